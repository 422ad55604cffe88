"""Sparing a small model what Lightning spends on each step for features that are not in use."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.profilers import PassThroughProfiler

_STEP_HOOKS = (
    "on_train_batch_start",
    "on_before_zero_grad",
    "on_before_backward",
    "on_after_backward",
    "on_before_optimizer_step",
    "on_train_batch_end",
)


class NoProfiler(PassThroughProfiler):
    """Lightning's own makes a generator for each hook that it calls."""

    _nothing = nullcontext()

    def profile(self, action_name: str) -> Any:
        return self._nothing


@contextmanager
def skipping_empty_hooks(trainer: pl.Trainer, module: pl.LightningModule) -> Iterator[None]:
    """Hide the hooks that nothing overrides, some 50 calls a step. Lightning skips one that is None."""
    unclipped = () if trainer.gradient_clip_val else ("configure_gradient_clipping",)
    callbacks: list[pl.Callback] = trainer.callbacks  # type: ignore[attr-defined]
    hooks: list[tuple[Any, type, str]] = [
        (one, pl.Callback, name) for one in callbacks for name in _STEP_HOOKS
    ]
    hooks += [(module, pl.LightningModule, name) for name in _STEP_HOOKS + unclipped]
    empty = [
        (owner, name)
        for owner, base, name in hooks
        if getattr(type(owner), name) is getattr(base, name) and name not in vars(owner)
    ]
    for owner, name in empty:
        vars(owner)[name] = None
    try:
        yield
    finally:
        for owner, name in empty:
            vars(owner).pop(name, None)
