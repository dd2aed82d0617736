"""The keys that studies and scans share, and the readers of their values."""
