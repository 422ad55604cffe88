"""What `resume=` takes over from a stored run, which may come from a stranger."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.overrides import is_override, key_of
from cslearn.training.config import GROUPS, OF_ONE_RUN, TWINS
from cslearn.training.run_folder import CONFIG, START
from cslearn.training.trust import untrusted_classes

_REMEDY = "If you trust the run, name that again yourself or pass --trust-run."
_CHOICE = re.compile(r"\[?\w[\w\-,]*(/\w[\w\-]*)*\]?")


def stored_overrides(given: Sequence[str]) -> list[str]:
    """Return the folder and overrides of the run that `resume=` names, less those that `given` replaces."""
    new = {key_of(one): one.partition("=")[2].strip("'\"") for one in given}
    named = new.get("run_dir", "") if new.get("resume", "").lower() == "true" else new.get("resume", "")
    path = Path(named).expanduser()
    folder = path.parent if path.is_file() else path
    if not named or not (folder / CONFIG).is_file():
        return []
    stored, is_old = _read(folder / CONFIG)
    replaced = {*new, *OF_ONE_RUN, *(key for pair in TWINS if new.keys() & pair for key in pair)}
    earlier = {key_of(one): one.partition("=")[2] for one in stored}
    # The keys of a choice that is replaced go with it.
    changed = tuple(
        f"{group}." for group in GROUPS[1:-1] if new.get(group, earlier.get(group)) != earlier.get(group)
    )
    kept = [
        one
        for one in stored
        if key_of(one) not in replaced
        and (not key_of(one).startswith(changed) or key_of(one) in ("data.window", "data.batch_size"))
    ]
    if new.get("trust_run", "").lower() != "true":
        for one in filter(_reaches_outside, kept):
            raise CslearnError(f"{folder / CONFIG} holds {one[:200]}, which could run any code. {_REMEDY}")
    if is_old:
        kept = _obeyed_then(kept)
    if (folder / START).is_file():  # the file that it was fine-tuned from may be gone
        kept = [f"weights={folder / START}" if key_of(one) == "weights" else one for one in kept]
    return [*kept, *([] if "run_dir" in new else [f"run_dir={folder}"])]


def refuse_untrusted(config: Mapping[str, Any], given: Sequence[str]) -> None:
    """Raise if a resumed run's config names a class that neither a config folder nor the user does."""
    typed = set(re.findall(r"[\w.]+", " ".join(one.partition("=")[2] for one in given)))
    for path in [] if config["trust_run"] is True else untrusted_classes(config):
        if path not in typed:
            raise CslearnError(
                f"The stored run names {path[:200]}, which is not one of cslearn's classes. {_REMEDY}"
            )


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
    """Whether it steers Hydra itself, reads the environment, or chooses a file outside the config folders."""
    key, value = key_of(override), override.partition("=")[2]
    group = key.partition("@")[0]
    chooses = group in (*GROUPS, "experiment") or "/" in group or "@" in key
    strays = chooses and bool(value) and not _CHOICE.fullmatch(value) and not value.startswith("{")
    return (
        "hydra" in key or ".." in key or "oc." in value.partition("${")[2] or strays or group.startswith("/")
    )


def _obeyed_then(overrides: Sequence[str]) -> list[str]:
    """Leave out what the release without config groups ignored, since the run did not follow it."""
    text = " ".join(overrides)

    def ignored(override: str) -> bool:
        key = key_of(override)
        added = override.startswith("+") and not key.startswith(("trainer.", "model", "data", "experiment"))
        unread = key in ("model.module", "model.codec", "model.summary", "data.signal")
        unread |= key == "data.window" and "model=beat" in overrides
        return (added or unread) and key not in ("seed", "test_seconds") and f"${{{key}" not in text

    for one in filter(ignored, overrides):
        warn(f"The stored {one[:200]} had no effect on that run, and is left out.")
    return [one for one in overrides if not ignored(one)]
