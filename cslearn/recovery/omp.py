"""Orthogonal matching pursuit."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from cslearn.recovery.batch import Outcome, Recovery, check_problem, solve_in_batches
from cslearn.recovery.omp_kernel import TILE, pursue
from cslearn.runtime.parallel import cores, thread_map

# The running energy and correlations are right to about this many times the precision.
ROUNDING = 4
_THREAD_WORK = 1 << 25  # products, about a millisecond: less does not pay for starting a thread

# What a window needs to go on: its best atom's share outside the span, its strength, and the energy left.
Limits = tuple[float, float, float]


def omp(operator: Tensor, measurements: Tensor, *, atoms: int, tolerance: float = 1e-6) -> Recovery:
    """Recover sparse coefficients by orthogonal matching pursuit.

    operator: [M, N]. measurements: [batch, M]. A window stops at `atoms` atoms, once its relative
    residual is under `tolerance`, or when its best atom lies in the span of those it has.
    """
    check_problem(operator, measurements, atoms=atoms)
    atoms = min(atoms, *operator.shape)
    precision = torch.finfo(operator.dtype).eps
    limits = (precision**0.5, ROUNDING * precision, float(tolerance) ** 2 - ROUNDING * precision)
    # The kernel records no gradients.
    compiled = operator.is_cpu and not (operator.requires_grad or measurements.requires_grad)
    method = _pursue_each if compiled else _pursue_together
    padded = functional.pad(operator, (0, -operator.shape[1] % TILE))
    gram = padded.T @ padded

    def solve(batch: Tensor) -> Outcome:
        support, values = method(gram, batch @ padded, atoms, limits)
        taken = support >= 0
        coefficients = batch.new_zeros(len(batch), len(gram)).scatter_add_(1, support * taken, values)
        return coefficients[:, : operator.shape[1]], taken.sum(dim=1), taken[:, 0]

    found = solve_in_batches(operator, measurements, solve, max(atoms * atoms, operator.shape[1]))
    # Judged by the true residuals, since the running energy cannot resolve a small tolerance.
    return replace(found, converged=found.residuals <= tolerance * measurements.norm(dim=1))


def _pursue_each(gram: Tensor, correlations: Tensor, atoms: int, limits: Limits) -> tuple[Tensor, Tensor]:
    """Return each window's atoms and their values, `[batch, atoms]`, filled up with -1 and 0."""
    values = gram.new_zeros(len(correlations), atoms)
    support = torch.full_like(values, -1, dtype=torch.long)

    def run(share: tuple[Tensor, ...]) -> None:
        left, chosen, found = (part.numpy() for part in share)
        # Made by torch, which aligns them with the cache's lines.
        directions, factor = (gram.new_empty(atoms, width).numpy() for width in (len(gram), atoms))
        pursue(gram.numpy(), left, limits, directions, factor, chosen, found)

    threads = min(torch.get_num_threads(), cores(), 1 + values.numel() * atoms * len(gram) // _THREAD_WORK)
    thread_map(run, zip(*(part.chunk(threads) for part in (correlations, support, values)), strict=True))
    return support, values


def _pursue_together(gram: Tensor, correlations: Tensor, atoms: int, limits: Limits) -> tuple[Tensor, Tensor]:
    """Return the same on any device, growing the inverse Cholesky factor of each support by a row."""
    count = len(correlations)
    least_novelty, least_strength, least_energy = limits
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
        going &= (novelty > least_novelty * own) & (strength > least_strength * own.sqrt())
        if not going.any():
            break
        scale = torch.where(going, novelty.rsqrt(), 0)
        row = (shared @ factor)[:, 0] * -scale
        row[:, size:] = scale
        inverse[:, size, : size + 1] = row
        gains[:, size : size + 1] = gain = correlations.gather(1, best) * scale
        correlations -= functional.embedding_bag(chosen, gram, per_sample_weights=row * gain, mode="sum")
        energy -= gain.square()
        going &= energy > least_energy
    return support.masked_fill(gains == 0, -1), (gains[:, None] @ inverse)[:, 0]
