"""Sparsity weak adaptive matching pursuit (Xiao, Hu, Shao and Li, 2019)."""

import math

from torch import Tensor

from cslearn.recovery.batch import Recovery, check_problem
from cslearn.recovery.support import pursue_in_stages
from cslearn.recovery.swomp import count_near_best


def swamp(
    operator: Tensor,
    measurements: Tensor,
    *,
    atoms: int,
    threshold: float = 0.7,
    isometry: float = 0.5,
    iterations: int = 100,
    tolerance: float = 1e-6,
) -> Recovery:
    """Recover sparse coefficients by weak selection, from a first estimate of the sparsity.

    operator: [M, N]. measurements: [batch, M]. The first stage takes the fewest atoms whose
    correlations pass the isometry test with the constant `isometry` (δ). Later stages take those
    within `threshold` (α) of the best, but no more than a step that starts at 1 and is multiplied by
    each stage's number. A window stops at `atoms` atoms (the paper has M / 2), or once its relative
    residual is under `tolerance`.
    """
    check_problem(operator, measurements, atoms=atoms, iterations=iterations)
    # The test is stated for atoms of norm 1.
    needed = (1 - isometry) ** 2 / (1 + isometry) * operator.square().sum(dim=0).mean()

    def select(scores: Tensor, residuals: Tensor, stage: int) -> Tensor:
        if stage == 1:
            energies = scores.square().sort(dim=1, descending=True).values.cumsum(dim=1)
            return (energies <= needed * residuals[:, None].square()).sum(dim=1) + 1
        return count_near_best(scores, threshold).clamp(max=min(math.factorial(stage - 1), scores.shape[1]))

    return pursue_in_stages(operator, measurements, select, atoms, iterations, tolerance)
