"""Linear prediction in integers."""
