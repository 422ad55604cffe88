"""Sparing a small model what Lightning spends on each step for features that are not in use."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import MethodType
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.core.hooks import DataHooks
from pytorch_lightning.plugins import Precision
from pytorch_lightning.profilers import PassThroughProfiler
from pytorch_lightning.strategies import SingleDeviceStrategy
from pytorch_lightning.trainer.call import _call_lightning_module_hook
from torch.optim import Optimizer

from cslearn.training import fused_adam

_STEP_HOOKS = (
    "on_train_batch_start",
    "on_before_zero_grad",
    "on_before_backward",
    "on_after_backward",
    "on_before_optimizer_step",
    "on_train_batch_end",
)
_BATCH_HOOKS = ("on_before_batch_transfer", "transfer_batch_to_device", "on_after_batch_transfer")


class NoProfiler(PassThroughProfiler):
    """Lightning's own makes a generator for each hook that it calls."""

    _nothing = nullcontext()

    def profile(self, action_name: str) -> Any:
        return self._nothing


@contextmanager
def lean_steps(
    trainer: pl.Trainer, module: pl.LightningModule, data: pl.LightningDataModule
) -> Iterator[None]:
    """Shadow methods with cheaper ones that do the same for this trainer and module, for one fit."""
    hidden = [(owner, name, None) for owner, name in _empty_hooks(trainer, module)]
    shadows = [*hidden, *_shortcuts(trainer, module, data)]
    for owner, name, method in shadows:
        vars(owner)[name] = method
    try:
        yield
    finally:
        for owner, name, _ in shadows:
            vars(owner).pop(name, None)


def _empty_hooks(trainer: pl.Trainer, module: pl.LightningModule) -> list[tuple[Any, str]]:
    """Return the hooks that nothing overrides, some 50 calls a step. Lightning skips one that is None."""
    unclipped = () if trainer.gradient_clip_val else ("configure_gradient_clipping",)
    callbacks: list[pl.Callback] = trainer.callbacks  # type: ignore[attr-defined]
    hooks: list[tuple[Any, type, str]] = [
        (one, pl.Callback, name) for one in callbacks for name in _STEP_HOOKS
    ]
    hooks += [(module, pl.LightningModule, name) for name in _STEP_HOOKS + unclipped]
    return [(owner, name) for owner, base, name in hooks if _inherits(owner, base, name)]


def _shortcuts(
    trainer: pl.Trainer, module: pl.LightningModule, data: pl.LightningDataModule
) -> Iterator[tuple[Any, str, Any]]:
    if len(inspect.getfullargspec(module.training_step).args) > 2:
        yield trainer.fit_loop.epoch_loop, "_build_kwargs", _step_arguments
    if type(trainer.strategy) is SingleDeviceStrategy and _inherits(data, DataHooks, *_BATCH_HOOKS):
        yield module, "_call_batch_hook", MethodType(_call_batch_hook, module)
    # Lightning warns of other optimiser hooks when gradients accumulate, and a profiler wants torch's labels.
    profiled = not isinstance(trainer.profiler, NoProfiler)  # type: ignore[attr-defined]
    if trainer.accumulate_grad_batches != 1 or profiled:
        return
    if _inherits(module, pl.LightningModule, "optimizer_zero_grad"):
        yield module, "optimizer_zero_grad", _drop_gradients
    plain = type(trainer.strategy) is SingleDeviceStrategy and type(trainer.precision_plugin) is Precision
    if plain and _inherits(module, pl.LightningModule, "optimizer_step"):
        yield module, "optimizer_step", _optimizer_step


def _inherits(owner: Any, base: type, *names: str) -> bool:
    return all(
        getattr(type(owner), name) is getattr(base, name) and name not in vars(owner) for name in names
    )


def _step_arguments(kwargs: dict[str, Any], batch: Any, batch_idx: int) -> dict[str, Any]:
    """Lightning's own inspects the signature of `training_step` at every step."""
    kwargs["batch"], kwargs["batch_idx"] = batch, batch_idx
    return kwargs


def _call_batch_hook(module: pl.LightningModule, name: str, *arguments: Any) -> Any:
    """Lightning's own asks for every batch whether the data module has the hook."""
    return _call_lightning_module_hook(module.trainer, name, *arguments)


def _drop_gradients(epoch: int, batch_idx: int, optimizer: Optimizer) -> None:
    """torch's own spends most of its time telling the profiler and the compiler of it."""
    if not _inherits(optimizer, Optimizer, "zero_grad"):
        optimizer.zero_grad()
        return
    for group in optimizer.param_groups:
        for parameter in group["params"]:
            parameter.grad = None


def _optimizer_step(epoch: int, batch_idx: int, wrapped: Any, closure: Callable[[], Any]) -> None:
    optimizer, strategy = wrapped.optimizer, wrapped._strategy
    if not fused_adam.applies_to(optimizer):
        wrapped.step(closure=closure)
        return
    closure()
    strategy.precision_plugin._after_closure(strategy.lightning_module, optimizer)  # hooks, and clipping
    fused_adam.update(optimizer)
