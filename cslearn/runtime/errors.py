"""What cslearn raises and warns with."""

import warnings
from collections.abc import Iterable


class CslearnError(ValueError):
    """A fault that the user can put right. The message names the cause and the remedy in a line or two."""


class DamagedError(CslearnError):
    """Stored bytes were cut or altered."""


class CslearnWarning(UserWarning):
    """Something was left out, rounded or assumed, and the work went on."""


def warn(message: str) -> None:
    """Tell the user something that must not pass in silence."""
    warnings.warn(message, CslearnWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str], most: int = 30) -> str:
    """Return the sentence that follows an unknown name: the nearest choice, or else the choices."""
    import difflib

    names = list(choices)
    near = difflib.get_close_matches(word, names, n=1, cutoff=0.7)
    if near:
        return f"Did you mean {near[0]}?"
    return f"Choose from: {', '.join(names[:most])}{', ...' if len(names) > most else ''}."
