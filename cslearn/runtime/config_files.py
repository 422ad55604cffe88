"""Reading the YAML files of conf/ without Hydra, and importing the classes that they name."""

import copy
import importlib
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from cslearn.runtime.errors import CslearnError
from cslearn.runtime.resources import conf_folders

EXTRAS = {"mlflow": "mlflow", "wandb": "wandb", "optuna": "optuna", "submitit": "slurm"}


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as Hydra does and YAML 1.1 does not."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_config(path: Path) -> dict[str, Any]:
    """Return a file's keys over those of the files in its `defaults`. Interpolations stay as text."""
    own = copy.deepcopy(_parsed(path, path.stat().st_mtime_ns))
    inherited: dict[str, Any] = {}
    for entry in own.pop("defaults", ()):
        name = f"{path.parent.name}/{str(entry).partition('@')[0]}.yaml"
        bases = [folder / name for folder in conf_folders() if (folder / name).is_file()]
        if entry != "_self_" and bases and bases[0] != path:
            inherited |= read_config(bases[0])
    return inherited | own


def locate(path: str) -> Any:
    """Import what a dotted path names. A user's module may lie in or beside their config folder."""
    for folder in conf_folders()[1:]:
        sys.path.extend(str(place) for place in (folder, folder.parent) if str(place) not in sys.path)
    module, _, name = str(path).rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise CslearnError(f"Cannot import {path}: {error}. Check the config and PYTHONPATH.") from error


def missing_extra(what: str, text: str) -> CslearnError | None:
    """Return the error that says what to install, if `text` names the package of an extra."""
    extra = next((extra for package, extra in EXTRAS.items() if package in text.lower()), None)
    remedy = f'Install it with: pip install "cslearn[{extra}]", or ".[{extra}]" in a clone.'
    return CslearnError(f"{what} needs the {extra} extra. {remedy}") if extra else None


@cache
def _parsed(path: Path, _modified: int) -> dict[str, Any]:
    try:
        parsed = yaml.load(path.read_text(encoding="utf-8"), _Loader) or {}
    except (yaml.YAMLError, UnicodeDecodeError) as error:
        raise CslearnError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(parsed, dict):
        raise CslearnError(f"{path} must hold keys with values, one a line.")
    return parsed
