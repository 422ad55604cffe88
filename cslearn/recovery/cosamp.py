"""Compressive sampling matching pursuit (Needell and Tropp, 2009)."""

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, State, check_problem, iterate, solve_in_batches
from cslearn.recovery.support import fit_support, strongest

# Rounding alone must not count as progress, or a window would go round between equal supports.
LEAST_PROGRESS = 0.999
# The ridge of the fit that ranks the atoms, as a share of their mean energy. Without it rounding
# would decide how dependent atoms share a weight, and so which of them stay.
RANKING_RIDGE = 1e-5


def cosamp(
    operator: Tensor, measurements: Tensor, *, atoms: int, iterations: int = 100, tolerance: float = 1e-6
) -> Recovery:
    """Recover `atoms` coefficients by widening the support, fitting it and pruning it again.

    operator: [M, N]. measurements: [batch, M]. The pruned support is refitted. A window stops once
    its relative residual is under `tolerance` or no longer falls, and keeps its best fit.
    """
    check_problem(operator, measurements, atoms=atoms, iterations=iterations)
    rows = min(operator.shape)
    atoms = min(atoms, rows)
    # The original adds twice `atoms`, but a fit of nearly M atoms multiplies the noise.
    candidates = min(2 * atoms, max(1, (rows - atoms) // 4))
    gram = operator.T @ operator
    damped = gram + torch.diag(RANKING_RIDGE * gram.diagonal().mean().expand(len(gram)))
    lengths = operator.norm(dim=0)

    def step(state: State, _: int) -> tuple[State, Tensor, Tensor]:
        previous, residual, target, correlations = state
        support = previous != 0
        scores = (residual @ operator).abs().masked_fill(support, 0)
        size = support.sum(dim=1)
        widened = support | strongest(scores, torch.full_like(size, candidates))
        weights = fit_support(damped, correlations, widened).abs() * lengths
        coefficients = fit_support(gram, correlations, strongest(weights, torch.full_like(size, atoms)))
        left = target - coefficients @ operator.T
        better = left.norm(dim=1) < LEAST_PROGRESS * residual.norm(dim=1)
        state = (torch.where(better[:, None], coefficients, previous), left, target, correlations)
        return state, better & (left.norm(dim=1) <= tolerance), ~better

    def solve(batch: Tensor) -> Outcome:
        empty = batch.new_zeros(len(batch), operator.shape[1])
        return iterate(step, (empty, batch, batch, batch @ operator), iterations)

    return solve_in_batches(operator, measurements, solve, max((atoms + candidates) ** 2, operator.shape[1]))
