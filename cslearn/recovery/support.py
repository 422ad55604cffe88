"""Least squares on a different set of atoms for each window, and the loop of the stagewise pursuits."""

from collections.abc import Callable

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, State, iterate, solve_in_batches

# Takes each window's scores [batch, N], zero on its support, its residual norm [batch] and the
# stage (from 1); returns how many of the best atoms each window adds.
Selection = Callable[[Tensor, Tensor, int], Tensor]
# The ridge, as a share of an atom's energy. Any nearer to rounding error, and rounding would decide
# how dependent atoms share their weight.
LEAST_RIDGE = 1e-9


def fit_support(gram: Tensor, correlations: Tensor, support: Tensor) -> Tensor:
    """Return the least-squares coefficients [batch, N] that are zero off the boolean `support`.

    A slight ridge lets a support hold dependent atoms, which then share their weight.
    """
    size = max(1, int(support.sum(dim=1).max()))
    used, indices = support.to(gram.dtype).topk(size, dim=1)
    system = gram[indices[:, :, None], indices[:, None, :]] * used[:, :, None] * used[:, None, :]
    wanted = (correlations.gather(1, indices) * used)[:, :, None]
    diagonal = system.diagonal(dim1=1, dim2=2)
    share = max(LEAST_RIDGE, 4 * size * torch.finfo(gram.dtype).eps)
    ridge = torch.where(diagonal > 0, diagonal * share, 1)
    factor, _ = torch.linalg.cholesky_ex(system + torch.diag_embed(ridge))
    values = torch.cholesky_solve(wanted, factor)
    # One round of refinement takes the ridge's bias back out.
    values += torch.cholesky_solve(wanted - system @ values, factor)
    return torch.zeros_like(correlations).scatter_(1, indices, values[:, :, 0].nan_to_num(0, 0, 0))


def strongest(scores: Tensor, counts: Tensor) -> Tensor:
    """Mark each window's `counts` highest scores, leaving out zeros."""
    values, indices = scores.topk(min(int(counts.max()), scores.shape[1]), dim=1)
    wanted = torch.arange(values.shape[1], device=scores.device) < counts[:, None]
    return torch.zeros_like(scores, dtype=torch.bool).scatter_(1, indices, wanted & (values > 0))


def pursue_in_stages(
    operator: Tensor, measurements: Tensor, select: Selection, atoms: int, iterations: int, tolerance: float
) -> Recovery:
    """Add the atoms that `select` asks for and refit, until a window has `atoms` or adds none."""
    atoms = min(atoms, *operator.shape)
    gram = operator.T @ operator

    def solve(batch: Tensor) -> Outcome:
        stage = 0

        def step(state: State, count: int) -> tuple[State, Tensor, Tensor]:
            nonlocal stage
            stage += 1
            _, support, residual, target, correlations = state
            scores = (residual @ operator).abs().masked_fill(support, 0)
            room = atoms - support.sum(dim=1)
            added = strongest(scores, select(scores, residual.norm(dim=1), stage).minimum(room))
            support = support | added
            coefficients = fit_support(gram, correlations, support)
            residual = target - coefficients @ operator.T
            stuck = (added.sum(dim=1) == room) | ~added.any(dim=1)
            state = (coefficients, support, residual, target, correlations)
            return state, residual.norm(dim=1) <= tolerance, stuck

        empty = batch.new_zeros(len(batch), operator.shape[1])
        return iterate(step, (empty, empty.bool(), batch, batch, batch @ operator), iterations)

    return solve_in_batches(operator, measurements, solve, max(atoms * atoms, operator.shape[1]))
