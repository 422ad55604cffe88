"""What both paths take away from a block first: its tones and its beats."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cslearn.methods.beat import water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import BeatFit, LevelRule
from cslearn.methods.beat.rhythm import Beats, Rhythm, code_rhythm
from cslearn.methods.beat.symbol_coder import SymbolCoder, SymbolEncoder, checked
from cslearn.methods.beat.tones import Tone, code_tones, find_tones
from cslearn.transforms.fixed_point import COARSEST, UNIT, Floats, Integers, bounded, index_of_step

_STEP_INDEX_GRAIN = 64  # tones and templates need their step only roughly
_CLEAR_WIN = 0.85  # beats that are guessed to leave less than this share of the bits need no trial


class Prediction(NamedTuple):
    """`total` is `[leads, samples]` in counts. `step_indices` are the steps that it was coded with."""

    step_indices: Sequence[int]
    total: Integers
    beats: Beats | None


class Fitted(NamedTuple):
    """What the encoder found in a block, and the water levels at which to code it."""

    levels: Floats
    tones: Sequence[Tone]
    rhythm: Rhythm | None
    fit: BeatFit | None


def receive(coder: SymbolCoder, leads: int, layout: Layout) -> Prediction:
    step_indices, tones = _code_tones(coder, [0] * leads, [], layout)
    return _combined(step_indices, tones, code_rhythm(coder, None, step_indices, layout))


def propose(
    coder: SymbolEncoder,
    samples: Integers,
    layout: Layout,
    levels_for: LevelRule,
    settings: Mapping[str, Any],
) -> list[tuple[SymbolEncoder, Prediction]]:
    """Return the predictions worth trying, each with a coder that holds it: with beats, without, or both.

    `levels_for` gives each lead's water level for a residual.
    """

    def hum_of(levels: Floats, tones: Sequence[Tone]) -> Integers:
        return _code_tones(coder.fork(), _step_indices(levels), tones, layout)[1]

    fitted = fit_block(samples, layout, levels_for, settings, hum_of)
    step_indices, hum = _code_tones(coder, _step_indices(fitted.levels), fitted.tones, layout)
    plain = coder.fork()
    bare = plain, _combined(step_indices, hum, code_rhythm(plain, None, step_indices, layout))
    if fitted.rhythm is None:
        return [bare]
    best = coder, _combined(step_indices, hum, code_rhythm(coder, fitted.rhythm, step_indices, layout))
    return [best] if beats_win(fitted, len(coder.payload()), len(plain.payload()), layout) else [best, bare]


def fit_block(
    samples: Integers,
    layout: Layout,
    levels_for: LevelRule,
    settings: Mapping[str, Any],
    hum_of: Callable[[Floats, Sequence[Tone]], Integers],
    fitter: type[BeatFit] = BeatFit,
) -> Fitted:
    """Find a block's tones and beats. `hum_of` gives the tones as they decode at some water levels."""
    signal = (samples - samples.mean(axis=1, keepdims=True)).astype(np.float32)
    hummed = signal
    for _ in range(2):  # beats that are found under hum lock onto it and take a part, so look again without
        fit = fitter.start(signal, layout.rate, levels_for(signal, 0)) if settings["classes"] else None
        residual = signal if fit is None else fit.residual()
        levels = levels_for(residual, 0 if fit is None else fit.roundings)
        found = find_tones(residual + (hummed - signal), levels, layout.rate, settings["tones"])
        signal = hummed - (hum_of(levels, found) / UNIT).astype(np.float32)
        if not found or fit is None:
            break
    if fit is None:
        return Fitted(levels, found, None, None)
    fit.signal, fit.levels = signal, levels
    rhythm = fit.refine(levels_for, settings["classes"], settings["shapes"])
    return Fitted(fit.levels, found, rhythm, fit)


def beats_win(fitted: Fitted, with_beats: int, without: int, layout: Layout) -> bool:
    """Whether the beats pay so clearly, at the bytes spent so far, that no trial without them is needed."""

    def guess(spent: int, leads: Floats) -> float:
        pairs = zip(leads, fitted.levels, strict=True)
        return 8 * spent + sum(water_filling.curves(row, layout.rate).bits_at(at) for row, at in pairs)

    fit = fitted.fit
    return fit is not None and guess(with_beats, fit.residual()) < _CLEAR_WIN * guess(without, fit.signal)


def _step_indices(levels: Floats) -> list[int]:
    return [index_of_step(water_filling.STEP_PER_LEVEL * level) for level in levels]


def _code_tones(
    coder: SymbolCoder, step_indices: Sequence[int], tones: Sequence[Tone], layout: Layout
) -> tuple[list[int], Integers]:
    most, wanted = (
        COARSEST // _STEP_INDEX_GRAIN,
        [round(step_index / _STEP_INDEX_GRAIN) for step_index in step_indices],
    )
    sent = [coder.number(wanted[0], most)]
    for step_index in wanted[1:]:
        sent.append(checked(sent[-1] + coder.signed(step_index - sent[-1], "lead's step index"), most))
    step_indices = [step_index * _STEP_INDEX_GRAIN for step_index in sent]
    return step_indices, code_tones(coder, tones, step_indices, layout.length)


def _combined(step_indices: Sequence[int], tones: Integers, beats: Beats | None) -> Prediction:
    return Prediction(step_indices, bounded(tones if beats is None else tones + beats.expected), beats)
