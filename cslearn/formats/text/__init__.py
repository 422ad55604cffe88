"""Delimited text, as spreadsheets, devices and serial monitors write it."""
