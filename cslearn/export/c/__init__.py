"""Encoders for microcontrollers: integer models, their Python reference, and C. See docs/firmware.md."""
