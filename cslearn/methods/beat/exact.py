"""An exact block: the prediction, then each lead's samples in bins that are one count wide when lossless."""

import numpy as np

from cslearn.methods.beat import entropy
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.guides import MISSING, Guides, Row, lay_out
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.quantiser import Quantiser
from cslearn.methods.beat.series import PHASES, Series, new_header
from cslearn.methods.beat.symbol_coder import SymbolDecoder, SymbolEncoder
from cslearn.methods.beat.table import Table, mean_size
from cslearn.methods.beat.weights import SAMPLES
from cslearn.transforms.fixed_point import FRACTION, UNIT, Floats, Integers, bounded

WIDEST_BIN = 2**32 + 1
FEW_LEADS = 16  # more are predicted from fewer rows of each
_ORDER = 32
_SAMPLES_PER_TAP = 64  # a short block cannot pay for a long predictor
_PHASE_LEVELS = 6  # a place in the beat is about 1/64 s wide
_NEAR_LEADS = 2
_MANY_LAGS, _SOME_LAGS, _FEW_LAGS = (0, 1, -1, 2, -2, 3, 4, 5), (0, 1, -1, 2), (0, -1)  # of an earlier lead
# Rows that serve one lead after another; then the first lead's, of which each lead has its own.
_TARGET, _BASE, _INDICES, _PHASES, _OFFSET, _ONE, _SPREAD = range(1, 8)
_SLOPE, _CURVATURE, _THIRD_DIFFERENCE, _VARYING = range(8, 12)
_TOTAL, _VALUES, _ERRORS, _SCALED = _OWN = range(12, 16)  # `_SCALED` holds the errors times the width


def levels_for(residual: Floats, width: int) -> Floats:
    """Return the water levels at which to fit beats: about each lead's noise, which no fit can remove."""
    curvatures = np.abs(np.diff(residual, 2)) if residual.shape[1] > 2 else np.zeros((len(residual), 1))
    return np.hypot(np.median(curvatures[:, :: curvatures.shape[1] // 4096 | 1], axis=1) / 2, width / 12**0.5)


def code_samples(
    coder: SymbolEncoder | SymbolDecoder,
    prediction: Prediction,
    layout: Layout,
    samples: Integers | None,
    width: int,
) -> Integers:
    """Return the decoded counts. A decoder has no `samples`."""
    width = 2 * coder.number(width // 2, WIDEST_BIN // 2) + 1
    beats, order = prediction.beats, min(_ORDER, 2 + layout.length // _SAMPLES_PER_TAP)
    table, decoded = (
        Table(_OWN.start + len(_OWN) * len(prediction.total), layout.length),
        np.empty_like(prediction.total),
    )
    rows, place, predicted = table.rows(), table.place, bool(prediction.total.any())
    if beats is not None:
        rows[_PHASES] = np.minimum(beats.since >> max(layout.octaves - _PHASE_LEVELS, 0), PHASES - 1)
    for lead, total in enumerate(prediction.total):
        values, errors = _VALUES + len(_OWN) * lead, _ERRORS + len(_OWN) * lead
        mean = coder.signed(0 if samples is None else int(samples[lead].mean() - total.mean() / UNIT), "mean")
        rows[_OFFSET] = bounded(total + (mean << FRACTION))
        if len(decoded) > 1:
            rows[_TOTAL + len(_OWN) * lead], rows[_ONE] = total, UNIT
        if lead:
            mean_size(
                table.cells, place(_ERRORS), len(_OWN) * table.stride, lead, layout.length, place(_SPREAD)
            )
            if width > 1:
                rows[_SCALED + len(_OWN) * (lead - 1)] = bounded(rows[errors - len(_OWN)] * width)
        if beats is not None:
            expected, varying = (
                hints[lead] // width if width > 1 else hints[lead]
                for hints in (beats.expected, beats.varying)
            )
            _differences(expected, varying, rows)
        tags = (8 * (layout.octaves - 8), 16 * (width > 1), 16 * (lead > 0), 16 * (beats is not None))
        guides = _guides(table, lead, beats is not None, tags)
        regressors = _regressors(table, lead, len(decoded), width, predicted)
        places = map(place, (_TARGET, _BASE, _INDICES, values, errors, _PHASES, _OFFSET))
        one = Series(
            table.cells, new_header(order + len(regressors)), regressors, layout.length, order, width, *places
        )
        if isinstance(coder, SymbolDecoder):
            coder.read(SAMPLES, one, guides)
        elif samples is not None:
            rows[_TARGET] = bounded((samples[lead] << FRACTION) - rows[_OFFSET])
            Quantiser(len(one.header))(one)
            coder.write(SAMPLES, [(one, guides)])
        decoded[lead] = rows[values] + rows[_OFFSET] >> FRACTION
    return decoded


def _regressors(table: Table, lead: int, leads: int, width: int, predicted: bool) -> Integers:
    if not lead:
        return np.zeros(0, np.int64)

    def place(row: int, other: int) -> int:
        return table.place(row + len(_OWN) * other)

    # A lead that is the sum of others is so only with the predictions added back.
    places = [place(_TOTAL, other) for other in range(lead + 1) if predicted or leads <= FEW_LEADS]
    for other in reversed(range(lead)):
        lags: tuple[int, ...] = _MANY_LAGS if leads < 5 else _SOME_LAGS
        if leads > FEW_LEADS and lead - other > _NEAR_LEADS:
            lags = _FEW_LAGS
        places += [
            *(place(_VALUES, other) - lag for lag in lags),
            place(_SCALED if width > 1 else _ERRORS, other),
        ]
    return np.array([*places, table.place(_ONE)], np.int64)


def _differences(expected: Integers, varying: Integers, rows: Integers) -> None:
    """Fill the rows of the beats' differences. `_TARGET` is free to hold one on the way."""
    steps = (expected, _SLOPE), (rows[_SLOPE], _CURVATURE), (rows[_CURVATURE], _THIRD_DIFFERENCE)
    for source, row in (*steps, (varying, _TARGET), (rows[_TARGET], _VARYING)):
        rows[row, 0] = source[0]
        np.subtract(source[1:], source[:-1], out=rows[row, 1:])


def _guides(table: Table, lead: int, beats: bool, tags: tuple[int, ...]) -> Guides:
    def row(number: int, present: object) -> Row:
        return Row(table.place(number), table.length) if present else MISSING

    errors = _ERRORS + len(_OWN) * lead
    slope, curvature, varying = (row(number, beats) for number in (_SLOPE, _CURVATURE, _VARYING))
    spread = row(_SPREAD, lead)
    guides = [
        *entropy.own_guides(table.place(errors), table.place(_BASE), table.length),
        (slope._replace(shift=2), (0, 1)),
        (slope.sizes(-2), (0,)),
        (curvature, (-1, 0, 1, 2)),
        (curvature.pooled(2, shift=2), (0, 4)),
        (row(_THIRD_DIFFERENCE, beats), (0, 1, 2)),
        (varying, (-1, 0, 1, 2)),
        (varying.pooled(2), (0, 4)),
        (row(errors - len(_OWN), lead), range(-2, 3)),
        (spread, (-1, 0, 1)),
        (spread.pooled(4, shift=2), (0, -8)),
        (spread.pooled(16, shift=2), (0, -8)),
    ]
    return lay_out(guides, tags)
