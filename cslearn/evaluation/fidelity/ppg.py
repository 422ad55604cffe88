"""What a codec does to a PPG: its pulses, their timing, rate and height."""

import numpy as np

from cslearn.evaluation.detectors import Values, around, peaks
from cslearn.evaluation.fidelity.beats import Pair, agreement, rate_error
from cslearn.evaluation.fidelity.findings import AGREEMENT, Findings, by_stretch

DETECTED = (*AGREEMENT, "pulse_timing", "pulse_amplitude", "pulse_rate")

# Seconds from the detector's mark within which the systolic peak lies, and the foot before it.
_PEAK_REACH, _RISE = 0.1, 0.35


def against_original(pair: Pair) -> Findings:
    """Compare the pulses that are detected in both signals. Heights are from foot to peak."""
    beats = pair.beats[pair.kept()]

    def read(values: Values) -> tuple[Values, Values]:
        times, tops = peaks(values, beats, pair.rate, _PEAK_REACH, np.ones(len(beats)))
        return times, tops - around(values, beats, pair.rate, -_RISE, 0).min(axis=1)

    (times, heights), (decoded_times, decoded_heights) = read(pair.original), read(pair.decoded)
    rising = heights > 0
    usual = np.median(heights[rising]) if rising.any() else 1.0
    return {
        **agreement(pair),
        "pulse_timing": by_stretch(times, 1000 * np.abs(times - decoded_times)),
        "pulse_amplitude": by_stretch(times[rising], 100 * np.abs(heights - decoded_heights)[rising] / usual),
        "pulse_rate": rate_error(pair),
    }
