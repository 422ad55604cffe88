"""SOAP (Vyas et al. 2024): Adam in the eigenbases of each weight matrix's gradient covariances."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor


class Soap(torch.optim.Optimizer):
    """Needs far fewer steps than Adam where a layer's inputs are correlated, at little cost for small layers.

    The bases are renewed `every` so many steps. Parameters that are not matrices get plain Adam.
    """

    def __init__(
        self,
        params: Iterable[Any],
        lr: float = 0.003,
        betas: tuple[float, float] = (0.95, 0.99),
        every: int = 40,
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": tuple(betas), "every": every})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    parameter.sub_(self._direction(parameter.grad, self.state[parameter], group))
        return loss

    def _direction(self, gradient: Tensor, state: dict[str, Any], group: dict[str, Any]) -> Tensor:
        (first, second), matrix = group["betas"], gradient.ndim == 2
        if not state:
            state.update(step=0, mean=torch.zeros_like(gradient), power=torch.zeros_like(gradient))
            for side, size in enumerate(gradient.shape if matrix else ()):
                state[f"basis{side}"] = torch.eye(size).to(gradient)
                state[f"covariance{side}"] = gradient.new_zeros(size, size)
        state["step"] = step = state["step"] + 1
        if matrix:
            if step % 2:
                state["covariance0"].addmm_(gradient, gradient.T, beta=second)
                state["covariance1"].addmm_(gradient.T, gradient, beta=second)
            if step % group["every"] == 0 or step in (2, 8):
                _renew(state)
            gradient = state["basis0"].T @ gradient @ state["basis1"]
        state["mean"].lerp_(gradient, 1 - first)
        state["power"].mul_(second).addcmul_(gradient, gradient, value=1 - second)
        direction = state["mean"] / state["power"].sqrt().add_(1e-10)
        direction *= group["lr"] * (1 - second**step) ** 0.5 / (1 - first**step)
        return state["basis0"] @ direction @ state["basis1"].T if matrix else direction


def _renew(state: dict[str, Any]) -> None:
    """Move the bases to the covariances' eigenvectors, and the running moments with them."""
    turns = []
    for side in range(2):
        covariance = state[f"covariance{side}"].nan_to_num(0, 0, 0).cpu().double()
        basis = torch.linalg.eigh(covariance)[1].to(state["mean"])
        turns.append(basis.T @ state[f"basis{side}"])
        state[f"basis{side}"] = basis
    state["mean"] = turns[0] @ state["mean"] @ turns[1].T
    state["power"] = turns[0].square() @ state["power"] @ turns[1].square().T
