"""Files to recordings and back. Each format's module is imported when first used."""

from cslearn.formats.discovery import find_recordings
from cslearn.formats.dispatch import read, write

__all__ = ["find_recordings", "read", "write"]
