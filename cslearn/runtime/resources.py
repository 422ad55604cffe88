"""Where the configs, the shipped models and the cache are."""

import os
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
    return {path.stem: path for folder in conf_folders() for path in sorted(folder.glob(f"{group}/*.yaml"))}


def cache_folder() -> Path:
    """Return the folder for downloads and window caches."""
    if own := os.environ.get("CSLEARN_CACHE"):
        return Path(own).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "cslearn"
