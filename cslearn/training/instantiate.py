"""Making the object that a config's `_target_` names, with errors that name the key."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from cslearn.runtime.config_files import locate, missing_extra, read_config
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import config_files

TARGET = "_target_"
_HYDRA_KEYS = (TARGET, "_partial_", "_convert_", "_recursive_")  # YAML files from other projects have them


def group_config(group: str, choice: str | Mapping[str, Any]) -> dict[str, Any]:
    """Return the config of a choice such as `sgd`, without the keys that Hydra would fill in."""
    if not isinstance(choice, str):
        return dict(choice)
    files = config_files(group)
    if choice not in files:
        raise CslearnError(f"There is no {group}={choice}. {suggest(choice, files)}")
    return {key: value for key, value in read_config(files[choice]).items() if "${" not in str(value)}


def arguments_of(target: Callable[..., Any]) -> tuple[list[str], bool]:
    """Return the names that a callable takes, and whether it takes any other too."""
    try:
        parameters = inspect.signature(target).parameters.values()
    except (TypeError, ValueError):
        return [], True
    named = [one.name for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    return named, any(one.kind is one.VAR_KEYWORD for one in parameters)


def target_of(key: str, config: Any) -> Any:
    if not isinstance(config, Mapping) or not config.get(TARGET):
        raise CslearnError(f"{key} names no class. Add {key}.{TARGET}=MODULE.CLASS.")
    return locate(config[TARGET])


def instantiate(key: str, config: Mapping[str, Any], *leading: Any, **offered: Any) -> Any:
    """Call the target of the config at `key` with `leading` and the config's other keys.

    Each of `offered` is passed where the target takes it and the config has no value for it.
    """
    call = _with_arguments(key, config, len(leading), offered)
    try:
        return call(*leading)
    except CslearnError:
        raise
    except ImportError as error:
        raise missing_extra(key, str(error)) or CslearnError(f"{key} cannot start: {error}") from error
    except Exception as error:  # a user's class may raise anything
        reason = " ".join(str(error).split())
        raise CslearnError(f"{config[TARGET]} refuses the settings of {key}: {reason}") from error


def make_callable(key: str, config: Mapping[str, Any]) -> Callable[..., Any]:
    """Return an instance of a class, or a function with the config's keys as its arguments."""
    if isinstance(target_of(key, config), type):
        return instantiate(key, config)
    return _with_arguments(key, config, 1, {})


def _with_arguments(
    key: str, config: Mapping[str, Any], skipped: int, offered: Mapping[str, Any]
) -> partial[Any]:
    target = target_of(key, config)
    names, takes_any = arguments_of(target)
    names = names[skipped:]
    given = {name: value for name, value in config.items() if name not in _HYDRA_KEYS}
    for name, value in given.items():
        if name not in names and not takes_any:
            hint = suggest(f"{key}.{name}", [f"{key}.{one}" for one in names], 8) if names else ""
            raise CslearnError(f"There is no setting {key}.{name} for {config[TARGET]}. {hint}")
        if isinstance(value, Mapping) and TARGET in value:
            given[name] = instantiate(f"{key}.{name}", value)
    given |= {name: value for name, value in offered.items() if name in names and given.get(name) is None}
    return partial(target, **given)


def members(key: str, config: Any) -> dict[str, Mapping[str, Any]]:
    """Return each config of a group that may hold one, a list of them, or several by name."""
    if not config:
        return {}
    if isinstance(config, Mapping) and TARGET in config:
        return {key: config}
    if not isinstance(config, Mapping | list):
        raise CslearnError(f"{key} names no class. Add {key}.{TARGET}=MODULE.CLASS.")
    items = config.items() if isinstance(config, Mapping) else enumerate(config)
    return {f"{key}.{name}": member for name, member in items if member is not None}
