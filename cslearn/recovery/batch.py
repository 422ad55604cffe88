"""What the solvers share: their result, batching, and a loop that each window leaves when it is done."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cslearn.runtime.errors import CslearnError

# A batch's largest array holds at most this many numbers, so that memory is bounded and caches are hit.
BATCH_NUMBERS = 1 << 19

State = tuple[Tensor, ...]
# Coefficients, iterations and whether the tolerance was met.
Outcome = tuple[Tensor, Tensor, Tensor]


@dataclass(frozen=True)
class Recovery:
    """How a solver ended, for each window.

    coefficients: [batch, N]. residuals: [batch], the norm of the measurements left unexplained.
    iterations: [batch]. converged: [batch], whether the tolerance was met before the solver ran out
    of atoms or iterations.
    """

    coefficients: Tensor
    residuals: Tensor
    iterations: Tensor
    converged: Tensor


def check_problem(operator: Tensor, measurements: Tensor, **positive: float) -> None:
    """Raise unless the shapes agree, every number is finite and the settings are positive."""
    if operator.ndim != 2 or measurements.ndim != 2 or measurements.shape[1] != operator.shape[0]:
        raise CslearnError(
            "A solver needs an operator [M, N] and measurements [batch, M], "
            f"not {list(operator.shape)} and {list(measurements.shape)}."
        )
    if operator.dtype not in (torch.float32, torch.float64) or measurements.dtype != operator.dtype:
        raise CslearnError("The operator and the measurements must be both float32 or both float64.")
    if not (operator.isfinite().all() and measurements.isfinite().all()):
        raise CslearnError("The operator or the measurements hold NaN or infinity. Fill the gaps first.")
    if not operator.any():
        raise CslearnError("The operator is empty or all zeros, so it measures nothing.")
    for name, value in positive.items():
        if not value > 0:
            raise CslearnError(f"A solver needs {name} above 0, not {value}.")


def solve_in_batches(
    operator: Tensor, measurements: Tensor, solve: Callable[[Tensor], Outcome], numbers_per_window: int
) -> Recovery:
    """Call `solve` on batches of measurements scaled to norm 1. Silent windows are solved already."""
    norms = measurements.norm(dim=1)
    coefficients = measurements.new_zeros(len(measurements), operator.shape[1])
    iterations = torch.zeros_like(norms, dtype=torch.long)
    converged = torch.ones_like(norms, dtype=torch.bool)
    for rows in norms.nonzero()[:, 0].split(max(1, BATCH_NUMBERS // numbers_per_window)):
        if len(rows):
            scales = norms[rows, None]
            found, iterations[rows], converged[rows] = solve(measurements[rows] / scales)
            coefficients[rows] = found * scales
    return Recovery(
        coefficients, (measurements - coefficients @ operator.T).norm(dim=1), iterations, converged
    )


def iterate(
    step: Callable[[State, int], tuple[State, Tensor, Tensor]], state: State, limit: int, stride: int = 1
) -> Outcome:
    """Repeat `step` on the windows that have not ended, so that none depends on its neighbours.

    `state` holds tensors whose first axis is the window, the coefficients first. `step` takes it and
    the number of iterations to run, and returns the new state, which windows met their tolerance and
    which can go no further.
    """
    coefficients = torch.zeros_like(state[0])
    active = torch.arange(len(coefficients), device=coefficients.device)
    iterations = torch.zeros_like(active)
    converged = torch.zeros_like(active, dtype=torch.bool)
    for done in range(0, limit, stride):
        count = min(stride, limit - done)
        state, met, stuck = step(state, count)
        ended = met | stuck | (done + count == limit)
        if not ended.any():
            continue
        rows = active[ended]
        coefficients[rows], iterations[rows], converged[rows] = state[0][ended], done + count, met[ended]
        if ended.all():
            break
        active, state = active[~ended], tuple(part[~ended] for part in state)
    return coefficients, iterations, converged


def row_whitener(matrix: Tensor, floor: float) -> Tensor:
    """Return W such that `W @ matrix` has orthonormal rows.

    Directions whose energy is under `floor` times the largest are dropped, so W may have fewer rows.
    """
    # Squaring loses half the digits, and not every device has float64.
    wide = matrix.cpu().double()
    energies, directions = torch.linalg.eigh(wide @ wide.T)
    kept = energies > floor * energies[-1]
    return (directions[:, kept] / energies[kept].sqrt()).T.to(matrix)
