"""The encoder's fit of beats to a block, by turns: places and classes, shape weights, then templates.

A decoder repeats none of this, so it is in floating point and may change without changing the format.
"""

from collections.abc import Callable

import numpy as np

from cslearn.methods.beat import grouping, whitening
from cslearn.methods.beat.placing import SUBSAMPLES, cut, place
from cslearn.methods.beat.rhythm import MOST_CLASSES, MOST_GRAIN, MOST_SHAPES, MOST_WIDTH, Rhythm
from cslearn.methods.beat.water_filling import STEP_PER_LEVEL
from cslearn.transforms.beats import find_beats, smooth
from cslearn.transforms.fixed_point import Floats, Integers

# Gives each lead's water level, from a residual and how many more numbers each lead's beats will round.
LevelRule = Callable[[Floats, float], Floats]

FEWEST_BEATS = 4
LOWEST_RATE = 20  # Hz
# These were chosen on validation records.
_BEFORE, _AFTER = 0.6, 0.9  # a template's reach around its beat, in usual intervals
_LONGEST_INTERVAL = 1.1  # seconds; slower hearts rest rather than take longer over a beat
_ALIGNMENT_SECONDS = 0.05
_GRAIN, _FINE_GRAIN, _MANY_BEATS = 3.0, 2.4, 1000  # errors that moving a beat by one grain makes
_ITERATIONS = 3
_FREEDOMS_A_SECOND = 90
_PER_BEAT, _PER_TEMPLATE = 2, 100  # numbers that are rounded


class BeatFit:
    """The beats of `signal` [leads, samples], which is in counts about its mean."""

    ridge, class_price = 0.3, 3.0  # a template must save this many times its guessed cost
    shape_floor = 1.2  # the variance below which a shape's weights would cost more than they save
    few_beats = 0  # among so few beats, that variance and a late class's price are higher by one
    rounds, weight_step = 3, STEP_PER_LEVEL
    patience = 0  # rounds before beats that do not pay are left out
    per_weight = 0.0  # squared water levels of error that a beat's place and each of its weights add

    def __init__(self, signal: Floats, rate: float, levels: Floats, peaks: Integers) -> None:
        self.signal, self.rate, self.length, self.peaks = signal, rate, signal.shape[1], peaks
        interval = min(np.median(np.diff(peaks)), _LONGEST_INTERVAL * rate, MOST_WIDTH / (_BEFORE + _AFTER))
        self.before, self.width = self.reach(interval, len(peaks))
        self.starts = (peaks - self.before) * SUBSAMPLES
        self.classes, self.trust = np.zeros(len(peaks), np.int64), np.ones(len(peaks), np.float32)
        self.shapes: Floats = np.zeros((len(peaks), 0), np.float32)
        self.grain = 1
        steady = np.array([lead - smooth(lead, int(rate)) for lead in signal], np.float32)
        self.whitener = whitening.design(signal, steady, levels, rate)
        self.levels, self.design = levels, self._design()
        self.templates = self._cut(steady, self.width).mean(axis=1, keepdims=True) / 2
        self._fit_templates(self.design)

    @classmethod
    def start(cls, signal: Floats, rate: float, levels: Floats) -> "BeatFit | None":
        """Return a fit with one template, or None if the signal has too few beats."""
        peaks = find_beats(signal, rate) if rate >= LOWEST_RATE else np.zeros(0, np.int64)
        return cls(signal, rate, levels, peaks) if len(peaks) >= FEWEST_BEATS else None

    def reach(self, interval: float, beats: int) -> tuple[int, int]:
        """Return the samples of a template before its beat, and in all."""
        return int(_BEFORE * interval), int((_BEFORE + _AFTER) * interval)

    @property
    def roundings(self) -> float:
        """Guess how many numbers of the beats add to each lead's error. Without them, a residual that is
        within the target already would set the level so high that the beats themselves are lost.
        """
        per_beat = max(_PER_BEAT, self.per_weight * (1 + self.shapes.shape[1]))
        return _PER_TEMPLATE + per_beat * len(self.starts) / len(self.signal)

    @property
    def grain_error(self) -> float:
        return _GRAIN

    @property
    def kinds(self) -> int:
        return self.classes.max() + 1

    def residual(self) -> Floats:
        return self.signal - self._place(self.design @ self.templates)

    def refine(self, levels_for: LevelRule, classes: int, shapes: int) -> Rhythm | None:
        """Return the rhythm with at most so many classes and shapes, or None if beats do not pay."""
        columns = max(self.length // self.width, 1)
        classes = min(classes, MOST_CLASSES, columns)
        for number in range(self.rounds):
            residual = self.residual()
            self.levels = levels_for(residual, self.roundings) if number else self.levels
            self.whitener = whitening.design(self.signal, residual, self.levels, self.rate)
            if not self._regroup(residual, number, classes, min(shapes, MOST_SHAPES, columns)):
                return None
            self._fit_templates(self._design())
            self._fit_shapes()
        return self.rhythm(MOST_SHAPES)

    def rhythm(self, shapes: int) -> Rhythm:
        """Return the beats as they are fitted now, with at most so many of the largest shapes."""
        weights = self.shapes[:, :shapes] / self.weight_step
        return Rhythm(self.starts, self.classes, weights, self.width, self.grain, self._fit_templates)

    def _regroup(self, residual: Floats, number: int, most_classes: int, most_shapes: int) -> bool:
        """In a round, choose beats' places, classes and first weights. Return whether enough are left."""
        beats = self._whitened_beats(residual)
        width = beats.shape[2]
        freedoms, reach, starts = self._freedoms(beats), self._farthest_move, self.starts
        given = self._classes_given(beats, number, most_classes)
        means = grouping.class_means(beats, self.classes if given is None else given, self.trust)
        for turn in range(1 if number else 3):
            if turn == 1:
                means = grouping.add_classes(beats, means, most_classes, freedoms, self.class_price)
            classes, moves = grouping.align(beats, means, reach, given)
            starts, beats = starts + moves, grouping.move(beats, moves)
            means = grouping.class_means(beats, classes, self.trust)
        classes = np.unique(classes, return_inverse=True)[1]
        worthwhile = grouping.worthwhile(beats, beats - means[classes], freedoms)
        kept = np.flatnonzero(worthwhile | (number < self.patience))
        if len(kept) < FEWEST_BEATS:
            return False
        kept = kept[np.argsort(starts[kept], kind="stable")]
        steepness = np.sqrt(np.square(np.diff(means)).sum(axis=(1, 2))[classes[kept]].mean())
        self.grain = int(np.clip(SUBSAMPLES * self.grain_error / (steepness + 1e-9), 1, MOST_GRAIN))
        self.starts = (starts[kept] + self.grain // 2) // self.grain * self.grain
        self.classes, self.design = grouping.by_frequency(classes[kept]), self.design[kept]
        beats = grouping.move(beats[kept], self.starts - starts[kept])
        misses = beats - grouping.class_means(beats, self.classes, self.trust[kept])[self.classes]
        # Where beats overlap, both would otherwise claim the same miss.
        edge = np.minimum(np.arange(width), np.arange(width)[::-1]) / (width / 3)
        taper = np.sin(np.pi / 2 * edge.clip(0, 1)).astype(np.float32)
        earlier = self.shapes[kept] * self.trust[kept, None] if number else None
        self.shapes, self.trust = grouping.principal_shapes(
            misses * taper, most_shapes, freedoms, self.shape_floor + self.few_beats / len(kept), earlier
        )
        return True

    def _classes_given(self, beats: Floats, number: int, most: int) -> Integers | None:
        """Return a round's classes, or None where each beat is to take the one with the nearest mean."""
        return None

    def _whitened_beats(self, residual: Floats) -> Floats:
        """Return each beat `[beats, mixes, samples]` without its neighbours."""
        templates = self.whitener.filter(self.whitener.mix(self.templates))
        left = self._cut(self.whitener.filter(self.whitener.mix(residual)), templates.shape[2])
        return np.ascontiguousarray((left + self.design @ templates).transpose(1, 0, 2))

    def _freedoms(self, beats: Floats) -> float:
        return min(_FREEDOMS_A_SECOND / self.rate, 0.4) * beats.shape[2] * beats.shape[1] ** 0.5

    @property
    def _farthest_move(self) -> int:
        return max(int(_ALIGNMENT_SECONDS * self.rate), 2)

    def _design(self) -> Floats:
        members = self.classes[:, None] == np.arange(self.kinds)
        return np.hstack([members, self.shapes], dtype=np.float32)

    def _fit_templates(self, design: Floats) -> Floats:
        """Solve for the templates by least squares through the whitener, starting from the last ones."""
        whitener, width = self.whitener, self.width + len(self.whitener.taps) - 1
        design = design.astype(np.float32)
        gram = (design.T * self.trust).astype(float) @ design
        inverse = np.linalg.inv(gram + np.diag(1e-5 * np.diag(gram) + 1e-9)).astype(np.float32)
        start = inverse @ (design.T * self.trust) @ self.design @ self.templates
        middles = self.starts // SUBSAMPLES + self.before
        edges = np.concatenate([[0], (middles[1:] + middles[:-1]) // 2, [self.length]]).clip(0, self.length)
        trust = np.repeat(self.trust / self.levels[:, None] ** 2, np.diff(edges), axis=1).astype(
            np.float32, copy=False
        )
        response = np.abs(np.fft.rfft(whitener.taps, 2 * width)) ** 2
        response = (response + 3e-3 * response.mean()) / self.levels[:, None, None] ** 2

        def back(whitened: Floats) -> Floats:
            return whitener.adjoint(design.T @ self._cut(whitened * trust, width))

        def normal(templates: Floats) -> Floats:
            return back(self._place(design @ whitener.filter(templates)))

        def precondition(gradient: Floats) -> Floats:
            spectra = np.fft.rfft(inverse @ gradient, 2 * width) / response
            return np.fft.irfft(spectra)[..., : self.width].astype(np.float32)

        misses = whitener.filter(self.signal - self._place(design @ start))[:, : self.length]
        misses[:, : len(whitener.taps)] = 0  # the filter has not settled
        self.design, self.templates = design, start + _solve(normal, precondition, back(misses))
        return self.templates

    def _fit_shapes(self) -> None:
        """Solve for the shape weights, then make the shapes orthonormal and uncorrelated."""
        if not self.shapes.size:
            return
        weights, gram = self._fit_weights()
        energies, axes = np.linalg.eigh(gram)
        weights = weights @ (axes * np.sqrt(energies.clip(0)))
        axes = np.linalg.eigh((weights.T * self.trust) @ weights)[1][:, ::-1]
        self.shapes = (weights @ axes).astype(np.float32)

    def _fit_weights(self) -> tuple[Floats, Floats]:
        """Return all beats' shape weights, solved for at once, and the whitened shapes' Gram matrix."""
        kinds = self.kinds
        shapes = self.whitener.filter(self.whitener.mix(self.templates[:, kinds:]))
        gram = np.einsum("mks,mls->kl", shapes, shapes).astype(float) + 1e-6 * np.eye(shapes.shape[1])
        prior = (self.ridge / (np.square(self.shapes).mean(axis=0) + 1e-3)).astype(np.float32)
        inverse = np.linalg.inv(gram + np.diag(prior)).astype(np.float32)

        def back(whitened: Floats) -> Floats:
            return (self._cut(whitened, shapes.shape[2]) @ shapes.transpose(0, 2, 1)).sum(axis=0)

        misses = self.whitener.filter(self.whitener.mix(self.residual()))[:, : self.length]
        misses[:, : len(self.whitener.taps)] = 0
        weights = self.shapes + _solve(
            lambda weights: back(self._place(weights @ shapes)) + weights * prior,
            lambda gradient: gradient @ inverse,
            back(misses) - self.shapes * prior,
        )
        self.design = np.hstack([self.design[:, :kinds], weights])
        return weights, gram

    def _place(self, waves: Floats) -> Floats:
        return place(waves, self.starts, self.length)

    def _cut(self, leads: Floats, width: int) -> Floats:
        return cut(leads, self.starts, width)


class LossyFit(BeatFit):
    """Looks for most classes in what shapes leave, so that smooth changes are not split into classes."""

    shape_floor, rounds, weight_step = 0.7, 4, 1.75
    few_beats, patience, per_weight = 300, 1, 0.65
    late_price = 0.8

    @property
    def grain_error(self) -> float:
        """Fewer beats afford fewer shapes to make up for a coarse place."""
        return _GRAIN if len(self.peaks) >= _MANY_BEATS else _FINE_GRAIN

    def _classes_given(self, beats: Floats, number: int, most: int) -> Integers | None:
        if not self.shapes.size:
            return None
        count = self.shapes.shape[1]
        shapes = self.whitener.filter(self.whitener.mix(self.templates[:, -count:]))
        plain = beats - (self.design[:, -count:] @ shapes).transpose(1, 0, 2)
        means = grouping.class_means(plain, self.classes, self.trust)
        if number == 1:
            price = self.late_price + self.few_beats / len(beats)
            means = grouping.add_classes(plain, means, most, self._freedoms(beats), price)
        return np.unique(grouping.distances(plain, means).argmin(axis=1), return_inverse=True)[1]


class ClassesFirstFit(LossyFit):
    """Takes its classes at once, and many. That suits records in which beats are often found askew."""

    class_price, patience = 1.5, 0

    def __init__(self, unrefined: BeatFit) -> None:
        vars(self).update(vars(unrefined))

    def _classes_given(self, beats: Floats, number: int, most: int) -> None:
        return None


class ExactFit(BeatFit):
    """The exact path's long predictor takes much of what shapes would, so few of them pay."""

    shape_floor, rounds = 3.0, 2


def _solve(
    normal: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats], right: Floats
) -> Floats:
    """Take a few steps of preconditioned conjugate gradients from zero."""
    solution, direction, previous = np.zeros_like(right), np.zeros_like(right), np.inf
    for _ in range(_ITERATIONS):
        descent = precondition(right)
        progress = float(np.sum(right * descent, dtype=float))
        direction = descent + progress / previous * direction
        image = normal(direction)
        curvature = float(np.sum(direction * image, dtype=float))
        if not (0 < progress < np.inf and 0 < curvature < np.inf):
            break
        solution, right = solution + progress / curvature * direction, right - progress / curvature * image
        previous = progress
    return solution
