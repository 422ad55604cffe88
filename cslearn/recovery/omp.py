"""Orthogonal matching pursuit."""

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, check_problem, solve_in_batches

# The running energy and correlations are right to about this many times the precision.
ROUNDING = 4


def omp(operator: Tensor, measurements: Tensor, *, atoms: int, tolerance: float = 1e-6) -> Recovery:
    """Recover sparse coefficients by orthogonal matching pursuit.

    operator: [M, N]. measurements: [batch, M]. A window stops at `atoms` atoms, once its relative
    residual is under `tolerance`, or when its best atom lies in the span of those it has.
    """
    check_problem(operator, measurements, atoms=atoms)
    atoms = min(atoms, *operator.shape)
    gram = operator.T @ operator

    def solve(batch: Tensor) -> Outcome:
        coefficients, iterations = _pursue(gram, batch @ operator, atoms, tolerance)
        return coefficients, iterations, (batch - coefficients @ operator.T).norm(dim=1) <= tolerance

    return solve_in_batches(operator, measurements, solve, max(atoms * atoms, operator.shape[1]))


def _pursue(gram: Tensor, correlations: Tensor, atoms: int, tolerance: float) -> tuple[Tensor, Tensor]:
    """Work on the Gram matrix alone, growing the inverse Cholesky factor of each support by a row."""
    count = len(correlations)
    precision = torch.finfo(gram.dtype).eps
    support = torch.zeros(count, atoms, dtype=torch.long, device=gram.device)
    inverse = gram.new_zeros(count, atoms, atoms)
    gains = gram.new_zeros(count, atoms)
    energy = gram.new_ones(count)
    going = torch.ones_like(energy, dtype=torch.bool)
    for size in range(atoms):
        best = correlations.abs().argmax(dim=1, keepdim=True)
        support[:, size : size + 1] = best
        overlaps = gram[best, support[:, : size + 1]]
        known = inverse[:, :size]
        shared = (known[:, :, :size] * overlaps[:, None, :size]).sum(dim=2)
        novelty = overlaps[:, size] - shared.square().sum(dim=1)
        going &= novelty > precision**0.5 * overlaps[:, size]
        correlation = correlations.gather(1, best)
        going &= correlation[:, 0].square() > (ROUNDING * precision) ** 2 * overlaps[:, size]
        if not going.any():
            break
        scale = torch.where(going, novelty.rsqrt(), 0)[:, None]
        row = -(shared[:, None] @ known)[:, 0]
        row[:, size] = 1
        row *= scale
        inverse[:, size] = row
        gain = correlation * scale
        gains[:, size] = gain[:, 0]
        correlations -= torch.nn.functional.embedding_bag(
            support[:, : size + 1], gram, per_sample_weights=row[:, : size + 1] * gain, mode="sum"
        )
        energy -= gain[:, 0].square()
        going &= energy > tolerance**2 - ROUNDING * precision
    values = (gains[:, None] @ inverse)[:, 0]
    return torch.zeros_like(correlations).scatter_add_(1, support, values), (gains != 0).sum(dim=1)
