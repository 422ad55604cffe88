"""What both paths take away from a block first: its tones and its beats."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from cslearn.methods.beat import water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import BeatFit, ClassesFirstFit, ExactFit, LevelRule, LossyFit
from cslearn.methods.beat.rhythm import Beats, Rhythm, code_rhythm
from cslearn.methods.beat.sharing import Shared, SharedFit
from cslearn.methods.beat.symbol_coder import Rehearsal, SymbolCoder, SymbolDecoder, SymbolEncoder, checked
from cslearn.methods.beat.templates import Templates
from cslearn.methods.beat.tones import Tone, code_tones, find_tones, refitted
from cslearn.transforms.fixed_point import COARSEST, UNIT, Floats, Integers, bounded, index_of_step

_STEP_INDEX_GRAIN = 64  # tones and templates need their step only roughly
# Shares of the bits that beats are guessed to leave. Only between the first two is a trial worth its time.
_CLEAR_WIN, _CLEAR_LOSS, _EXACT_TIE = 0.85, 1.03, 1.015
_FEWEST_RIVALLED, _FEW_LEFT_OUT = 300, 0.02  # beats, and a share of them
_SPARSE = 0.25  # bits a sample; lone coefficients cost far more than is guessed
_MANY_LEADS, _MOST_LEFT = 16, 0.7  # more leads are seldom ECG, so their beats must explain this much


class Prediction(NamedTuple):
    """`total` is `[leads, samples]` in counts. `step_indices` are the steps that it was coded with.

    At the encoder, `simpler` codes the same beats with ever fewer shapes, each time that one is asked for,
    and `before` counts a template's samples before its beat.
    """

    step_indices: Sequence[int]
    total: Integers
    beats: Beats | None
    simpler: Iterable[tuple[SymbolEncoder, "Prediction"]] = ()
    before: int = 0


class Fitted(NamedTuple):
    """What the encoder found in a block, and the water levels at which to code it."""

    levels: Floats
    tones: Sequence[Tone]
    rhythm: Rhythm | None
    fit: BeatFit | None
    unrefined: BeatFit | None = None


def receive(coder: SymbolDecoder, leads: int, layout: Layout, shared: Templates | None) -> Prediction:
    step_indices, tones = _code_tones(coder, [0] * leads, [], layout)
    return _combined(step_indices, tones, code_rhythm(coder, None, step_indices, layout, shared))


def propose(
    coder: SymbolEncoder,
    samples: Integers,
    layout: Layout,
    levels_for: LevelRule,
    settings: Mapping[str, Any],
    exact: bool,
    shared: Shared | None,
) -> list[tuple[SymbolEncoder, Prediction]]:
    """Return the predictions worth trying, each with a coder that holds it: with beats, without, or both.

    `levels_for` gives each lead's water level for a residual.
    """

    def hum_of(levels: Floats, tones: Sequence[Tone]) -> Integers:
        return _code_tones(Rehearsal({}), _step_indices(levels), tones, layout)[1]

    fitted = fit_block(samples, layout, levels_for, settings, hum_of, ExactFit if exact else LossyFit)

    def coded(one: Fitted, rhythm: Rhythm | None) -> tuple[SymbolEncoder, Prediction]:
        fork = coder.fork()
        step_indices, hum = _code_tones(fork, _step_indices(one.levels), one.tones, layout)
        beats = code_rhythm(fork, rhythm, step_indices, layout, shared.templates if shared else None)
        return fork, _combined(step_indices, hum, beats)._replace(before=one.fit.before if one.fit else 0)

    def guessed(one: Fitted, fit: BeatFit) -> tuple[float, Fitted, tuple[SymbolEncoder, Prediction]]:
        option = coded(one, one.rhythm)
        return 8 * len(option[0].payload()) + _guessed_bits(fit.residual(), one.levels, layout), one, option

    own = fitted.fit
    if own is None or fitted.rhythm is None:
        return [coded(fitted, None)]
    tried = [guessed(fitted, own)]
    if not exact and (rival := _rival(fitted, levels_for, settings, shared)) and rival.fit:
        tried.append(guessed(rival, rival.fit))
    bits, chosen, (fork, predicted) = min(tried, key=lambda found: found[0])
    shapes = own.shapes.shape[1]
    simpler = (
        coded(fitted, own.rhythm(count)) for count in sorted({shapes // 4, 0} - {shapes}, reverse=True)
    )
    best, bare = (fork, predicted._replace(simpler=simpler)), coded(chosen, None)
    without = _guessed_bits(own.signal, chosen.levels, layout)
    share = bits / (8 * len(bare[0].payload()) + without + 1)
    if exact:
        return [best if share < _EXACT_TIE else bare]
    if share < _CLEAR_WIN:
        return [best]
    return [best, bare] if without < _SPARSE * samples.size or share < _CLEAR_LOSS else [bare]


def _rival(
    fitted: Fitted, levels_for: LevelRule, settings: Mapping[str, Any], shared: Shared | None
) -> Fitted | None:
    """Fit the same beats another way, where that is worth the time."""
    fit: BeatFit
    if shared and fitted.fit:
        fit = SharedFit(fitted.fit, shared)
        rhythm = fit.follow()
    elif fitted.unrefined and fitted.fit and _many_left_out(fitted.fit):
        fit = ClassesFirstFit(fitted.unrefined)
        rhythm = fit.refine(levels_for, settings["classes"], settings["shapes"])
    else:
        return None
    return Fitted(fit.levels, fitted.tones, rhythm, fit) if rhythm else None


def _many_left_out(fit: BeatFit) -> bool:
    return len(fit.peaks) >= _FEWEST_RIVALLED and len(fit.starts) < (1 - _FEW_LEFT_OUT) * len(fit.peaks)


def fit_block(
    samples: Integers,
    layout: Layout,
    levels_for: LevelRule,
    settings: Mapping[str, Any],
    hum_of: Callable[[Floats, Sequence[Tone]], Integers],
    fitter: type[BeatFit],
) -> Fitted:
    """Find a block's tones and beats. `hum_of` gives the tones as they decode at some water levels."""
    signal = (samples - samples.mean(axis=1, keepdims=True)).astype(np.float32)
    hummed, found = signal, list[Tone]()
    for _ in range(2):  # beats that are found under hum lock onto it and take a part, so look again without
        fit = fitter.start(signal, layout.rate, levels_for(signal, 0)) if settings["classes"] else None
        residual = signal if fit is None else fit.residual()
        if len(signal) > _MANY_LEADS and np.diff(residual).var() > _MOST_LEFT * np.diff(signal).var():
            fit, residual = None, signal
        levels = levels_for(residual, 0 if fit is None else fit.roundings)
        found = (
            refitted(found, residual + (hummed - signal))
            if found
            else find_tones(residual, levels, layout.rate, settings["tones"])
        )
        if not found:
            break
        signal = hummed - hum_of(levels, found).astype(np.float32) / UNIT
        if fit is None:
            break
    if fit is None:
        return Fitted(levels, found, None, None)
    fit.signal, fit.levels = signal, levels
    unrefined, rhythm = copy(fit), fit.refine(levels_for, settings["classes"], settings["shapes"])
    return Fitted(fit.levels, found, rhythm, fit, unrefined)


def beats_win(fitted: Fitted, with_beats: int, without: int, layout: Layout) -> bool:
    """Whether the beats pay so clearly, at the bytes spent so far, that no trial without them is needed."""
    if fitted.fit is None:
        return False
    left, whole = (
        _guessed_bits(rows, fitted.levels, layout) for rows in (fitted.fit.residual(), fitted.fit.signal)
    )
    return 8 * with_beats + left < _CLEAR_WIN * (8 * without + whole + 1)


def _guessed_bits(leads: Floats, levels: Floats, layout: Layout) -> float:
    pairs = zip(leads, levels, strict=True)
    return sum(water_filling.curves(row, layout.rate).bits_at(level) for row, level in pairs)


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
