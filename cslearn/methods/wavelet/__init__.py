"""The untrained wavelet baseline."""
