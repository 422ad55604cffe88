"""From the config that Hydra composed to the one that a run obeys. What nothing would read is refused."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from cslearn.codecs.registry import DESCRIPTIVE, load_weights, method_config, method_settings
from cslearn.codecs.settings import renamed
from cslearn.runtime.config_files import read_config
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.overrides import interpolated_keys, key_of, refuse_unread, resolved
from cslearn.runtime.resources import CONF, config_files
from cslearn.training.gradient import USUAL_CHOICES
from cslearn.training.instantiate import group_config
from cslearn.training.settings import training_settings

GROUPS = ("model", "data", "optimizer", "scheduler", "loss", "augment", "logger", "callbacks", "trainer")
OF_ONE_RUN = ("run_dir", "resume", "force", "trust_run")  # the keys that a resumed run does not take over
# The second key follows the first, unless it is given too.
TWINS = (
    ("model.learning_rate", "optimizer.lr"),
    ("model.epochs", "trainer.max_epochs"),
    ("model.window", "data.window"),
    ("model.batch_size", "data.batch_size"),
)
_USUAL: dict[str, Any] = {**USUAL_CHOICES, "loss": {}, "augment": {}}
_NOT_IN_TRAINING = {
    "data.signal": "`cslearn evaluate` and `identify` read it",
    "model.name": "write model=NAME",
}


def prepared(composed: DictConfig, overrides: Sequence[str]) -> dict[str, Any]:
    """Return plain values, with the method's settings filled in and the overrides under `overrides`."""
    if "task" in composed:
        raise CslearnError("That experiment trains no single model. Run it with `cslearn evaluate`.")
    given, used = {key_of(override) for override in overrides}, interpolated_keys(composed)
    own = read_config(CONF / "train.yaml").keys() - {"hydra"}
    for key in (own | {"model", "data", "optimizer", "trainer"}) - set(composed):
        raise CslearnError(f"A run needs {key}, so it cannot be deleted.")
    for key in given & _NOT_IN_TRAINING.keys() - used:
        raise CslearnError(f"{key} does not apply to training: {_NOT_IN_TRAINING[key]}.")
    with open_dict(composed):
        composed.model, helpers = _model(composed, overrides, used)
    config = resolved(composed)
    for key in helpers:
        del config["model"][key]
    refuse_unread(config, "", {*own, *GROUPS}, used)
    refuse_unread(config["data"], "data.", read_config(CONF / "data/base/common.yaml"), used)
    for key in given & {"data.url", "data.annotations"} if config["data"]["path"] else ():
        raise CslearnError(f"{key} does not apply beside data.path, since nothing is downloaded.")
    _check_twins(config, given)
    return {**config, "overrides": [one for one in overrides if key_of(one) not in OF_ONE_RUN]}


def chosen_recipe(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the groups that were asked for, and so must apply to the method."""
    named = {key_of(override).split(".")[0].split("@")[0] for override in config.get("overrides", ())}
    recipe = {"compile": config["compile"]} if config.get("compile") else {}
    for group, usual in _USUAL.items():
        value = config.get(group, usual if "overrides" not in config else {}) or {}
        if isinstance(value, Mapping) and value.get("lr") == config["model"].get("learning_rate"):
            value = {key: one for key, one in value.items() if key != "lr"}
        if group in named or group_config(group, value) != group_config(group, usual):
            recipe[group] = value or ("constant" if group == "scheduler" else {})
    return recipe


def _model(
    composed: DictConfig, overrides: Sequence[str], used: Collection[str]
) -> tuple[dict[str, Any], list[str]]:
    """Return the model's keys, and those among them that are there only to be interpolated."""
    given = {key_of(override): override.partition("=")[2] for override in overrides}
    model: Any = OmegaConf.to_container(composed.model)
    named = model.pop("name", None) or given.get("model", "")
    weights = load_weights(str(composed.weights)) if composed.weights is not None else None
    method, usual = weights.config["name"] if weights else named, method_config(named)
    if method != named and ("model" in given or ("experiment" in given and named != "sdae")):
        raise CslearnError(
            f"weights={composed.weights} is a model of {method}, not of {named}. Leave out model=."
        )
    # Of a setting's two names, the one that was typed comes last, and wins.
    model = renamed(dict(sorted(model.items(), key=lambda item: f"model.{item[0]}" in given)), usual)
    asked = renamed(
        {key[len("model.") :].split(".")[0]: None for key in given if key.startswith("model.")}, usual
    )
    # An experiment may ask for a default of the method that is not the default of fine-tuning.
    experiment = config_files("experiment").get(given.get("experiment", ""))
    stated = {*asked, *renamed((read_config(experiment).get("model") or {}) if experiment else {}, usual)}
    changes = {
        key: value for key, value in model.items() if key in stated or key not in usual or value != usual[key]
    }
    for key in DESCRIPTIVE:
        if key != "module" and (
            key in asked or (key in ("codec", "network") and model.get(key, usual.get(key)) != usual.get(key))
        ):
            raise CslearnError(
                f"model.{key} cannot be overridden, since a model file finds it by its method's name. "
                "Write a file of your own in conf/model: see docs/adding-a-method.md."
            )
    own = method_settings(method)
    extra = {key: value for key, value in changes.items() if key not in own and f"model.{key}" in used}
    changes = {key: value for key, value in changes.items() if key not in (*DESCRIPTIVE, *extra)}
    later = {key: value for key, value in changes.items() if "${" in str(value) and key in own}
    settings = training_settings(
        method, {key: changes[key] for key in changes.keys() - later.keys()}, weights
    )
    module = model.get("module") if method == named or "module" in asked else None
    module = module or method_config(method)["module"]
    return {**settings, **later, **extra, "module": module}, list(extra)


def _check_twins(config: Mapping[str, Any], given: Collection[str]) -> None:
    def value(key: str) -> Any:
        group, name = key.split(".")
        return (config.get(group) or {}).get(name)

    for first, second in TWINS:
        if second in given and second.startswith("data.") and value(first) is None:
            raise CslearnError(f"{second} does not apply to {config['model']['name']}, which has no {first}.")
        if first in given and value(second) not in (None, value(first)):
            message = f"{second}={value(second)} takes the place of {first}={value(first)}."
            if second.startswith("optimizer."):
                raise CslearnError(f"{message} Give one of them.")
            warn(message)
