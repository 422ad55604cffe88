"""How much is held in memory at once."""

from pathlib import Path

from cslearn.runtime.errors import CslearnError

# Samples converted at a time: a few megabytes of scratch, however long the recording.
PIECE = 1 << 19
# Gaps and compressed data let a small file claim any size. This is 20 GB in memory.
MOST_SAMPLES = 1 << 32
# Pauses and null signals take no bytes. Any file may claim this many samples, and so many more a byte.
FREE_SAMPLES, SAMPLES_A_BYTE = 1 << 27, 64
# Of a record's files, what is not samples: headers, annotations, and bytes after the last sample.
MOST_KEPT_BYTES = 1 << 27


def refuse_oversized(path: Path, samples: float) -> None:
    """Raise, before anything is allocated, if a file claims more samples than a recording may have."""
    if not samples <= MOST_SAMPLES:
        raise CslearnError(
            f"{path} claims {samples:.3g} samples, past the limit of {MOST_SAMPLES}. Split it."
        )


def refuse_unfounded(path: Path, samples: float, size: int) -> None:
    """Raise if files of `size` bytes claim far more samples than they could hold."""
    refuse_oversized(path, samples)
    if samples > (most := FREE_SAMPLES + SAMPLES_A_BYTE * size):
        raise CslearnError(
            f"{path} claims {samples:.3g} samples, pauses included, past the limit of {most:.3g} for "
            f"{size:,} bytes. Correct its lengths and times, or split it at its pauses."
        )
