"""Running a Hydra command: any path as an override, and errors of a line or two."""

import os
import re
import sys
from collections.abc import Callable, Sequence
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

from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import CONF, conf_folders

Task = Callable[[dict[str, Any], Path], Any]

_PATH_KEYS = ("path", "run_dir", "resume", "weights", "dictionary")
_HYDRA_FLAGS = (
    *("--help", "--hydra-help", "--version", "--cfg", "--resolve", "--package", "--run", "--multirun"),
    *("--info", "--shell-completion", "--config-path", "--config-name", "--config-dir"),
    "--experimental-rerun",
)
_KEYWORDS = ("null", "true", "false")


class _PastHydra(BaseException):
    """Carries a user's error past Hydra, which would print the whole command line above it."""


def run(config_name: str, arguments: Sequence[str], task: Task) -> None:
    """Call `task(config, run_dir)` once, or for each job of a `--multirun`, whose sweeper gets its result.

    The config is resolved to plain values. `--force` stands for `force=true`.
    """
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    overrides = [_quote(argument, sweeping) for argument in arguments if is_override(argument)]
    flags = [argument for argument in arguments if not is_override(argument) and argument != "--force"]
    if flags and not flags[0].startswith("-"):
        raise CslearnError(f"{flags[0]} is not an override. Write KEY=VALUE, such as data=mitdb.")
    for flag, _, value in (flag.partition("=") for flag in flags if flag.startswith("--")):
        if not any(name.startswith(flag) for name in _HYDRA_FLAGS):
            override = f"{flag[2:].replace('-', '_')}={value or 'VALUE'}"
            raise CslearnError(f"{config_name} has no option {flag}. It takes overrides, as in {override}.")
    if "--force" in arguments:
        overrides.append("++force=true")
    command = hydra.main(str(CONF), config_name, version_base="1.3")(_job(task, sweeping))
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
    quoted = [_quote(override, sweeping=False) for override in overrides]
    try:
        return _plain(_compose(config_name, quoted))
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error, config_name, quoted) from error


def job_overrides() -> list[str]:
    """Return the overrides of the job that is running."""
    return list(HydraConfig.get().overrides.task)


def is_override(argument: str) -> bool:
    return not argument.startswith("-") and ("=" in argument or argument.startswith("~"))


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _job(task: Task, sweeping: bool) -> Callable[[DictConfig], Any]:
    def job(config: DictConfig) -> Any:
        run_dir = Path(HydraConfig.get().runtime.output_dir)
        if run_dir.is_relative_to(Path.cwd()):
            run_dir = run_dir.relative_to(Path.cwd())
        try:
            return task(_plain(config), run_dir)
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


def _plain(config: DictConfig) -> Any:
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise CslearnError(f"The config does not resolve: {str(error).splitlines()[0]}") from error


def _search_path() -> list[str]:
    return [f"hydra.searchpath=[{_quoted(f'file://{folder}')}]" for folder in conf_folders()[1:]]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _quote(override: str, sweeping: bool) -> str:
    """Quote what Hydra's grammar would refuse or misread: paths, and names outside ASCII."""
    key, _, value = override.partition("=")
    if key.startswith("trainer.") or key == "model.drive":
        key = f"++{key}"  # the Trainer's own signature says which exist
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
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        return CslearnError(f"There is no {group}={choice}. {suggest(choice, error.options)}")
    if unknown := re.search(r"Could not override '([^']+)'", text):
        return CslearnError(
            f"There is no setting {unknown[1]}. {_nearest(unknown[1], config_name, overrides)}"
        )
    if "Ambiguous value" in text:
        return CslearnError(f"{text.splitlines()[0]}. Add --multirun to sweep, or write a list as [a,b].")
    return CslearnError(f"The overrides cannot be used: {' '.join(text.splitlines()[:2])}")


def _nearest(key: str, config_name: str, overrides: Sequence[str]) -> str:
    groups = [override for override in overrides if (CONF / key_of(override)).is_dir()]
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
