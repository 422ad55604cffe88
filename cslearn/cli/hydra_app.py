"""Running a Hydra command: any path as an override, and errors of a line or two."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from cslearn.runtime.config_files import missing_extra
from cslearn.runtime.errors import CslearnError, suggest, warn
from cslearn.runtime.overrides import (
    interpolated_keys,
    is_group,
    is_override,
    key_of,
    refuse_unread,
    resolved,
)
from cslearn.runtime.resources import CONF, conf_folders

Task = Callable[[dict[str, Any], Path], Any]

_PATH_KEYS = ("path", "run_dir", "resume", "weights", "dictionary", "save_dir", "noise_data")
_HYDRA_FLAGS = (
    *("--help", "--hydra-help", "--version", "--cfg", "--resolve", "--package", "--run", "--multirun"),
    *("--info", "--shell-completion", "--config-path", "--config-name", "--config-dir"),
    "--experimental-rerun",
)
_OPEN_GROUPS = ("model", "optimizer", "scheduler", "loss", "augment", "logger", "callbacks", "trainer")
_KEYWORDS = ("null", "true", "false")


class _PastHydra(BaseException):
    """Carries a user's error past Hydra, which would print the whole command line above it."""


def run(config_name: str, arguments: Sequence[str], task: Task) -> None:
    """Call `task(config, run_dir)` once, or for each job of a `--multirun`, whose sweeper gets its result.

    The config is resolved to plain values. `--force` stands for `force=true`.
    """
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    overrides = _for_hydra(config_name, filter(is_override, arguments), sweeping)
    flags = [argument for argument in arguments if not is_override(argument) and argument != "--force"]
    if flags and not flags[0].startswith("-"):
        raise CslearnError(f"{flags[0]} is not an override. Write KEY=VALUE, such as data=mitdb.")
    for flag, _, value in (flag.partition("=") for flag in flags if flag.startswith("--")):
        if not any(name.startswith(flag) for name in _HYDRA_FLAGS):
            override = f"{flag[2:].replace('-', '_')}={value or 'VALUE'}"
            raise CslearnError(f"{config_name} has no option {flag}. It takes overrides, as in {override}.")
    if "--force" in arguments:
        overrides.append("++force=true")
    command = hydra.main(str(CONF), config_name, version_base="1.3")(_job(config_name, task, sweeping))
    argv = [f"cslearn {config_name}", *overrides, *_search_path(), *flags]
    try:
        with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
            command()
    except _PastHydra as carrier:
        raise carrier.args[0] from None
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error, config_name, overrides) from error


def compose(config_name: str, overrides: Sequence[str]) -> dict[str, Any]:
    """Return the config that a command would run with, as plain values."""
    quoted = _for_hydra(config_name, overrides, sweeping=False)
    try:
        return _plain(config_name, _compose(config_name, quoted), quoted)
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error, config_name, quoted) from error


def _job(config_name: str, task: Task, sweeping: bool) -> Callable[[DictConfig], Any]:
    def job(config: DictConfig) -> Any:
        run_dir = Path(HydraConfig.get().runtime.output_dir)
        if run_dir.is_relative_to(Path.cwd()):
            run_dir = run_dir.relative_to(Path.cwd())
        chosen = HydraConfig.get().runtime.choices
        for part in ("sweeper", "launcher") * (not sweeping):
            if chosen.get(f"hydra/{part}") != "basic":
                warn(f"The {part} {chosen.get(f'hydra/{part}')} needs --multirun, so this is one run, here.")
        try:
            return task(_plain(config_name, config, list(HydraConfig.get().overrides.task)), run_dir)
        except (CslearnError, OSError) as error:
            if sweeping:  # the other jobs go on, and Hydra names the one that failed
                raise
            raise _PastHydra(error) from None
        finally:
            with suppress(OSError):
                run_dir.rmdir()  # Hydra makes it before anything is checked; it goes only if empty

    return job


def _compose(config_name: str, overrides: Sequence[str]) -> DictConfig:
    # Hydra allows one instance at a time, and a task may compose configs of its own.
    running = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            return hydra.compose(config_name, [*overrides, *_search_path()])
    finally:
        GlobalHydra.instance().hydra = running


def _plain(config_name: str, composed: DictConfig, overrides: Sequence[str]) -> dict[str, Any]:
    if config_name == "train":
        from cslearn.training.config import prepared

        return prepared(composed, overrides)
    config, used = resolved(composed), interpolated_keys(composed)
    added = {key_of(one) for one in overrides if one.startswith("+") and not is_group(key_of(one))}
    added = {key for key in added if not key.startswith("model.")}
    if added and str(config.get("task")).startswith("cslearn."):  # a user's own task may read any key
        usual: Any = OmegaConf.to_container(
            _compose(config_name, [one for one in overrides if key_of(one) not in added])
        )
        refuse_unread(config, "", usual, used)
        refuse_unread(config.get("data") or {}, "data.", usual.get("data") or {}, used)
    for key in {"data.window", "data.batch_size"} & set(map(key_of, overrides)) - used:
        raise CslearnError(f"{key} is a setting of training. A codec's own is model.{key[len('data.') :]}.")
    return config


def _search_path() -> list[str]:
    own = ",".join(_quoted(f"file://{folder}") for folder in conf_folders()[1:])
    return [f"hydra.searchpath=[{own}]"] if own else []


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _for_hydra(config_name: str, overrides: Iterable[str], sweeping: bool) -> list[str]:
    spelled = []
    for override in overrides:
        if not isinstance(override, str) or not is_override(override) or not key_of(override):
            raise CslearnError(f"{override} is not an override. Write KEY=VALUE, such as data=mitdb.")
        spelled += _train_spelling(override) if config_name == "train" else [override]
    return [_quote(override, sweeping) for override in spelled]


def _train_spelling(override: str) -> list[str]:
    """Let a group's keys be set without a plus, since its class says which exist, and a group with one."""
    key, value = key_of(override), override.partition("=")[2]
    if override.startswith("~"):
        return [override]
    if key.partition(".")[0] in _OPEN_GROUPS and ("." in key or value.startswith("{")):
        return [f"++{key}={value}"]
    if key in _OPEN_GROUPS and value.lower() in ("null", "none", "false"):
        return {"logger": ["logger=none"], "scheduler": ["scheduler=constant"]}.get(key, [f"{key}=[]"])
    if key == "logger" and value.startswith("["):
        return ["logger=none", *(f"+logger@logger.{name}={name}" for name in re.findall(r"[\w-]+", value))]
    if key in ("model", "optimizer", "scheduler") and value.startswith("["):
        raise CslearnError(
            f"A run has one {key}. To try several, write --multirun {key}={value.strip('[]')}."
        )
    return [f"{key}={value}" if key in (*_OPEN_GROUPS, "weights", "compile") else override]


def _quote(override: str, sweeping: bool) -> str:
    """Quote what Hydra's grammar would refuse or misread: paths, and names outside ASCII."""
    key, _, value = override.partition("=")
    listed = value[:1] + value[-1:] == "[]" and not os.path.exists(value)
    is_path = key.lstrip("+").rpartition(".")[2] in _PATH_KEYS and value.lower() not in _KEYWORDS
    if not value or value[0] in "'\"" or (not is_path and _parses(override)):
        return f"{key}={value}" if "=" in override else override
    several = listed or (sweeping and not os.path.exists(value))
    parts = (value[1:-1] if listed else value).split(",") if several else [value]
    joined = ",".join(
        part if part[:1] in "'\"" else _quoted(os.path.expanduser(part.strip())) for part in parts
    )
    return f"{key}=[{joined}]" if listed else f"{key}={joined}"


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True


def _explained(error: Exception, config_name: str, overrides: Sequence[str]) -> CslearnError:
    text = str(error)
    absent = str(getattr(error, "missing_cfg_file", ""))
    if absent.startswith("hydra/") and (extra := missing_extra("That experiment", absent)):
        return extra
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        return CslearnError(
            f"There is no {group}={choice}. {suggest(choice, error.options)} "
            "For one of your own, pass --config-dir."
        )
    if unknown := re.search(r"Could not override '([^']+)'", text):
        return CslearnError(
            f"There is no setting {unknown[1]}. {_nearest(unknown[1], config_name, overrides)}"
        )
    if "Ambiguous value" in text:
        return CslearnError(f"{text.splitlines()[0]}. Add --multirun to sweep, or write a list as [a,b].")
    return CslearnError(f"The overrides cannot be used: {' '.join(text.splitlines()[:2])}")


def _nearest(key: str, config_name: str, overrides: Sequence[str]) -> str:
    groups = [override for override in overrides if is_group(key_of(override))]
    parent = key.rpartition(".")[0]
    try:
        config = _compose(config_name, [override.split(",")[0] for override in groups])
        node = OmegaConf.select(config, parent) if parent else config
    except (HydraException, OmegaConfBaseException):
        return f"See `cslearn {config_name} --help`."
    plain: Any = OmegaConf.to_container(config)
    last = key.rpartition(".")[2]
    misplaced = [
        f"{group}.{last}" for group, keys in plain.items() if isinstance(keys, dict) and last in keys
    ]
    if misplaced:
        return f"Did you mean {' or '.join(misplaced)}?"
    if not isinstance(node, DictConfig):
        return suggest(parent, plain)
    return suggest(key, [f"{parent}.{name!s}".lstrip(".") for name in node])
