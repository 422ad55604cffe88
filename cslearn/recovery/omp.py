"""Orthogonal matching pursuit."""

import warnings

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, check_problem, solve_in_batches

# The running energy and correlations are right to about this many times the precision.
ROUNDING = 4

# Torch says once a process that its sparse tensors are in beta. Users need not hear it.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    torch.eye(1).to_sparse_csr()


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
    energy = gram.new_ones(count, 1)
    going = torch.ones_like(energy, dtype=torch.bool)
    for size in range(atoms):
        strength, best = correlations.abs().max(dim=1, keepdim=True)
        support[:, size : size + 1] = best
        chosen, factor = support[:, : size + 1], inverse[:, :size, : size + 1]
        overlaps = gram.take(best * len(gram) + chosen)
        shared = overlaps[:, None] @ factor.mT
        own = overlaps[:, size:]
        novelty = own - shared.square().sum(dim=2)
        going &= (novelty > precision**0.5 * own) & (strength > ROUNDING * precision * own.sqrt())
        if not going.any():
            break
        scale = torch.where(going, novelty.rsqrt(), 0)
        row = (shared @ factor)[:, 0] * -scale
        row[:, size:] = scale
        inverse[:, size, : size + 1] = row
        gains[:, size : size + 1] = gain = correlations.gather(1, best) * scale
        correlations -= _sum_rows(gram, chosen, row * gain)
        energy -= gain.square()
        going &= energy > tolerance**2 - ROUNDING * precision
    values = (gains[:, None] @ inverse)[:, 0]
    return torch.zeros_like(correlations).scatter_add_(1, support, values), (gains != 0).sum(dim=1)


def _sum_rows(table: Tensor, indices: Tensor, weights: Tensor) -> Tensor:
    """Return each window's weighted sum of its own rows of `table`, without gathering them first."""
    if table.dtype == torch.float32 or not table.is_cpu:
        return torch.nn.functional.embedding_bag(indices, table, per_sample_weights=weights, mode="sum")
    # On a CPU the call above has no vectorised kernel for float64, and takes three times as long as this.
    starts = torch.arange(0, indices.numel() + 1, indices.shape[1], device=table.device)
    shape = (len(indices), len(table))
    picks = torch.sparse_csr_tensor(
        starts,
        indices.contiguous().flatten(),
        weights.flatten(),
        shape,
        device=table.device,
        check_invariants=False,
    )
    return torch.sparse.mm(picks, table, "sum")
