"""Iterative soft thresholding for the lasso: ISTA, and FISTA, which adds momentum to it."""

import torch
from torch import Tensor

from cslearn.recovery.batch import Outcome, Recovery, State, check_problem, iterate, solve_in_batches

# Iterations between looks at convergence, each of which costs about one iteration.
STRIDE = 10
# λ starts at this share of the least that gives all zeros, and halves whenever the optimality
# conditions hold to within NEARLY_SOLVED of it: from cold, a small λ takes many times the iterations.
FIRST_PENALTY = 0.1
NEARLY_SOLVED = 0.1


def ista(
    operator: Tensor,
    measurements: Tensor,
    *,
    penalty: float = 1e-3,
    iterations: int = 5000,
    tolerance: float = 1e-2,
) -> Recovery:
    """Minimise `‖y - Ax‖² / 2 + λ‖x‖₁` by proximal gradient steps.

    operator: [M, N]. measurements: [batch, M]. λ is `penalty` times the least λ that gives all zeros;
    it starts high and comes down to that. A window stops once its optimality conditions hold to
    within `tolerance` times λ, as a root mean square.
    """
    return _shrink(operator, measurements, penalty, iterations, tolerance, accelerated=False)


def fista(
    operator: Tensor,
    measurements: Tensor,
    *,
    penalty: float = 1e-3,
    iterations: int = 5000,
    tolerance: float = 1e-2,
) -> Recovery:
    """Solve `ista`'s problem with Beck and Teboulle's momentum, restarted when it points uphill."""
    return _shrink(operator, measurements, penalty, iterations, tolerance, accelerated=True)


def _shrink(
    operator: Tensor,
    measurements: Tensor,
    penalty: float,
    iterations: int,
    tolerance: float,
    accelerated: bool,
) -> Recovery:
    check_problem(operator, measurements, iterations=iterations, penalty=penalty)
    descent = operator / torch.linalg.eigvalsh(operator @ operator.T)[-1]

    def step(state: State, count: int) -> tuple[State, Tensor, Tensor]:
        coefficients, ahead, age, level, last_level, target = state
        for _ in range(count):
            moved = torch.addmm(ahead, torch.addmm(target, ahead, operator.T, alpha=-1), descent)
            shrunk = moved - moved.clamp(-level, level)
            change, progress = shrunk - ahead, shrunk - coefficients
            coefficients = ahead = shrunk
            if accelerated:
                age = age + 1
                ahead = torch.addcmul(shrunk, age / (age + 3), progress)
        age = age * ((change * progress).sum(dim=1, keepdim=True) > 0)
        violation = change.square().mean(dim=1, keepdim=True).sqrt() / level
        met = (violation <= tolerance) & (level == last_level)
        level = torch.where(
            violation <= max(NEARLY_SOLVED, tolerance), (level / 2).maximum(last_level), level
        )
        return (coefficients, ahead, age, level, last_level, target), met[:, 0], met[:, 0]

    def solve(batch: Tensor) -> Outcome:
        highest = (batch @ descent).abs().amax(dim=1, keepdim=True).clamp(min=torch.finfo(batch.dtype).eps)
        empty = batch.new_zeros(len(batch), operator.shape[1])
        state = (
            empty,
            empty,
            torch.zeros_like(highest),
            highest * max(penalty, FIRST_PENALTY),
            highest * penalty,
            batch,
        )
        return iterate(step, state, iterations, STRIDE)

    return solve_in_batches(operator, measurements, solve, 8 * operator.shape[1])
