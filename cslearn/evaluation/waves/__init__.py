"""The waves of an ECG: where they begin and end, and whether a codec keeps the rare ones."""
