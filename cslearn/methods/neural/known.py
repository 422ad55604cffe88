"""The waves of which one patient's templates are made. A fine-tuned model keeps them, so files need not."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.beat.rhythm import MOST_WIDTH
from cslearn.runtime.errors import CslearnError
from cslearn.transforms.fixed_point import Floats, Integers

KNOWN = _WAVES, _RATE = "known.waves", "known.rate"  # in a model file
WAVE_BITS, MOST_WAVES = 14, 64
_RIDGE = 1e-5
_MOST_MISSED = 0.01  # of the energy of the commonest template; another patient's leaves more


class KnownWaves(NamedTuple):
    """Orthonormal `[waves, width]`, the strongest first, for signals at `rate`."""

    waves: Integers
    rate: int

    @classmethod
    def of(cls, templates: Sequence[Floats], rate: float, most: int) -> "KnownWaves":
        """Return the principal components of some `[templates, width]`, whose widths may differ."""
        width = max(one.shape[1] for one in templates)
        axes = np.linalg.svd(
            np.concatenate([_resized(one, width) for one in templates]), full_matrices=False
        )[2]
        return cls(np.rint(axes[:most] * 2**WAVE_BITS).astype(np.int64), round(rate))

    @classmethod
    def load(cls, tensors: Mapping[str, NDArray]) -> "KnownWaves | None":
        if _WAVES not in tensors:
            return None
        waves, rate = tensors[_WAVES], tensors.get(_RATE, np.zeros(0))
        sound = (waves.dtype, waves.ndim, rate.dtype, rate.shape) == (np.int16, 2, np.int64, (1,))
        if not (sound and 0 < len(waves) <= MOST_WAVES and 0 < waves.shape[1] <= MOST_WIDTH):
            raise CslearnError("These weights lack a sound set of known waves. Fine-tune them again.")
        return cls(waves.astype(np.int64), int(rate[0]))

    def tensors(self) -> dict[str, NDArray]:
        return {_WAVES: self.waves.astype(np.int16), _RATE: np.array([self.rate], np.int64)}

    def cut(self, width: int) -> Integers:
        return _resized(self.waves, width)

    def suit(self, templates: Integers) -> bool:
        """Whether they explain the first of each lead's templates `[leads, columns, width]`."""
        waves, first = self.cut(templates.shape[2]), templates[:, 0].astype(float)
        missed = first - weights_of(first, waves) @ (waves / 2**WAVE_BITS)
        return bool(np.square(missed).sum() <= _MOST_MISSED * np.square(first).sum())


def weights_of(templates: NDArray, waves: Integers) -> Integers:
    """Return `[templates, waves]` by least squares, since waves that were cut short are not orthonormal."""
    basis = waves / 2**WAVE_BITS
    gram = basis @ basis.T + _RIDGE * np.eye(len(basis))
    return np.rint(np.linalg.solve(gram, basis @ templates.T).T).astype(np.int64)


def _resized(rows: NDArray, width: int) -> NDArray:
    """Cut or widen templates about their beat, which lies at two fifths."""
    before = 2 * width // 5 - 2 * rows.shape[1] // 5
    return np.pad(rows, ((0, 0), (max(before, 0), width)))[:, max(-before, 0) :][:, :width]
