"""Which classes a stored run may name. A run is often shared, and naming a class runs its code."""

from collections.abc import Iterator, Mapping
from typing import Any

from cslearn.runtime.config_files import locate, read_config
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.resources import conf_folders

_CLASS_KEYS = ("_target_", "module", "codec", "network")


def class_paths(config: Any) -> Iterator[str]:
    """Yield every class or function that a config names, at any depth."""
    if isinstance(config, list):
        config = dict(enumerate(config))
    for key, value in config.items() if isinstance(config, Mapping) else ():
        if key in _CLASS_KEYS and value is not None:
            yield str(value)
        else:
            yield from class_paths(value)


def untrusted_classes(config: Any) -> list[str]:
    """Return those that are neither cslearn's own nor named in its config folder or the user's."""
    named = set()
    for file in (file for folder in conf_folders() for file in folder.rglob("*.yaml")):
        try:
            named |= set(class_paths(read_config(file)))
        except CslearnError:  # a file that does not parse names nothing
            continue
    return [path for path in class_paths(config) if path not in named and not _is_our_class(path)]


def _is_our_class(path: str) -> bool:
    if not path.startswith("cslearn.") or "__" in path:
        return False
    try:
        found = locate(path)
    except CslearnError:
        return False
    # Our modules also hold what they imported.
    return isinstance(found, type) and found.__module__.startswith("cslearn.")
