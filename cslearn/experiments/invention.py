"""Whether a codec makes heartbeats out of noise.

A detector fires on noise too, so its marks alone say nothing of the codec. Each mark in the decoded signal
is therefore held against real beats, and against what the input had at that place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cslearn.evaluation import detectors
from cslearn.evaluation.detectors import Values
from cslearn.recording import Channel

_BANDS = {"ecg": detectors.QRS_BAND, "ppg": detectors.PULSE_BAND}
_BEAT_LIKE, _RESEMBLES = 0.8, 0.6  # correlations with a real beat
_GROWN = 2.0  # times the input's swing at the same place
_RIPPLE = 0.5  # of the noise's standard deviation; a smaller swing is the quantiser's


@dataclass(frozen=True)
class Invention:
    """Marks that look like real beats though the input did not, and other marks where the swing has grown."""

    beats: int
    bursts: int


def real_beats(channels: Sequence[Channel], kind: str) -> Values:
    """Return the median beat of each channel that has any. All must share one rate."""
    medians = []
    for channel in channels:
        values = channel.filled().astype(np.float64)
        beats = detectors.detect(values, channel.rate, kind)
        if beats.size:
            medians.append(np.median(detectors.shapes(values, beats, channel.rate, kind), axis=0))
    return detectors.unit_rows(np.array(medians)) if medians else np.zeros((0, 0))


def find_invention(noise: Channel, decoded: Channel, templates: Values, kind: str) -> Invention:
    """Judge each mark in `decoded`. `templates` come from `real_beats`; a beat upside down counts too."""
    before, after = (channel.samples.astype(np.float64) for channel in (noise, decoded))
    rate, reach = noise.rate, detectors.MATCH_SECONDS
    marks = detectors.detect(after, rate, kind)

    def swings(values: Values) -> Values:
        band = detectors.band_pass(values, rate, *_BANDS[kind])
        return np.ptp(detectors.around(band, marks, rate, -reach, reach), axis=1)

    def resemblance(values: Values) -> Values:
        return np.abs(detectors.shapes(values, marks, rate, kind) @ templates.T).max(axis=1)

    large, grown = swings(after) > _RIPPLE * before.std(), swings(after) > _GROWN * swings(before)
    invented = large & (resemblance(after) >= _BEAT_LIKE) & (grown | (resemblance(before) < _RESEMBLES))
    return Invention(int(invented.sum()), int((large & grown & ~invented).sum()))
