"""Block sparse Bayesian learning by bound optimisation, BSBL-BO (Zhang and Rao, 2013)."""

from functools import partial

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, State, check_problem, iterate, solve_in_batches

# The authors' limit, which keeps a block's covariance invertible.
MOST_CORRELATION = 0.99


def bsbl(
    operator: Tensor,
    measurements: Tensor,
    *,
    block: int,
    noise: float = 1e-4,
    iterations: int = 200,
    tolerance: float = 1e-4,
) -> Recovery:
    """Recover coefficients that come in runs, learning each run's variance and their common correlation.

    operator: [M, N]. measurements: [batch, M]. Runs are `block` coefficients long; the last may be
    shorter. `noise` is the norm of the measurements' noise relative to their own. A window stops once
    an iteration changes its coefficients by under `tolerance`, relative to their norm.
    """
    check_problem(operator, measurements, block=block, iterations=iterations)
    rows, columns = operator.shape
    block = min(block, columns)
    padded = torch.nn.functional.pad(operator, (0, -columns % block))
    step = partial(_learn, padded, block, noise, tolerance)

    def solve(batch: Tensor) -> Outcome:
        empty = batch.new_zeros(len(batch), padded.shape[1])
        variances = empty[:, ::block] + 1 / operator.square().sum()
        found, spent, met = iterate(step, (empty, variances, empty[:, 0], batch), iterations)
        return found[:, :columns], spent, met

    return solve_in_batches(operator, measurements, solve, max(rows, block) * max(rows, padded.shape[1]))


def _learn(
    operator: Tensor, block: int, noise: float, tolerance: float, state: State, _: int
) -> tuple[State, Tensor, Tensor]:
    previous, variances, correlation, target = state
    count, rows = target.shape
    limits = torch.finfo(operator.dtype)
    places = torch.arange(block, device=operator.device)
    shape = correlation[:, None, None] ** (places[:, None] - places).abs()

    spread = (operator.reshape(-1, block) @ shape).view(count, rows, -1, block) * variances[:, None, :, None]
    covariance = spread.flatten(2) @ operator.T
    diagonal = covariance.diagonal(dim1=1, dim2=2)
    diagonal += (8 * limits.eps * diagonal.sum(dim=1, keepdim=True)).clamp(min=noise**2 / rows)
    factor, failed = torch.linalg.cholesky_ex(covariance)
    # [batch, blocks, block, M] and [batch, M, 1]: the atoms and the measurements, whitened.
    atoms = torch.linalg.solve_triangular(factor, operator, upper=False).mT.unflatten(1, (-1, block))
    whitened = torch.linalg.solve_triangular(factor, target[:, :, None], upper=False)
    evidence = (atoms.flatten(1, 2) @ whitened).view(count, -1, block)
    precision = atoms @ atoms.mT
    pull = evidence @ shape
    coefficients = (variances[:, :, None] * pull).flatten(1)

    if block > 1:
        # The blocks' posterior second moments, each over its variance, summed.
        surprise = evidence[..., None] * evidence[..., None, :] - precision
        moments = variances.shape[1] * shape + shape @ (variances[..., None, None] * surprise).sum(1) @ shape
        neighbours, own = (moments.diagonal(lag, dim1=1, dim2=2).mean(dim=1) for lag in (1, 0))
        correlation = (neighbours / own).nan_to_num(0).clamp(-MOST_CORRELATION, MOST_CORRELATION)
    expected = (precision * shape[:, None]).sum(dim=(2, 3)).clamp(min=limits.tiny)
    variances = variances * ((evidence * pull).sum(dim=2).clamp(min=0) / expected).sqrt()
    # Denormal numbers would slow every product down.
    variances = variances.maximum(limits.eps**2 * variances.amax(dim=1, keepdim=True))

    broken = (failed > 0) | ~coefficients.isfinite().all(dim=1)
    coefficients = torch.where(broken[:, None], previous, coefficients)
    met = ~broken & ((coefficients - previous).norm(dim=1) <= tolerance * coefficients.norm(dim=1))
    return (coefficients, variances, correlation, target), met, broken
