"""Hydra overrides and composed configs, as far as every command treats them alike."""

import re
from collections.abc import Collection
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import conf_folders


def is_override(argument: str) -> bool:
    return not argument.startswith("-") and ("=" in argument or argument.startswith("~"))


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def is_group(key: str) -> bool:
    """Whether the key chooses a file of a config folder, and so sets no value."""
    return any((folder / key.partition("@")[0]).is_dir() for folder in conf_folders())


def resolved(config: DictConfig) -> Any:
    """Return plain values."""
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise CslearnError(f"The config does not resolve: {str(error).splitlines()[0]}") from error


def interpolated_keys(config: DictConfig) -> set[str]:
    """Return the keys that a `${...}` refers to, each with the keys above it."""
    paths = re.findall(r"\$\{(?:oc\.select:)?\s*\.*([\w.]+)\s*[},\[]", str(OmegaConf.to_container(config)))
    return {
        ".".join(parts[: at + 1]) for parts in (path.split(".") for path in paths) for at in range(len(parts))
    }


def refuse_unread(
    node: dict[str, Any], prefix: str, read: Collection[str], interpolated: Collection[str]
) -> None:
    """Raise for a key that is neither read nor interpolated, naming the nearest one that is."""
    for key in node:
        if key not in read and f"{prefix}{key}" not in interpolated:
            inside = [
                f"{prefix}{group}.{key}"
                for group in read
                if isinstance(node.get(group), dict) and key in node[group]
            ]
            near = suggest(f"{prefix}{key}", sorted(prefix + one for one in read))
            hint = f"Did you mean {' or '.join(inside)}?" if inside else near
            raise CslearnError(f"Nothing reads {prefix}{key}. {hint}")
