"""Public names that are imported on first use, so that `cslearn --help` starts at once."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_names(package: str, homes: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`. `homes` gives the names that each module of cslearn holds."""

    def find(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                return getattr(importlib.import_module(f"cslearn.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
