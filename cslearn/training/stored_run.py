"""What `resume=` takes over from a stored run, which may come from a stranger."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from cslearn.runtime.config_files import read_config
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.overrides import is_group, is_override, key_of
from cslearn.runtime.resources import CONF
from cslearn.training.config import GROUPS, OF_ONE_RUN, TWINS
from cslearn.training.run_folder import CONFIG, START
from cslearn.training.trust import untrusted_classes

_REMEDY = "If you trust the run, name that again yourself or pass --trust-run."
_CHOICE = re.compile(r"\[?\w[\w\-,]*(/\w[\w\-]*)*\]?|\[\]|")
_PLAIN_INTERPOLATION = re.compile(r"\$\{([\w.]+|(now|hydra):[^${}]*)\}")
_ADDRESS = re.compile(r"\b(url|tracking_uri)\s*[=:]")
_NAMED_CLASS = re.compile(r"""(?:_target_|module)\s*[=:]\s*['"]?([\w.]+)""")


def stored_overrides(given: Sequence[str]) -> list[str]:
    """Return the folder and overrides of the run that `resume=` names, less those that `given` replaces."""
    new = _values(given)
    named = new.get("run_dir", "") if new.get("resume", "").lower() == "true" else new.get("resume", "")
    path = Path(named).expanduser()
    folder = path.parent if path.is_file() else path
    if not named or not (folder / CONFIG).is_file():
        return []
    stored, is_old = _read(folder / CONFIG)
    replaced = {*new, *OF_ONE_RUN, *(key for pair in TWINS if new.keys() & pair for key in pair)}
    earlier = _values(stored)
    # The keys of a choice that is replaced go with it, and so do the members of a list of loggers.
    changed = tuple(
        f"{group}{mark}"
        for group in new.keys() & GROUPS[1:-1]
        for mark in ("@" if new[group] == earlier.get(group) else "@.")
    )
    kept = [
        one
        for one in stored
        if key_of(one) not in replaced
        and (not key_of(one).startswith(changed) or key_of(one) in ("data.window", "data.batch_size"))
    ]
    for one in () if _trusts(given) else filter(_reaches_outside, kept):
        raise CslearnError(f"{folder / CONFIG} holds {one[:200]}, which reaches outside the run. {_REMEDY}")
    if is_old:
        kept = _obeyed_then(kept)
    if (folder / START).is_file() and "weights" not in new:  # the file that it began with may be gone
        kept = [*(one for one in kept if key_of(one) != "weights"), f"weights={folder / START}"]
    return [*kept, *([] if "run_dir" in new else [f"run_dir={folder}"])]


def refuse_untrusted(config: Mapping[str, Any], given: Sequence[str]) -> None:
    """Raise if a resumed run's config names a class that neither a config folder nor the user does."""
    named = _NAMED_CLASS.findall(" ".join(one for one in given if key_of(one) not in OF_ONE_RUN))
    for path in () if _trusts(given) else untrusted_classes(config):
        if path not in named:
            raise CslearnError(
                f"The stored run names {path[:200]}, which is not one of cslearn's classes. {_REMEDY}"
            )


def _values(overrides: Sequence[str]) -> dict[str, str]:
    return {key_of(one): one.partition("=")[2].strip("'\"") for one in overrides}


def _trusts(given: Sequence[str]) -> bool:
    return _values(given).get("trust_run", "").lower() == "true"


def _read(path: Path) -> tuple[list[str], bool]:
    try:
        config = yaml.safe_load(path.read_text("utf-8")) or {}
        overrides = config.get("overrides", [])
        if not isinstance(overrides, list) or not all(map(is_override, overrides)):
            raise ValueError
    except (yaml.YAMLError, ValueError, AttributeError, RecursionError):
        raise CslearnError(
            f"{path} is damaged. Move it away, and give the run's overrides yourself."
        ) from None
    return overrides, "trust_run" not in config


def _reaches_outside(override: str) -> bool:
    """Whether it steers Hydra, reads the environment, names a server or a file outside the config folders."""
    key, value = key_of(override), override.partition("=")[2]
    # Any folder on Hydra's search path is a group to it, its own __pycache__ too.
    if "hydra" in key.lower() or ".." in key or not key[:1].isalpha():
        return True
    if "${" in _PLAIN_INTERPOLATION.sub("", value) or _ADDRESS.search(override):
        return True
    chooses = is_group(key) or "/" in key or "@" in key
    return chooses and not _CHOICE.fullmatch(value) and not value.startswith("{")


def _obeyed_then(overrides: Sequence[str]) -> list[str]:
    """Leave out what the release without config groups ignored, since the run did not follow it."""
    text, data_keys = " ".join(overrides), read_config(CONF / "data/base/common.yaml")

    def ignored(override: str) -> bool:
        key = key_of(override)
        added = override.startswith("+") and not key.startswith(("trainer.", "model", "data", "experiment"))
        unread = key in ("model.module", "model.codec", "model.summary", "data.signal")
        unread |= key.startswith("data.") and key.split(".")[1] not in data_keys
        unread |= key == "data.window" and "model=beat" in overrides
        return (added or unread) and key not in ("seed", "test_seconds") and f"${{{key}" not in text

    for one in filter(ignored, overrides):
        warn(f"The stored {one[:200]} had no effect on that run, and is left out.")
    return [one for one in overrides if not ignored(one)]
