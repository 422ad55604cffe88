"""Stagewise orthogonal matching pursuit (Donoho, Tsaig, Drori and Starck, 2012)."""

from torch import Tensor

from cslearn.recovery.batch import Recovery, check_problem
from cslearn.recovery.support import pursue_in_stages


def stomp(
    operator: Tensor,
    measurements: Tensor,
    *,
    atoms: int,
    threshold: float = 2.5,
    iterations: int = 100,
    tolerance: float = 1e-6,
) -> Recovery:
    """Recover sparse coefficients, adding at each stage every atom that stands out from the noise.

    operator: [M, N]. measurements: [batch, M]. The noise is the correlation that the residual would
    have with a random atom, and an atom stands out at `threshold` times that. Where none does, the
    best is added, since the original's stop leaves a signal that is only nearly sparse half found.
    A window stops at `atoms` atoms, or once its relative residual is under `tolerance`.
    """
    check_problem(operator, measurements, atoms=atoms, iterations=iterations)
    entry = operator.square().mean().sqrt()

    def select(scores: Tensor, residuals: Tensor, stage: int) -> Tensor:
        return (scores > threshold * entry * residuals[:, None]).sum(dim=1).clamp(min=1)

    return pursue_in_stages(operator, measurements, select, atoms, iterations, tolerance)
