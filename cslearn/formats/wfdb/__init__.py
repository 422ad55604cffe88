"""WFDB records, read and written in pieces.

The wfdb library is the tests' reference. It is not used here because it drops the letters past ASCII
from a header (µV becomes V) and holds several copies of a day-long record in memory.
"""
