"""The base of every method that trains by gradients, which reads the config groups of training."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch._dynamo.exc import ShortenTraceback
from torch.optim.lr_scheduler import ReduceLROnPlateau

from cslearn.runtime.errors import CslearnError, suggest, warn
from cslearn.training.base import TrainableModule
from cslearn.training.instantiate import TARGET, group_config, instantiate, make_callable, target_of
from cslearn.training.trust import untrusted_classes

Groups = list[tuple[Iterable[nn.Parameter], float]]

RECIPE = ("optimizer", "scheduler", "loss", "augment", "compile")
USUAL_CHOICES = {"optimizer": "adam", "scheduler": "cosine"}


class GradientDescentModule(TrainableModule):
    """A subclass gives `loss(batch)`, and uses `criterion` and `augment` in it or before it.

    `recipe` holds the config of each group. `configure` changes it.
    """

    reads: ClassVar[tuple[str, ...]] = RECIPE
    default_loss: Mapping[str, Any] = group_config("loss", "prdn")
    default_augment: ClassVar[Mapping[str, Any]] = {}
    betas: ClassVar[tuple[float, float]] = (0.9, 0.99)  # for an optimiser that has them

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.recipe: dict[str, Any] = {
            **{group: group_config(group, choice) for group, choice in USUAL_CHOICES.items()},
            "loss": {},
            "augment": {},
            "compile": False,
        }
        self.criterion: Callable[..., Tensor] = instantiate("loss", self.default_loss)
        self.augment: Callable[[Tensor], Tensor] | None = None
        self._compiled: Callable[[Any], Tensor] | None = None
        self._moments: dict[str, Any] | None = None
        self._resumed_anew = self._followed_recipe = False
        self._steps = math.inf

    def loss(self, batch: Any) -> Tensor:
        """Return what a step minimises. It must not log or read the trainer, so that it can be compiled."""
        raise NotImplementedError

    def parameter_groups(self) -> Groups:
        """Return the parameters in groups, each with its multiple of the learning rate."""
        return [(self.parameters(), 1)]

    def configure(self, **recipe: Any) -> None:
        """Choose the optimizer, scheduler, loss or augment, by name or config, or set `compile`.

        Keys without a `_target_` change the present choice. A loss or an augment may be any callable.
        """
        for key, choice in recipe.items():
            if key not in RECIPE:
                raise CslearnError(f"There is no {key} to configure. {suggest(key, RECIPE)}")
            if key == "compile":
                if not isinstance(choice, bool) and choice not in torch.compiler.list_backends(()):
                    raise CslearnError(
                        f"compile must be true, false or a backend of torch.compile, not {choice}."
                    )
                self.recipe[key] = choice
            elif key in ("loss", "augment"):
                self._choose(key, choice)
            elif not isinstance(choice, str | Mapping | None):
                raise CslearnError(f'{key} takes a name or a config, as in {{"{TARGET}": "MODULE.CLASS"}}.')
            else:
                config = group_config(key, choice or {})
                self.recipe[key] = config if TARGET in config else self.recipe[key] | config
        self._compiled = None

    @property
    def learning_rate(self) -> float:
        """The peak of the schedule, which Lightning's learning-rate finder sets."""
        own = self.recipe["optimizer"].get("lr")
        return self.settings["learning_rate"] if own is None else own

    @learning_rate.setter
    def learning_rate(self, value: float) -> None:
        self.recipe["optimizer"]["lr"] = float(value)

    def progress(self) -> float:
        """Return the share of the run's steps that is done."""
        return self.global_step / self._steps

    def step_loss(self, batch: Any) -> Tensor:
        """Return `loss(batch)`, compiled if the recipe says so."""
        if not (backend := self.recipe["compile"]):
            return self.loss(batch)
        if self._compiled is None:
            self._compiled = torch.compile(self.loss, backend="inductor" if backend is True else backend)
        try:
            return self._compiled(batch)
        except ShortenTraceback as error:  # what every backend's failure derives from
            cause = str(error).strip().partition("\n\n")[0].splitlines()[-1][:200]
            raise CslearnError(
                f"torch.compile failed: {cause}\nIt needs a C++ compiler, such as g++. Or leave out compile."
            ) from error

    def training_step(self, batch: Any, number: int) -> Tensor:
        loss = self.step_loss(batch)
        self.log_sparsely("train/loss", loss)
        return loss

    def configure_optimizers(self) -> Any:
        return self.optimization(self.parameter_groups())

    def optimization(self, groups: Groups) -> dict[str, Any]:
        """Return the recipe's optimiser and scheduler for these groups, in Lightning's form."""
        self._count_steps()
        self._followed_recipe = True
        optimizer = self._optimizer(groups)
        return {"optimizer": optimizer, "lr_scheduler": self._scheduler(optimizer)}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["recipe"], checkpoint["schedule"] = self.recipe, self._schedule()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        stored = checkpoint.get("recipe", {"optimizer": group_config("optimizer", "adam")})
        if self._trainer is None:  # load_from_checkpoint
            for key, config in stored.items():
                if named := untrusted_classes(config):
                    warn(f"A checkpoint may not name {named[0][:200]}. Give its {key} to module.configure.")
                else:
                    self.configure(**{key: config})
        elif self.trainer.state.fn == "fit" and checkpoint.get("schedule") != self._schedule():
            # Lightning would bring the stored learning rate and schedule back over the ones now asked for.
            states = checkpoint.get("optimizer_states")
            same = stored["optimizer"].get(TARGET) == self.recipe["optimizer"][TARGET]
            self._moments, self._resumed_anew = states[0] if states and same else None, True
            checkpoint["optimizer_states"], checkpoint["lr_schedulers"] = [], []

    def on_train_start(self) -> None:
        if not self._followed_recipe:  # a subclass makes its own optimiser
            self._count_steps()
            for group, usual in USUAL_CHOICES.items():
                if {**self.recipe[group], "lr": None} != {**group_config(group, usual), "lr": None}:
                    raise CslearnError(
                        f"{group} does not apply to {type(self).__name__}, whose configure_optimizers makes "
                        "its own. Leave it out, or return self.optimization(groups) there."
                    )
        if not self._resumed_anew:
            return
        optimizer = self.trainer.optimizers[0]
        fresh = optimizer.state_dict()["param_groups"]
        if self._moments and [one["params"] for one in self._moments["param_groups"]] == [
            one["params"] for one in fresh
        ]:
            optimizer.load_state_dict({"state": self._moments["state"], "param_groups": fresh})
        for config in self.trainer.lr_scheduler_configs:
            done = self.global_step if config.interval == "step" else self.current_epoch
            optimizer._opt_called = True  # type: ignore[attr-defined]  # or torch warns of the order
            for _ in range(0 if config.reduce_on_plateau else int(min(done, self._steps))):
                config.scheduler.step()  # type: ignore[call-arg]
        self._moments, self._resumed_anew = None, False

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_compiled": None}

    def _count_steps(self) -> None:
        steps = self.settings.get("epochs", 1) * self.settings.get("steps", 1)
        steps = self.trainer.estimated_stepping_batches if self._trainer else steps
        self._steps = max(steps, 1) if 0 <= steps < math.inf else math.inf

    def _choose(self, key: str, choice: Any) -> None:
        default = self.default_loss if key == "loss" else self.default_augment
        config = {} if callable(choice) else group_config(key, choice or {})
        self.recipe[key], made = config, choice if callable(choice) else None
        if made is None and (config or default):
            base = default or {TARGET: "cslearn.data.augment.Augment"}
            config = config if TARGET in config else {**base, **config}
            made = make_callable(key, config)
        name = "criterion" if key == "loss" else key
        delattr(self, name)  # torch lets no function take the place of a submodule
        setattr(self, name, made)

    def _optimizer(self, groups: Groups) -> torch.optim.Optimizer:
        rate, config = self.learning_rate, self.recipe["optimizer"]
        if not (type(rate) in (int, float) and 0 <= rate < math.inf):
            raise CslearnError(f"optimizer.lr must be a number, 0 or more, not {rate}.")
        listed = [(list(parameters), multiple) for parameters, multiple in groups]
        grouped = {id(parameter) for parameters, _ in listed for parameter in parameters}
        listed.append(([parameter for parameter in self.parameters() if id(parameter) not in grouped], 1))
        described = [{"params": group, "lr": rate * multiple} for group, multiple in listed if group]
        offered: dict[str, Any] = {}
        if target_of("optimizer", config) in (torch.optim.Adam, torch.optim.AdamW):
            # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
            clipped = self._trainer and self._trainer.gradient_clip_val
            offered = {"betas": self.betas, "fused": not (clipped or config.get("foreach"))}
        return instantiate("optimizer", {**config, "lr": rate}, described, **offered)

    def _scheduler(self, optimizer: torch.optim.Optimizer) -> dict[str, Any]:
        config = dict(self.recipe["scheduler"])
        interval, monitor = config.pop("interval", "step"), config.pop("monitor", None)
        if interval not in ("step", "epoch"):
            raise CslearnError(f"scheduler.interval must be step or epoch, not {interval}.")
        total = self._steps
        if interval == "epoch" and self._trainer and total < math.inf:
            total = (
                math.ceil(total * self.trainer.accumulate_grad_batches / self.trainer.num_training_batches)
                or 1
            )
        peaks = [group["lr"] for group in optimizer.param_groups]
        scheduler = instantiate("scheduler", config, optimizer, total_steps=total, T_max=total, max_lr=peaks)
        if isinstance(scheduler, ReduceLROnPlateau):
            return {"scheduler": scheduler, "monitor": monitor or self.monitor, "strict": bool(monitor)}
        if monitor:
            raise CslearnError("scheduler.monitor applies to scheduler=plateau alone. Leave it out.")
        return {"scheduler": scheduler, "interval": interval}

    def _schedule(self) -> list[Any]:
        """Return all that decides the learning rates."""
        ends = [self.trainer.max_epochs, self.trainer.max_steps] if self._trainer else []
        return [self.recipe["optimizer"], self.recipe["scheduler"], self.settings, *ends]
