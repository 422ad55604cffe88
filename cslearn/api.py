"""The public calls that do what a command does."""

from cslearn.codecs.convert import compress, decompress

__all__ = ["compress", "decompress"]
