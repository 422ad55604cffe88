"""From measurements back to windows, with any matrix, basis and solver."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.fft import dct, idct
from torch import Tensor

from cslearn.recovery.batch import Recovery, row_whitener
from cslearn.sensing.matrices import normal_entries

Solver = Callable[[Tensor, Tensor], Recovery]

# Stored files depend on these constants. All were chosen on validation records.
# Directions that a matrix measures this faintly, in energy against its strongest, hold mostly noise.
_FAINTEST = 5e-3
# Atoms slower than this, in radians a sample, are all equally likely.
_SLOW_ATOM = 0.1
# The spectrum of what a sparse fit leaves is taken as flat up to here, in radians a sample.
_SLOW_REMAINDER = 0.3
# The operator's directions are evened out down to this share of their mean energy. Going further
# lets the faint directions of a learned dictionary choose the atoms.
_PRECONDITIONER_FLOOR = 0.2
# Symmetric atoms can tie exactly, and rounding would then choose among them, differently on each machine.
# So each is scaled at random by about this share: far above rounding, and too little to harm a fit.
_TIE_BREAK = 1e-4
_NEGLIGIBLE = 1e-6


class Receiver:
    """The parts of a recovery that depend on the matrix and the atoms alone, worked out once.

    matrix: [M, N]. atoms: [N, K]. Every basis gains a constant atom that costs nothing, so windows may
    have any offset. `smoothness` favours slow atoms: each is scaled by its frequency to the power of
    minus that. With `correct`, the fit is moved by the smoothest change that explains what it left of
    the measurements. All is float64, so that machines which round differently choose the same atoms.
    """

    def __init__(
        self, matrix: NDArray[np.float64], atoms: NDArray[np.float64], smoothness: float, correct: bool
    ) -> None:
        lengths = np.linalg.norm(atoms, axis=0)
        frequencies = np.linalg.norm(np.diff(atoms, axis=0), axis=0) / lengths.clip(min=_NEGLIGIBLE)
        nudges = 1 + _TIE_BREAK * normal_entries(1, len(lengths), 0)
        self._atoms = torch.from_numpy(atoms * nudges * np.hypot(frequencies, _SLOW_ATOM) ** -smoothness)

        sensing = torch.tensor(matrix)
        constant = sensing.sum(dim=1)
        self._offset = constant / constant.square().sum().clamp(min=_NEGLIGIBLE)
        self._offset_of_window = self._offset @ sensing
        varying = sensing - torch.outer(constant, self._offset_of_window)
        whitener = row_whitener(varying, _FAINTEST)
        if varying.norm() <= _NEGLIGIBLE:
            whitener = whitener[:0]  # the one measurement went on the offset
        self._whitener, self._rows = whitener, whitener @ varying

        operator = self._rows @ self._atoms
        energies, directions = torch.linalg.eigh(operator @ operator.T)
        self._preconditioner = (
            directions / (energies + _PRECONDITIONER_FLOOR * energies.mean() + _NEGLIGIBLE).sqrt()
        ).T
        self._operator = self._preconditioner @ operator
        self._correction = self._smoothest_changes() if correct and len(whitener) else None

    def recover(
        self, measurements: NDArray[np.float64], solve: Solver, noise: float
    ) -> tuple[NDArray[np.float64], Recovery | None]:
        """Return the windows [batch, N] of `measurements` [batch, M], and how the solver ended if it ran.

        `noise` is the standard deviation of each measurement's error.
        """
        measured = torch.tensor(measurements)
        target = measured @ self._whitener.T
        # Of a flat window only rounding error is left here, which is nothing to solve for.
        target *= target.norm(dim=1, keepdim=True) > 1e-12 * measured.norm(dim=1, keepdim=True)
        windows, recovery = measured.new_zeros(len(measured), len(self._atoms)), None
        if self._operator.any():
            recovery = solve(self._operator, target @ self._preconditioner.T)
            windows = recovery.coefficients @ self._atoms.T
        if self._correction:
            directions, energies, changes = self._correction
            left = (target - windows @ self._rows.T) @ directions
            # A Wiener filter, so that coarse measurements are not followed into their noise.
            errors = noise**2 * (directions.T @ self._whitener).square().sum(dim=1)
            signal = left.square().sum(dim=1, keepdim=True) * energies / energies.sum()
            windows += (left * signal / (signal + errors).clamp(min=torch.finfo(left.dtype).tiny)) @ changes
        offsets = measured @ self._offset - windows @ self._offset_of_window
        return (windows + offsets[:, None]).numpy(), recovery

    def _smoothest_changes(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return independent directions of the measurements, their energies, and the change each asks for."""
        window = len(self._atoms)
        spectrum = np.hypot(2 * np.sin(np.pi * np.arange(window) / (2 * window)), _SLOW_REMAINDER) ** -4
        spread = torch.from_numpy(idct(dct(self._rows.numpy(), norm="ortho") * spectrum, norm="ortho"))
        energies, directions = torch.linalg.eigh(spread @ self._rows.T)
        return directions, energies, (directions / energies).T @ spread
