"""A rule base with its recipe, settings and calibration, and the file that stores it."""
