"""The Today page's parts."""
