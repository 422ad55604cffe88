"""Where the configs, the shipped models and the cache are."""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds both folders inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent

CONF = _ROOT / "conf"
CHECKPOINTS = _ROOT / "checkpoints"


def conf_folders() -> list[Path]:
    """Return the built-in config folder, then the user's own from `CSLEARN_CONF`."""
    own = os.environ.get("CSLEARN_CONF", "").split(os.pathsep)
    return [CONF, *(Path(folder).expanduser().resolve() for folder in own if folder)]


def config_files(group: str) -> dict[str, Path]:
    """Return the YAML file of each choice in a config group."""
    found: dict[str, Path] = {}
    for folder in conf_folders():
        place = os.path.join(folder, group)
        with suppress(OSError):
            found |= _yaml_files(place, *os.listdir(place))
    return found


@lru_cache(64)
def _yaml_files(folder: str, *names: str) -> dict[str, Path]:
    """Making the paths takes longer than coding a short strip."""
    return {name[:-5]: Path(folder, name) for name in sorted(names) if name.endswith(".yaml")}


def cache_folder() -> Path:
    """Return the folder for downloads and window caches."""
    if own := os.environ.get("CSLEARN_CACHE"):
        return Path(own).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "cslearn"
