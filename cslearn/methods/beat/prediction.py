"""What both paths take away from a block first: its tones and its beats."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cslearn.methods.beat import water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import BeatFit, LevelRule
from cslearn.methods.beat.rhythm import Beats, code_rhythm
from cslearn.methods.beat.symbol_coder import Link, Sender, checked
from cslearn.methods.beat.tones import Tone, code_tones, find_tones
from cslearn.transforms.fixed_point import COARSEST, UNIT, Floats, Integers, bounded, knob_for

_KNOB_GRAIN = 64  # tones and templates need their step only roughly
_CLEAR_WIN = 0.85  # beats that are guessed to leave less than this share of the bits need no trial


class Prediction(NamedTuple):
    """`total` is `[leads, samples]` in counts. `knobs` are the steps that it was coded with."""

    knobs: Sequence[int]
    total: Integers
    beats: Beats | None


def receive(link: Link, leads: int, layout: Layout) -> Prediction:
    knobs, tones = _code_tones(link, [0] * leads, [], layout)
    return _combined(knobs, tones, code_rhythm(link, None, knobs, layout))


def propose(
    link: Sender,
    samples: Integers,
    layout: Layout,
    levels_for: LevelRule,
    settings: Mapping[str, Any],
) -> list[tuple[Sender, Prediction]]:
    """Return the predictions worth trying, each with a link that holds it: with beats, without, or both.

    `levels_for` gives each lead's water level for a residual.
    """
    signal = (samples - samples.mean(axis=1, keepdims=True)).astype(np.float32)
    hummed, rhythm = signal, None
    for _ in range(2):  # beats that are found under hum lock onto it and take a part, so look again without
        fit = BeatFit.start(signal, layout.rate, levels_for(signal, 0)) if settings["classes"] else None
        residual = signal if fit is None else fit.residual()
        levels = levels_for(residual, 0 if fit is None else fit.roundings)
        found = find_tones(residual + (hummed - signal), levels, layout.rate, settings["tones"])
        hum = _code_tones(link.fork(), _knobs(levels), found, layout)[1]
        signal = hummed - (hum / UNIT).astype(np.float32)
        if not found or fit is None:
            break
    if fit is not None:
        fit.signal, fit.levels = signal, levels
        rhythm = fit.refine(levels_for, settings["classes"], settings["shapes"])
        levels = fit.levels
    knobs, hum = _code_tones(link, _knobs(levels), found, layout)
    plain = link.fork()
    options = [(plain, _combined(knobs, hum, code_rhythm(plain, None, knobs, layout)))]
    if rhythm is None or fit is None:
        return options
    best = link, _combined(knobs, hum, code_rhythm(link, rhythm, knobs, layout))

    def guess(sender: Sender, leads: Floats) -> float:
        pairs = zip(leads, levels, strict=True)
        return 8 * len(sender.payload()) + sum(
            water_filling.curves(row, layout.rate).bits_at(at) for row, at in pairs
        )

    return [best] if guess(link, fit.residual()) < _CLEAR_WIN * guess(plain, signal) else [best, *options]


def _knobs(levels: Floats) -> list[int]:
    return [knob_for(water_filling.STEP_PER_LEVEL * level) for level in levels]


def _code_tones(
    link: Link, knobs: Sequence[int], tones: Sequence[Tone], layout: Layout
) -> tuple[list[int], Integers]:
    most, wanted = COARSEST // _KNOB_GRAIN, [round(knob / _KNOB_GRAIN) for knob in knobs]
    sent = [link.number(wanted[0], most)]
    for knob in wanted[1:]:
        sent.append(checked(sent[-1] + link.signed(knob - sent[-1], "lead's knob"), most))
    knobs = [knob * _KNOB_GRAIN for knob in sent]
    return knobs, code_tones(link, tones, knobs, layout.length)


def _combined(knobs: Sequence[int], tones: Integers, beats: Beats | None) -> Prediction:
    return Prediction(knobs, bounded(tones if beats is None else tones + beats.expected), beats)
