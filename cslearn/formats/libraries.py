"""Calling other projects' readers, so that their failures reach the user as plain errors."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from cslearn.runtime.errors import CslearnError, CslearnWarning, warn


def require(module: str, path: Path, kind: str) -> ModuleType:
    """Import a library of the extra `all`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CslearnError(
            f"{path} is {kind}, which needs {module.partition('.')[0]}. Run: pip install 'cslearn[all]'"
        ) from error


def damaged(path: Path, kind: str) -> CslearnError:
    return CslearnError(f"{path} is cut or damaged, or is not {kind}. Copy or export it again.")


@contextmanager
def parsing(path: Path, kind: str, logger: str = __name__) -> Iterator[None]:
    """Turn whatever a library raises into one error.

    Its messages, warnings and log may quote a patient's name, so none of them is passed on.
    """
    import logging

    log = logging.getLogger(logger)
    was_disabled, log.disabled = log.disabled, True
    try:
        with held_notes() as notes:
            yield
    except (CslearnError, MemoryError, PermissionError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise damaged(path, kind) from error
    finally:
        log.disabled = was_disabled
    for note in notes:
        warn(note)


@contextmanager
def held_notes() -> Iterator[list[str]]:
    """Yield a list that holds cslearn's notes once the block has ended. No warning is shown meanwhile."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield notes
    notes += [str(each.message) for each in caught or () if each.category is CslearnWarning]
