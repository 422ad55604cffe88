"""Finding methods and models by name. A method is a file in conf/model; a model is a method's weights."""

import importlib
import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from cslearn.codecs.base import Codec, describe
from cslearn.codecs.model_file import ModelFile, stored_fingerprint
from cslearn.codecs.settings import renamed, typed
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import CHECKPOINTS, conf_folders

DEFAULT_METHOD = "beat"
# These keys of a method's YAML file describe it. All the others are its settings.
DESCRIPTIVE = ("summary", "codec", "module")


def methods() -> dict[str, Path]:
    """Return each method's YAML file."""
    return {path.stem: path for folder in conf_folders() for path in sorted(folder.glob("model/*.yaml"))}


def shipped_models() -> dict[str, Path]:
    """Return each shipped model's file, superseded versions such as `sdae-ecg.v1` included."""
    return {path.stem: path for path in sorted(CHECKPOINTS.glob("*.safetensors"))}


def model_card(name: str) -> dict[str, Any]:
    """Return a shipped model's summary, recipe and measured figures; nothing for any other model."""
    card = shipped_models()[name].with_suffix(".json") if name in shipped_models() else None
    return json.loads(card.read_text(encoding="utf-8")) if card and card.is_file() else {}


def method_config(method: str) -> dict[str, Any]:
    """Return a method's YAML file as a dictionary."""
    choices = methods()
    if method not in choices:
        raise CslearnError(f"This cslearn has no method {method}. {suggest(method, choices)}")
    return dict(_read_yaml(choices[method]))


def load_model(model: str | os.PathLike[str], /, **settings: Any) -> Codec:
    """Return the codec of a method (`wavelet`), a shipped model (`sdae-ecg`) or a model file.

    `settings` override the method's defaults, as `--set` does.
    """
    if isinstance(model, str) and model in methods():
        return build(model, None, settings)
    weights = load_weights(model)
    return build(weights.config["name"], weights, settings)


def load_weights(model: str | os.PathLike[str]) -> ModelFile:
    """Load a shipped model by name, a model file, or the model in a training run's folder."""
    shipped = shipped_models()
    path = shipped.get(str(model)) or Path(model).expanduser()
    if path.is_dir():
        path /= "model.safetensors"
    if not path.is_file():
        raise CslearnError(
            f"There is no model or file {model}. {suggest(str(model), [*methods(), *shipped])}"
        )
    return ModelFile.load(path)


def build(method: str, weights: ModelFile | None, overrides: Mapping[str, Any] | None = None) -> Codec:
    """Make a codec. Its class comes from the method's YAML file, never from stored data."""
    config = method_config(method)
    settings = {key: value for key, value in config.items() if key not in DESCRIPTIVE}
    own = [key for key in settings if key != "name"]
    if weights and weights.config["name"] == method:
        settings.update(renamed(weights.config, own))
    for key, value in renamed(overrides or {}, own).items():
        if key not in own:
            remedy = suggest(key, own) if own else "It has none."
            raise CslearnError(f"{method} has no setting {key}. {remedy}")
        settings[key] = typed(key, value, config[key])
    return locate(config["codec"])(settings, weights)


def find_decoder(method: str, fingerprint: bytes, model: Codec | None = None) -> Codec:
    """Return the codec for a stream: from the model that the user gave, or else from those shipped."""
    if model is None:
        if not fingerprint:
            return build(method, None)
        for path in shipped_models().values():
            if stored_fingerprint(path) == fingerprint:
                return build(method, ModelFile.load(path))
        raise CslearnError(
            f"The file needs {describe(method, fingerprint)}, which is not shipped. "
            "Pass the model file that compressed it with --model."
        )
    if model.method != method and fingerprint and model.fingerprint == fingerprint:
        return build(method, model.weights)  # a dictionary, say, that another method's streams use
    return model.decoder_for(method, fingerprint)


def locate(path: str) -> Any:
    """Import what a dotted path in a config file names."""
    module, _, name = path.rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise CslearnError(f"Cannot import {path}: {error}. Check the config and PYTHONPATH.") from error


@cache
def _read_yaml(path: Path) -> dict[str, Any]:
    return yaml.safe_load(path.read_text(encoding="utf-8"))
