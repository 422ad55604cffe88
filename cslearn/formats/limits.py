"""How much is held in memory at once."""

from pathlib import Path

from cslearn.runtime.errors import CslearnError

# Samples converted at a time: a few megabytes of scratch, however long the recording.
PIECE = 1 << 19
# Gaps and compressed data let a small file claim any size. This is 20 GB in memory.
MOST_SAMPLES = 1 << 32


def refuse_oversized(path: Path, samples: float) -> None:
    """Raise, before anything is allocated, if a file claims more samples than a recording may have."""
    if not samples <= MOST_SAMPLES:
        raise CslearnError(
            f"{path} claims {samples:.3g} samples, past the limit of {MOST_SAMPLES}. Split it."
        )
