"""Files to recordings and back. Each format's module is imported when first used."""

from cslearn.formats.discovery import find_recordings
from cslearn.formats.dispatch import read, read_with, write
from cslearn.formats.options import ReadOptions

__all__ = ["ReadOptions", "find_recordings", "read", "read_with", "write"]
