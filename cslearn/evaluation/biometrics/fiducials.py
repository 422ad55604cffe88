"""The landmarks of a beat that the SWAMP paper measures between. Each is a sample of the signal."""

import numpy as np

from cslearn.evaluation.detectors import Values

Landmarks = dict[str, int]

# Where each wave is looked for, in seconds from the R peak or from its own peak.
_Q, _S, _P, _T = -0.06, 0.08, (-0.26, -0.09), (0.13, 0.4)
_P_REACH, _T_REACH = 0.08, 0.16
ECG_SPAN = (_P[0] - _P_REACH, _T[1] + _T_REACH)


def ecg_landmarks(values: Values, peak: int, rate: float) -> Landmarks:
    """Find P, Q, R, S and T, with the beginnings (PB, TB) and ends (PE, TE) of P and T."""

    def after(sample: int, seconds: float) -> int:
        return sample + round(seconds * rate)

    q, s = _highest(values, after(peak, _Q), peak, -1), _highest(values, peak, after(peak, _S), -1)
    p = _furthest_from_chord(values, after(peak, _P[0]), after(peak, _P[1]), 1)
    t = _furthest_from_chord(values, after(peak, _T[0]), after(peak, _T[1]), 1)
    return {
        "PB": _furthest_from_chord(values, after(p, -_P_REACH), p, -1),
        "P": p,
        "PE": _furthest_from_chord(values, p, min(after(p, _P_REACH), q), -1),
        "Q": q,
        "R": peak,
        "S": s,
        "TB": _furthest_from_chord(values, max(after(t, -_T_REACH), min(after(s, -_Q), t)), t, -1),
        "T": t,
        "TE": _furthest_from_chord(values, t, after(t, _T_REACH), -1),
    }


def ppg_landmarks(values: Values, previous: int, peak: int, following: int) -> Landmarks:
    """Find the systolic wave (start PS, peak P, steepest fall PD) and the diastolic one (VS, V, end VD).

    The notch VS and the wave V are taken against a chord, since in many pulses they are only a shoulder.
    """
    start = _furthest_from_chord(values, (previous + peak) // 2, peak, -1)
    end = _furthest_from_chord(values, (peak + following) // 2, following, -1)
    fall = peak + int(np.diff(values[peak : (peak + end) // 2 + 2]).argmin())
    notch = _furthest_from_chord(values, fall, max(fall, end - (end - peak) // 4), -1)
    wave = _furthest_from_chord(values, notch, max(notch, end), 1)
    return {"PS": start, "P": peak, "PD": fall, "VS": notch, "V": wave, "VD": end}


def _highest(values: Values, first: int, last: int, sign: int) -> int:
    return first + int((sign * values[first : last + 1]).argmax())


def _furthest_from_chord(values: Values, first: int, last: int, sign: int) -> int:
    """Return the sample furthest above (1) or below (-1) the straight line between two others."""
    piece = values[first : last + 1]
    return first + int((sign * (piece - np.linspace(piece[0], piece[-1], len(piece)))).argmax())
