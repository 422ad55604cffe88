"""Learned compressive-sensing codecs for physiological signals."""
