"""The names and types of a method's settings."""

from collections.abc import Container, Mapping
from typing import Any

import yaml

from cslearn.runtime.errors import CslearnError

# Users' commands, YAML files and model files may hold either name of a pair.
_ALIASES = {"drive": "gain", "gain": "drive"}


def setting_name(key: str, names: Container[str]) -> str:
    """Return the name under which `names` holds a setting that has had two."""
    return _ALIASES[key] if key not in names and _ALIASES.get(key, key) in names else key


def renamed(settings: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
    return {setting_name(key, names): value for key, value in settings.items()}


def typed(key: str, value: Any, default: Any) -> Any:
    """Give a setting the type of its default; text, as from `--set`, is parsed."""
    if isinstance(default, str):
        return str(value)
    parsed = value
    if isinstance(value, str):
        try:
            parsed = float(value) if isinstance(default, float) else yaml.safe_load(value)
        except (ValueError, yaml.YAMLError):
            parsed = value
    if default is None or type(parsed) is type(default):
        return parsed
    if isinstance(default, float) and isinstance(parsed, int | float) and not isinstance(parsed, bool):
        return float(parsed)
    example = f"[{value}]" if isinstance(default, list) else default
    raise CslearnError(f"The setting {key} takes a value like {example}, not {value}.")
