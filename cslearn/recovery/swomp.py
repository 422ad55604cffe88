"""Stagewise weak orthogonal matching pursuit (Blumensath and Davies, 2009)."""

from torch import Tensor

from cslearn.recovery.batch import Recovery, check_problem
from cslearn.recovery.support import pursue_in_stages


def swomp(
    operator: Tensor,
    measurements: Tensor,
    *,
    atoms: int,
    threshold: float = 0.7,
    iterations: int = 100,
    tolerance: float = 1e-6,
) -> Recovery:
    """Recover sparse coefficients, adding at each stage every atom that is nearly as good as the best.

    operator: [M, N]. measurements: [batch, M]. `threshold` (α) is the share of the best correlation
    that an atom needs. A window stops at `atoms` atoms, or once its relative residual is under `tolerance`.
    """
    check_problem(operator, measurements, atoms=atoms, iterations=iterations)

    def select(scores: Tensor, residuals: Tensor, stage: int) -> Tensor:
        return count_near_best(scores, threshold)

    return pursue_in_stages(operator, measurements, select, atoms, iterations, tolerance)


def count_near_best(scores: Tensor, threshold: float) -> Tensor:
    """Count each window's scores that reach `threshold` times its best: the weak selection."""
    return (scores >= threshold * scores.amax(dim=1, keepdim=True)).sum(dim=1)
