"""A plant on the pages: its settings, its measurements and its refits."""
