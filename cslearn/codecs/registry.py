"""Finding methods and models by name. A method is a file in conf/model; a model is a method's weights."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cslearn.codecs.model_file import MODEL, SUPERSEDED, ModelFile, stored_fingerprint, superseded_path
from cslearn.codecs.settings import renamed, typed
from cslearn.runtime.config_files import locate, read_config
from cslearn.runtime.errors import CslearnError, suggest, warn
from cslearn.runtime.resources import CHECKPOINTS, CONF, conf_folders, config_files

if TYPE_CHECKING:
    from cslearn.codecs.base import Codec

DEFAULT_METHOD = "beat"
# These keys of a method's YAML file describe it. All the others are its settings.
DESCRIPTIVE = ("summary", "codec", "module", "network", "training_only", "fine_tuning")
_ALWAYS_TRAINING_ONLY = ("learning_rate", "flip", "batch_size", "steps", "epochs")


def methods() -> dict[str, Path]:
    """Return each method's YAML file."""
    return config_files("model")


def shipped_models() -> dict[str, Path]:
    """Return each shipped model's file, superseded versions such as `sdae-ecg.v1` included."""
    return {path.stem: path for path in sorted(CHECKPOINTS.glob("*.safetensors"))}


def model_card(name: str) -> dict[str, Any]:
    """Return a shipped model's summary, recipe and measured figures; nothing for any other model."""
    card = shipped_models()[name].with_suffix(".json") if name in shipped_models() else None
    return json.loads(card.read_text(encoding="utf-8")) if card and card.is_file() else {}


def method_config(method: str) -> dict[str, Any]:
    """Return a method's YAML file as a dictionary. One that names a `network` gets the keys that it lacks."""
    choices = methods()
    if method not in choices:
        raise CslearnError(
            f"This cslearn has no method {method}. {suggest(method, choices)} "
            "For one of your own, pass --config-dir or set CSLEARN_CONF."
        )
    config = read_config(choices[method])
    if "network" in config:
        base = read_config(CONF / "base/network.yaml")
    else:
        base = _from_original(config) if conf_folders()[1:] else {}
    if "training_only" in base and "drive" in config:
        config.pop("gain", None)  # inherited, under the newer name
    return {"name": method, **base, **config}


def _from_original(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a user's copy of a built-in method's file may lack: how that method is fine-tuned."""
    package, _, name = str(config.get("codec")).rpartition(".")
    path = CONF / "model" / f"{name.removesuffix('Codec').lower()}.yaml"
    original = read_config(path) if package.startswith("cslearn.") and path.is_file() else {}
    return {key: original[key] for key in ("training_only", "fine_tuning") if key in original}


def method_settings(method: str) -> dict[str, Any]:
    """Return the defaults of a method's settings, and its name."""
    return {key: value for key, value in method_config(method).items() if key not in DESCRIPTIVE}


def training_only(method: str) -> set[str]:
    """Return the settings that training reads and a codec does not."""
    config = method_config(method)
    return {*_ALWAYS_TRAINING_ONLY, *config.get("training_only", ())} if "module" in config else set()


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
        path /= MODEL
        earlier = sorted(path.parent.glob(f"{SUPERSEDED}/*.safetensors"), key=os.path.getmtime)
        if earlier and not path.is_file():
            warn(f"The last run in {model} left no model, so the one before it is used.")
            path = earlier[-1]
    if not path.is_file():
        if str(model) in methods():
            own = [name for name in shipped if name.rpartition("-")[0] == model]
            raise CslearnError(f"{model} is a method, and no weights. Give {' or '.join([*own, 'a run'])}.")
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
        if key in training_only(method):
            warn(f"{key} is a setting of training, so it has no effect here.")
        else:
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
    if fingerprint and model.fingerprint != fingerprint and (earlier := _superseded(model, fingerprint)):
        return build(method, earlier)
    if model.method != method and fingerprint and model.fingerprint == fingerprint:
        return build(method, model.weights)  # a dictionary, say, that another method's streams use
    return model.decoder_for(method, fingerprint)


def describe(method: str, fingerprint: bytes) -> str:
    """Name a decoder in a message."""
    return f"{method} with weights {fingerprint.hex()}" if fingerprint else method


def _superseded(model: Codec, fingerprint: bytes) -> ModelFile | None:
    """Return earlier weights that lie beside a model's file."""
    path = model.weights.path if model.weights else None
    folder = path and (path.parent.parent if path.parent.name == SUPERSEDED else path.parent)
    kept = folder and superseded_path(folder, fingerprint)
    return ModelFile.load(kept) if kept and kept.is_file() else None
