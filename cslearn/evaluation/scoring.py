"""Scoring a codec through real bytes: the one path by which every method gets its figures."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from cslearn.codecs.base import Codec
from cslearn.codecs.target import Target
from cslearn.evaluation.measures import Measures, mean_defined, mean_measures, measure
from cslearn.recording import Recording


@dataclass(frozen=True)
class Score(Measures):
    """A file's size, with the measures averaged over its channels."""

    bytes: int
    samples: int
    bits_per_sample: float
    cr: float
    quality_score: float  # CR / PRDN


def score(codec: Codec, recording: Recording, target: Target | None = None) -> Score:
    """Compress, decompress from the bytes alone, and measure."""
    data = codec.compress(recording, target)
    return score_decoded(recording, codec.decompress(data), len(data))


def score_decoded(original: Recording, decoded: Recording, size: int) -> Score:
    """Measure a recording that was decoded from `size` bytes."""
    pairs = zip(original.channels, decoded.channels, strict=True)
    measures = mean_measures([measure(*pair) for pair in pairs])
    samples = sum(len(channel) for channel in original.channels)
    ratio = sum(channel.bits * len(channel) for channel in original.channels) / (8 * size)
    return Score(
        **asdict(measures),
        bytes=size,
        samples=samples,
        bits_per_sample=8 * size / samples if samples else math.nan,
        cr=ratio,
        quality_score=ratio / measures.prdn if measures.prdn else math.inf,
    )


def mean_score(scores: Sequence[Score]) -> Score:
    """Return a set's figures: the mean over its records. Bytes and samples are totals."""
    return Score(
        **asdict(mean_measures(scores)),
        bytes=sum(one.bytes for one in scores),
        samples=sum(one.samples for one in scores),
        bits_per_sample=mean_defined([one.bits_per_sample for one in scores]),
        cr=mean_defined([one.cr for one in scores]),
        quality_score=mean_defined([one.quality_score for one in scores]),
    )
