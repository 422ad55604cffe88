"""An exact block: the prediction, then each lead's samples in bins that are one count wide when lossless."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.bands import Layout, sizes
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.series import Decoded
from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolCoder
from cslearn.methods.beat.weights import SAMPLES
from cslearn.transforms.fixed_point import FRACTION, Floats, Integers, bounded, shifted

WIDEST_BIN = 2**32 + 1
_ORDER = 32
_SAMPLES_PER_TAP = 64  # a short block cannot pay for a long predictor
_PHASE_LEVELS = 6  # a place in the beat is about 1/64 s wide


def levels_for(residual: Floats, width: int) -> Floats:
    """Return the water levels at which to fit beats: about each lead's noise, which no fit can remove."""
    curvatures = np.abs(np.diff(residual, 2)) if residual.shape[1] > 2 else np.zeros((len(residual), 1))
    return np.hypot(np.median(curvatures[:, :: curvatures.shape[1] // 4096 | 1], axis=1) / 2, width / 12**0.5)


def code_samples(
    coder: SymbolCoder, prediction: Prediction, layout: Layout, samples: Integers | None, width: int
) -> Integers:
    """Return the decoded counts. A decoder has no `samples`."""
    width = 2 * coder.number(width // 2, WIDEST_BIN // 2) + 1
    beats, order = prediction.beats, min(_ORDER, 2 + layout.length // _SAMPLES_PER_TAP)
    phases = None if beats is None else beats.since >> max(layout.octaves - _PHASE_LEVELS, 0)
    coded: list[Decoded] = []
    rows = []
    for lead, total in enumerate(prediction.total):
        left = NOTHING if samples is None else (samples[lead] << FRACTION) - total
        mean = coder.signed(0 if samples is None else int(left.mean()) >> FRACTION, "mean")
        offset = bounded(total + (mean << FRACTION))
        # A lead that is the sum of others is so only with the predictions added back.
        regressors = [*prediction.total[: lead + 1]] if lead else []
        for other in reversed(coded):
            lags = (0, 1, -1, 2, -2, 3, 4, 5) if len(prediction.total) < 5 else (0, 1, -1, 2)
            regressors += [*(shifted(other.values, lag) for lag in lags), bounded(other.errors * width)]
        if lead:
            regressors.append(np.full(layout.length, 1 << FRACTION))
        hints = None if beats is None else (beats.expected[lead] // width, beats.varying[lead] // width)
        guides = partial(_guides, hints, coded[:])
        tags = (8 * (layout.octaves - 8), 16 * (width > 1), 16 * (lead > 0), 16 * (beats is not None))
        context = Context(SAMPLES, layout.length, order, tags, regressors, guides, phases, width, offset)
        coded.append(
            coder.series(context, NOTHING if samples is None else (samples[lead] << FRACTION) - offset)
        )
        rows.append(coded[-1].values + offset >> FRACTION)
    return np.array(rows)


def _guides(hints: tuple[Integers, Integers] | None, others: Sequence[Decoded]) -> list[Guide]:
    slope = curvature = third_difference = varying = None
    if hints is not None:
        slope = hints[0] - shifted(hints[0], 1)
        curvature = slope - shifted(slope, 1)
        third_difference = curvature - shifted(curvature, 1)
        varying = hints[1] - 2 * shifted(hints[1], 1) + shifted(hints[1], 2)
    last = others[-1].errors if others else None
    spread = np.abs([other.errors for other in others]).sum(axis=0) // len(others) if others else None
    return [
        (None if slope is None else slope >> 2, (0, 1)),
        (None if slope is None else np.abs(slope) >> 2, (0,)),
        (curvature, (-1, 0, 1, 2)),
        (sizes(None if curvature is None else curvature >> 2, 2), (0, 4)),
        (third_difference, (0, 1, 2)),
        (varying, (-1, 0, 1, 2)),
        (sizes(varying, 2), (0, 4)),
        (last, (-2, -1, 0, 1, 2)),
        (spread, (-1, 0, 1)),
        (sizes(None if spread is None else spread >> 2, 4), (0, -8)),
        (sizes(None if spread is None else spread >> 2, 16), (0, -8)),
    ]
