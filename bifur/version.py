"""The release, for files to record."""

__version__ = "0.1.0"
