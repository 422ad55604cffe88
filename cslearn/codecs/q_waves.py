"""Where a Q wave could lie. A small one is too brief for the mean over 40 ms to protect it."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.metadata import ChannelInfo
from cslearn.recording.signal_names import named_signal
from cslearn.recording.units import microvolts_per

# There the encoder also aims to hold each mean over 20 ms within this share of the tolerance. That is no
# promise: later corrections may move it. Chosen on validation records, where it costs about 1%.
MEAN_SECONDS, MEAN_SHARE = 0.02, 0.58

_BEFORE, _AFTER = 0.06, 0.015  # seconds around the place where a beat becomes steep
_EDGE_SECONDS, _STRETCH_SECONDS, _REFRACTORY_SECONDS = 0.016, 2.0, 0.15
_STEEP = 0.3  # of the steepest edge in a stretch
_LOWEST_RATE = 100  # Hz


def before_beats(counts: NDArray[np.int64], info: ChannelInfo, bound: int) -> NDArray[np.bool_]:
    """Mark the samples around the start of each QRS complex. Only a voltage that may be an ECG has any."""
    rate, marks = info.rate, np.zeros(len(counts), np.bool_)
    ecg = microvolts_per(info.unit) and named_signal(info.name) in ("ecg", None)
    if not ecg or not _LOWEST_RATE <= rate < len(counts):
        return marks
    edge, stretch = round(_EDGE_SECONDS * rate), round(_STRETCH_SECONDS * rate)
    rises = np.abs(counts[edge:] - counts[:-edge])
    steepest = np.maximum.reduceat(rises, np.arange(0, len(rises), stretch))
    steep = np.flatnonzero(rises > np.repeat(np.maximum(_STEEP * steepest, 2 * bound), stretch)[: len(rises)])
    starts = steep[np.diff(steep, prepend=-len(counts)) > _REFRACTORY_SECONDS * rate] + edge // 2
    places = starts[:, None] + np.arange(-round(_BEFORE * rate), round(_AFTER * rate))
    marks[places.clip(0, len(counts) - 1)] = True
    return marks
