"""The encoder's side of shared templates: fitting a block's beats to those of the whole stream."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat import grouping
from cslearn.methods.beat.fitting import ALIGNMENT_SECONDS, BeatFit, LossyFit
from cslearn.methods.beat.placing import SUBSAMPLES
from cslearn.methods.beat.rhythm import Rhythm
from cslearn.methods.beat.templates import MOST_SHAPES, Templates
from cslearn.transforms.fixed_point import Floats

ROUNDS = 2


class Shared(NamedTuple):
    """A stream's setup, the templates that it decodes to, and the samples of one before its beat."""

    setup: bytes
    templates: Templates
    before: int


class SharedFit(LossyFit):
    """The beats that a block's `own` fit found, as classes and shapes of the stream."""

    def __init__(self, own: BeatFit, shared: Shared) -> None:
        vars(self).update(vars(own))
        self.shared, self.before, self.width = shared.templates, shared.before, shared.templates.rows.shape[2]
        self.starts = own.starts + (own.before - self.before) * SUBSAMPLES
        margin = self.width + own.width
        first = margin + own.before - self.before
        self.templates = np.pad(own.templates, ((0, 0), (0, 0), (margin, margin)))[
            ..., first : first + self.width
        ]
        units = np.where(np.arange(len(self.shared.norms)) < self.kinds, 1, 1 / self.weight_step)
        self._given = (self.shared.rows * (units / self.shared.norms)[:, None]).astype(np.float32)
        self._assign(own.residual())
        for _ in range(ROUNDS - 1):
            self._assign(self.residual())

    @property
    def kinds(self) -> int:
        return self.shared.kinds

    def rhythm(self, shapes: int = MOST_SHAPES) -> Rhythm:
        return replace(super().rhythm(shapes), shared=True)

    def _assign(self, residual: Floats) -> None:
        """Choose each beat's place, class and shape weights."""
        own, given = (self.whitener.filter(self.whitener.mix(one)) for one in (self.templates, self._given))
        left = self._cut(self.whitener.filter(self.whitener.mix(residual)), own.shape[2])
        beats = np.ascontiguousarray((left + self.design @ own).transpose(1, 0, 2))
        means = np.ascontiguousarray(given[:, : self.kinds].transpose(1, 0, 2))
        classes, moves = grouping.align(beats, means, max(int(ALIGNMENT_SECONDS * self.rate), 2))
        starts = (self.starts + moves + self.grain // 2) // self.grain * self.grain
        misses = grouping.flat(grouping.move(beats, starts - self.starts) - means[classes])
        shapes = (
            grouping.flat(given[:, self.kinds :].transpose(1, 0, 2))
            if given.shape[1] > self.kinds
            else misses[:0]
        )
        weights = np.linalg.solve(shapes @ shapes.T + 0.1 * np.eye(len(shapes)), shapes @ misses.T).T
        order = np.argsort(starts, kind="stable")
        self.starts, self.classes, self.trust = starts[order], classes[order], self.trust[order]
        self.shapes, self.templates = weights[order].astype(np.float32), self._given
        self.design = self._design()
        self._fit_templates(self.design)
        if self.shapes.size:
            self.shapes = self._fit_weights()[0]
