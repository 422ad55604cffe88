"""A codec whose encoder fits a microcontroller. This is the integer reference of the exported C."""
