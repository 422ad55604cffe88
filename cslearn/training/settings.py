"""A method's settings for training: its defaults, what fine-tuned weights fix, and what the user changed."""

from collections.abc import Mapping
from typing import Any

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import method_config, method_settings, methods, training_only
from cslearn.codecs.settings import renamed, typed
from cslearn.runtime.errors import CslearnError, suggest


def training_settings(method: str, changes: Mapping[str, Any], weights: ModelFile | None) -> dict[str, Any]:
    config, settings = method_config(method), method_settings(method)
    if "module" not in config:
        trainable = [name for name in methods() if "module" in method_config(name)]
        raise CslearnError(f"{method} has nothing to train. Choose from: {', '.join(trainable)}.")
    stored = renamed(weights.config, settings) if weights else {}
    fixed = {key: value for key, value in stored.items() if key in settings.keys() - training_only(method)}
    if "${" in str(fixed):  # Hydra would resolve it
        raise CslearnError("These weights hold a setting that no training wrote. Restore them from a copy.")
    if weights:
        settings |= {**fixed, **config.get("fine_tuning", {})}
    for key, value in renamed(changes, settings).items():
        if key not in settings:
            hint = suggest(f"model.{key}", [f"model.{name}" for name in settings if name != "name"])
            raise CslearnError(f"There is no setting model.{key} for {method}. {hint}")
        settings[key] = typed(key, value, config[key])
        if key in fixed and settings[key] != fixed[key] and key != "denoise":
            raise CslearnError(
                f"These weights were trained with {key}={fixed[key]}, which fine-tuning cannot change. "
                f"Leave out {key}={value}, or leave out the weights."
            )
    return settings
