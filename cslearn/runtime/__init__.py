"""What everything else stands on: errors, atomic output, threads, compiled kernels, packaged resources."""

__version__ = "0.1.0"
