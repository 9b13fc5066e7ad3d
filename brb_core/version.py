"""The release. Kept study results and classroom samples are keyed by it."""

__version__ = "0.2.0"
