"""The shortcuts of a training step change nothing but its cost."""

import copy
from contextlib import nullcontext

import pytest
import pytorch_lightning as pl
import torch
from torch.optim import SGD, Adam, AdamW

from cslearn.training import fused_adam
from cslearn.training.overhead import NoProfiler, lean_steps

STEPS = 6


class Model(pl.LightningModule):
    def __init__(self, kind, options):
        super().__init__()
        self.kind, self.options, self.seen = kind, options, []
        self.first, self.late = torch.nn.Linear(4, 4), torch.nn.Linear(4, 4)

    def on_after_batch_transfer(self, batch, dataloader_idx):
        return batch + 1

    def training_step(self, batch, number):
        hidden = self.first(batch)
        return (self.late(hidden) if number in (2, 4) else hidden).square().mean()

    def on_before_optimizer_step(self, optimizer):
        self.seen.append(self.first.weight.grad.sum().item())

    def configure_optimizers(self):
        groups = [{"params": self.first.parameters()}, {"params": self.late.parameters(), "lr": 0.3}]
        optimizer = self.kind(groups, lr=0.1, fused=True, **self.options)
        scheduler = torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.9)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


class Data(pl.LightningDataModule):
    def train_dataloader(self):
        return iter(torch.randn(STEPS, 8, 4, generator=torch.Generator().manual_seed(0)))


class DoubledData(Data):
    def on_before_batch_transfer(self, batch, dataloader_idx):
        return 2 * batch


def fitted(model, data, lean, **options):
    quiet = dict.fromkeys(("logger", "enable_checkpointing", "enable_progress_bar"), False)
    trainer = pl.Trainer(
        accelerator="cpu", max_epochs=1, profiler=NoProfiler(), enable_model_summary=False, **quiet, **options
    )
    with lean_steps(trainer, model, data) if lean else nullcontext():
        trainer.fit(model, datamodule=data)
    return model.state_dict(), trainer.optimizers[0].state_dict()["state"], model.seen, trainer.global_step


@pytest.mark.parametrize(
    ("kind", "options", "trainer", "data"),
    [
        (Adam, {"weight_decay": 0.1, "betas": (0.8, 0.9), "eps": 0.01}, {}, Data),
        (Adam, {"maximize": True}, {"gradient_clip_val": 0.1}, Data),
        (Adam, {"amsgrad": True}, {}, DoubledData),
        (Adam, {}, {"accumulate_grad_batches": 2}, Data),
        (AdamW, {"weight_decay": 0.1}, {}, Data),
        (SGD, {"momentum": 0.0}, {}, Data),
    ],
)
def test_lean_steps_train_as_lightnings_own_do_to_the_bit(kind, options, trainer, data):
    model = Model(kind, options)
    expected = fitted(copy.deepcopy(model), data(), False, **trainer)
    torch.testing.assert_close(fitted(model, data(), True, **trainer), expected, rtol=0, atol=0)
    assert not {"optimizer_step", "optimizer_zero_grad", "_call_batch_hook"} & set(vars(model))


def test_an_optimiser_with_a_hook_takes_its_own_step():
    optimizer = Adam([torch.nn.Parameter(torch.ones(1))], fused=True)
    assert fused_adam.applies_to(optimizer)
    optimizer.register_step_post_hook(lambda *_: None)
    assert not fused_adam.applies_to(optimizer)
