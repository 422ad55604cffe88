"""Adam's update through torch's fused kernel alone. On a small model, `step` takes five times as long."""

from typing import Any

import torch
from torch import Tensor
from torch.optim import Adam, AdamW, Optimizer
from torch.optim.optimizer import _global_optimizer_post_hooks, _global_optimizer_pre_hooks

_ONE = torch.ones((), device="cpu")  # given a number, torch would make a tensor of it for each step count


def applies_to(optimizer: Optimizer) -> bool:
    """Whether `update` does all that this optimiser's `step` would."""
    return (
        type(optimizer) in (Adam, AdamW)
        and not (optimizer._optimizer_step_pre_hooks or optimizer._optimizer_step_post_hooks)
        and not (_global_optimizer_pre_hooks or _global_optimizer_post_hooks)
        and all(group["fused"] and not group["amsgrad"] for group in optimizer.param_groups)
    )


def update(optimizer: Optimizer) -> None:
    """Do what `optimizer.step()` does, to the bit."""
    calls: list[tuple[dict[str, Any], list[Tensor], list[Any], list[Any]]] = []
    for group in optimizer.param_groups:
        parameters = [one for one in group["params"] if one.grad is not None]
        states = list(map(optimizer.state.get, parameters))
        if not (all(states) and all(one.is_cpu and one.dtype is torch.float32 for one in parameters)):
            optimizer.step()  # which makes the moments, and sorts tensors by device and type
            return
        if parameters:
            calls.append((group, parameters, states, [state["step"] for state in states]))  # type: ignore[index]
    optimizer._opt_called = True  # type: ignore[attr-defined]  # or a scheduler warns of the order
    with torch.no_grad():
        for group, parameters, states, steps in calls:
            torch._foreach_add_(steps, _ONE, alpha=1)
            (torch._fused_adamw_ if group["decoupled_weight_decay"] else torch._fused_adam_)(
                parameters,
                [one.grad for one in parameters],  # type: ignore[misc]
                [state["exp_avg"] for state in states],
                [state["exp_avg_sq"] for state in states],
                [],
                steps,
                lr=group["lr"],
                beta1=group["betas"][0],
                beta2=group["betas"][1],
                weight_decay=group["weight_decay"],
                eps=group["eps"],
                amsgrad=False,
                maximize=group["maximize"],
            )
