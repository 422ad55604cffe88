"""The encoder's side of shared templates: fitting a block's beats to those of the whole stream."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat import grouping
from cslearn.methods.beat.fitting import FEWEST_BEATS, BeatFit, LossyFit
from cslearn.methods.beat.placing import SUBSAMPLES
from cslearn.methods.beat.rhythm import Rhythm
from cslearn.methods.beat.templates import MOST_SHAPES, Templates

_RIDGE = 0.1


class Shared(NamedTuple):
    """A stream's setup, the templates that it decodes to, and the samples of one before its beat."""

    setup: bytes
    templates: Templates
    before: int


class SharedFit(LossyFit):
    """A block's beats as classes and shapes of the stream. It goes on from the block's `own` fit."""

    rounds = 3

    def __init__(self, own: BeatFit, shared: Shared) -> None:
        vars(self).update(vars(own))
        self.shared, self.before, self.width = shared.templates, shared.before, shared.templates.rows.shape[2]
        count, norms = len(own.peaks), self.shared.norms
        self.starts = (own.peaks - self.before) * SUBSAMPLES
        self.classes, self.trust = np.zeros(count, np.int64), np.ones(count, np.float32)
        self.shapes = np.zeros((count, len(norms) - self.kinds), np.float32)
        units = np.where(np.arange(len(norms)) < self.kinds, 1, 1 / self.weight_step)
        self.templates = self._given = (self.shared.rows * (units / norms)[:, None]).astype(np.float32)
        self.design = self._design()

    @property
    def kinds(self) -> int:
        return self.shared.kinds

    def follow(self) -> Rhythm | None:
        """Return the rhythm, or None if the stream's templates suit too few of the beats."""
        if all(self._assign(number == self.rounds - 1) for number in range(self.rounds)):
            return replace(self.rhythm(MOST_SHAPES), shared=True)
        return None

    def _assign(self, last: bool) -> bool:
        """Choose each beat's place, class and shape weights. Return whether enough are left."""
        beats = self._whitened_beats(self.residual())
        given = np.ascontiguousarray(self.whitener.filter(self.whitener.mix(self._given)).transpose(1, 0, 2))
        classes, moves = grouping.align(beats, given[: self.kinds], self._farthest_move)
        starts = (self.starts + moves + self.grain // 2) // self.grain * self.grain
        beats = grouping.move(beats, starts - self.starts)
        misses, shapes = grouping.flat(beats - given[classes]), grouping.flat(given)[self.kinds :]
        weights = np.linalg.solve(shapes @ shapes.T + _RIDGE * np.eye(len(shapes)), shapes @ misses.T).T
        left = misses - weights @ shapes
        kept = np.flatnonzero(grouping.worthwhile(beats, left, self._freedoms(beats)) | (not last))
        if len(kept) < FEWEST_BEATS:
            return False
        kept = kept[np.argsort(starts[kept], kind="stable")]
        self.starts, self.classes, self.shapes = starts[kept], classes[kept], weights[kept].astype(np.float32)
        self.trust = grouping.trust_in(np.square(left[kept]).sum(axis=1))
        self.design, self.templates = self._design(), self._given
        if self.shapes.size:
            self.shapes = self._fit_weights()[0]
        return True
