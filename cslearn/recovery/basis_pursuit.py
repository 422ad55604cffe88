"""Basis pursuit by primal-dual steps with backtracking.

With orthonormal rows, a primal-dual hybrid gradient step folds into one vector, the coefficients plus
the step size times their subgradient, and costs two matrix products. The steps are reflected and drawn
towards an anchor that moves at each restart (Lu and Yang's restarted Halpern scheme).
"""

from functools import partial

import torch
from torch import Tensor

from cslearn.recovery.batch import (
    Outcome,
    Recovery,
    State,
    check_problem,
    iterate,
    row_whitener,
    solve_in_batches,
)

# Iterations between looks at the duality gap, each of which costs about three iterations.
STRIDE = 20
# The first step size, in mean magnitudes of the least-norm solution. It is too large on purpose.
FIRST_STEP = 8.0
# The step is cut to BACKTRACK of itself unless the gap fell to SUFFICIENT_DECREASE between restarts.
SUFFICIENT_DECREASE = 0.3
BACKTRACK = 0.7
# The anchor moves once it has stood for this share of all iterations, as in the PDLP solver.
RESTART_SHARE = 0.36


def basis_pursuit(
    operator: Tensor, measurements: Tensor, *, iterations: int = 10_000, tolerance: float = 1e-3
) -> Recovery:
    """Minimise `‖x‖₁` subject to `Ax = y`, or to the least squares fit where no x gives y.

    operator: [M, N]. measurements: [batch, M]. A window stops once a feasible dual point proves its
    objective to be within `tolerance` of the optimum, as a share.
    """
    check_problem(operator, measurements, iterations=iterations)
    whitener = row_whitener(operator, max((100 * torch.finfo(operator.dtype).eps) ** 2, 1e-12))
    step = partial(_run_round, whitener @ operator, tolerance)

    def solve(batch: Tensor) -> Outcome:
        target = batch @ whitener.T
        start = target @ whitener @ operator
        size = FIRST_STEP * start.abs().mean(dim=1, keepdim=True).clamp(min=torch.finfo(batch.dtype).tiny)
        zero = torch.zeros_like(size)
        state = (start, start, start, target, size, zero, zero, zero, zero + torch.inf)
        return iterate(step, state, iterations, STRIDE)

    return solve_in_batches(operator, measurements, solve, 4 * operator.shape[1])


def _run_round(rows: Tensor, tolerance: float, state: State, count: int) -> tuple[State, Tensor, Tensor]:
    _, point, anchor, target, size, age, total, bound, restart_gap = state
    for _ in range(count):
        reflected = torch.add(point, point.clamp(-size, size), alpha=-2)
        miss = torch.addmm(target, reflected, rows.T, alpha=-1)
        age = age + 1
        point = torch.addmm(reflected, miss, rows, alpha=2).lerp_(anchor, 1 / (age + 1))
    total = total + count

    subgradient = point.clamp(-size, size) / size
    sparse = point - size * subgradient
    feasible = sparse + (target - sparse @ rows.T) @ rows
    objective = feasible.abs().sum(dim=1, keepdim=True)
    reflected = sparse - size * subgradient
    dual = (target - reflected @ rows.T) / size
    slopes = dual @ rows
    # Scaled until no slope passes 1, any dual point bounds the optimum from below.
    value = (dual * target).sum(dim=1, keepdim=True) / slopes.abs().amax(dim=1, keepdim=True).clamp(min=1)
    bound = bound.maximum(value)
    gap = objective - bound

    restart = age >= RESTART_SHARE * total
    # A smaller step favours the primal side, so it helps only where that side holds most of the gap.
    primal_lags = objective - (subgradient * feasible).sum(dim=1, keepdim=True) > gap / 2
    failed = restart & primal_lags & (gap > SUFFICIENT_DECREASE * restart_gap)
    smaller = torch.where(failed, BACKTRACK * size, size)
    point = torch.where(restart, reflected + size * slopes + smaller * subgradient, point)
    anchor = torch.where(restart, point, anchor)
    restart_gap = torch.where(restart, gap, restart_gap)
    met = (gap <= tolerance * bound)[:, 0]
    return (feasible, point, anchor, target, smaller, age * ~restart, total, bound, restart_gap), met, met
