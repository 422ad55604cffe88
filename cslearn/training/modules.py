"""Making the Lightning module of a method."""

import os
from collections.abc import Mapping
from typing import Any

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import load_weights, method_config, methods
from cslearn.runtime.config_files import locate
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule
from cslearn.training.gradient import RECIPE, GradientDescentModule
from cslearn.training.settings import training_settings


def load_module(model: str | os.PathLike[str], /, **settings: Any) -> TrainableModule:
    """Return the module of a method with fresh weights, or of a shipped model, a model file or a run.

    `settings` are the keys of the method's YAML file, and `optimizer`, `scheduler`, `loss`, `augment` and
    `compile`. Those take a choice's name or a config with a `_target_`. A loss or an augment may also be
    any callable.
    """
    weights = None if isinstance(model, str) and model in methods() else load_weights(model)
    method = weights.config["name"] if weights else str(model)
    recipe = {key: settings.pop(key) for key in RECIPE if key in settings}
    return make_module(training_settings(method, settings, weights), recipe, weights)


def make_module(
    settings: Mapping[str, Any], recipe: Mapping[str, Any], weights: ModelFile | None, path: str | None = None
) -> TrainableModule:
    """`recipe` holds the groups that were chosen. `path` names a class in place of the method's own."""
    method = settings["name"]
    module_class = locate(path or method_config(method)["module"])
    if not (isinstance(module_class, type) and issubclass(module_class, TrainableModule)):
        own = method_config(method)["module"]
        raise CslearnError(f"model.module names {path}, which is no TrainableModule. Subclass {own}.")
    for key in recipe.keys() - module_class.reads:
        takes = (
            f"It takes {', '.join(module_class.reads)}"
            if module_class.reads
            else "It has no gradient descent"
        )
        raise CslearnError(
            f"{key} does not apply to {method}. {takes}; see `cslearn train model={method} --cfg job`."
        )
    module = module_class(settings)
    if weights:
        module.load_weights(weights)
        module.started = True
    if isinstance(module, GradientDescentModule):
        module.configure(**{"loss": {}, "augment": {}, **recipe})
    return module
