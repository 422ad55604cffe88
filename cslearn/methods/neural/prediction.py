"""What is taken away from a block before its wavelet bands are coded: its tones and its beats."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat import water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import LevelRule
from cslearn.methods.beat.lossy import Original
from cslearn.methods.beat.prediction import beats_win, fit_block
from cslearn.methods.beat.tones import Tone, code_tones
from cslearn.methods.neural import steps
from cslearn.methods.neural.contexts import STANDARD_LEADS, sixteenths
from cslearn.methods.neural.fitting import NeuralFit
from cslearn.methods.neural.rhythm import Beats, code_rhythm
from cslearn.methods.neural.symbol_coder import QUICK, Coder, Encoder
from cslearn.transforms.fixed_point import UNIT, Floats, Integers, bounded

_BELOW_RANGE = 6 * steps.PER_OCTAVE  # where a step usually lies, below the range of a channel's counts


class Prediction(NamedTuple):
    """`total` is `[leads, samples]` in counts. `usual` holds the steps that it was coded with."""

    usual: Sequence[int]
    total: Integers
    beats: Beats | None


class _Thresholding(Encoder):
    """Gives the tones about as they will decode, without the networks."""

    def series(self, context: Any, target: Integers) -> Any:
        return SimpleNamespace(values=target * (np.abs(target) > 3 * UNIT // 2))


def receive(coder: Coder, infos: Sequence[ChannelInfo], layout: Layout) -> Prediction:
    usual, tones = _code_tones(coder, [0] * len(infos), [], infos, layout)
    return _combined(usual, tones, code_rhythm(coder, None, usual, layout))


def propose(
    coder: Encoder, original: Original, layout: Layout, levels_for: LevelRule, settings: Mapping[str, Any]
) -> list[tuple[Encoder, Prediction]]:
    """Return the predictions worth trying, each with a coder that holds it: with beats, without, or both."""

    def with_tones(encoder: Coder, levels: Floats, tones: Sequence[Tone]) -> tuple[list[int], Integers]:
        wanted = [steps.index_of(water_filling.STEP_PER_LEVEL * level) for level in levels]
        return _code_tones(encoder, wanted, tones, original.infos, layout)

    hasty = coder.effort is QUICK and len(original.infos) >= STANDARD_LEADS
    fitted = fit_block(
        original.samples,
        layout,
        levels_for,
        settings,
        lambda *found: with_tones(_Thresholding(coder.model) if hasty else coder.fork(), *found)[1],
        NeuralFit,
    )
    usual, hum = with_tones(coder, fitted.levels, fitted.tones)
    plain = coder.fork()
    bare = plain, _combined(usual, hum, code_rhythm(plain, None, usual, layout))
    if fitted.rhythm is None:
        return [bare]
    best = coder, _combined(usual, hum, code_rhythm(coder, fitted.rhythm, usual, layout))
    if hasty or beats_win(fitted, len(coder.payload()), len(plain.payload()), layout):
        return [best]
    return [best, bare]


def _code_tones(
    coder: Coder, wanted: Sequence[int], tones: Sequence[Tone], infos: Sequence[ChannelInfo], layout: Layout
) -> tuple[list[int], Integers]:
    """Code each lead's usual step, then the tones. A channel's range, which the header holds, hints at it."""
    usual, below = list[int](), _BELOW_RANGE
    for step, info in zip(wanted, infos, strict=True):
        whole = steps.ONE_COUNT + sixteenths(info.high - info.low) * steps.PER_OCTAVE // 16
        usual.append(coder.near(step, whole - below, 3 if usual else 4, steps.COARSEST))
        below = whole - usual[-1]
    return usual, code_tones(coder, tones, [steps.fine_index(step) for step in usual], layout.length)


def _combined(usual: Sequence[int], tones: Integers, beats: Beats | None) -> Prediction:
    return Prediction(usual, bounded(tones if beats is None else tones + beats.expected), beats)
