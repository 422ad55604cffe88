"""Whether a checkpoint can go on under the present config."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
import yaml

from cslearn.data.sets import DataSet
from cslearn.runtime.errors import CslearnError, warn
from cslearn.training.base import TrainableModule
from cslearn.training.callbacks import KeepProgress
from cslearn.training.run_folder import CONFIG

_HASHED_RECORDS = 16


def load_checkpoint(path: Path) -> dict[str, Any]:
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        _ = stored["state_dict"], stored["epoch"], stored["callbacks"][KeepProgress.__name__]["score"]
    except Exception as error:  # unpickling raises nearly anything
        raise CslearnError(f"{path} is damaged, or no checkpoint of cslearn. Give a last.ckpt.") from error
    return stored


def validation_digest(data: DataSet, module: TrainableModule, config: Mapping[str, Any]) -> str:
    """Return a hash of what a validation score was measured on and by, wherever the files lie."""
    records = data.records("validation")
    loss = None if "prdn" in module.monitor else config.get("loss")
    noise = config.get("augment") if module.settings.get("denoise") else None
    digest = hashlib.sha256(repr((module.monitor, loss, noise, len(records))).encode())
    for record in records[:: -(-len(records) // _HASHED_RECORDS)]:
        for channel in record.read().channels:
            digest.update(channel.samples.tobytes())
    return digest.hexdigest()[:16]


def check_checkpoint(
    path: Path, module: TrainableModule, progress: KeepProgress, config: Mapping[str, Any]
) -> None:
    """Raise if the run cannot go on. Tell `progress` if the stored best score says nothing here."""

    def shapes(state: Mapping[str, Any]) -> dict[str, Any]:
        return {name: getattr(value, "shape", None) for name, value in state.items()}

    stored = load_checkpoint(path)
    state = stored["callbacks"][KeepProgress.__name__]
    if shapes(stored["state_dict"]) != shapes(module.state_dict()):
        raise CslearnError(f"{path} holds another kind or size of model. Resume with that run's settings.")
    if progress.start and progress.start.fingerprint.hex() != state.get("start"):
        raise CslearnError(f"{path} did not start from these weights. Give resume= or weights=, not both.")
    same = (
        state["scored_on"] == progress.scored_on if "scored_on" in state else _same_data(path, config["data"])
    )
    progress.forget_stored = not same
    if not same and progress.start:
        raise CslearnError(
            f"{path} is of a fine-tuning, whose scores before and after need the same data and loss. "
            f"Fine-tune it anew with weights={path.parent}."
        )
    epochs = config["trainer"].get("max_epochs")
    if not same and isinstance(epochs, int) and 0 < epochs <= stored["epoch"] + 1:
        raise CslearnError(
            f"{path} has ended its epochs, so it would learn nothing from other data or another loss. "
            f"Fine-tune it with weights={path.parent}, or raise model.epochs."
        )
    if not same:
        warn("The validation data or measure has changed, so the best epoch is chosen among the new ones.")


def _same_data(checkpoint: Path, data: Mapping[str, Any]) -> bool:
    """Judge a checkpoint that has no digest by the config beside it."""
    try:
        earlier = yaml.safe_load(checkpoint.with_name(CONFIG).read_text("utf-8"))["data"]
        return all(earlier[key] == data[key] for key in ("name", "path", "channels", "validation"))
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        return True
