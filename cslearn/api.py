"""The public calls that do what a command does."""

from cslearn.cli.train import Run, train
from cslearn.codecs.convert import compress, decompress

__all__ = ["Run", "compress", "decompress", "train"]
