"""Telling the user what a format cannot hold."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from cslearn.recording import Recording
from cslearn.runtime.errors import warn

# Header fields that carry information, as opposed to the layout of the file they came from.
_INFORMATIVE = {
    "edf.patient": "patient field",
    "edf.recording": "recording field",
    "edf.transducer": "transducers",
    "edf.prefilter": "filter notes",
    "wfdb.counter": "counter frequency",
}
_LISTED = 6
_SPELLED = str.maketrans({"μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "−": "-", "–": "-"})


def in_ascii(text: str) -> str:
    """Spell text in printable ASCII: µV as uV, é as e, and what has no such spelling as an underscore."""
    decomposed = unicodedata.normalize("NFKD", text).translate(_SPELLED)
    return re.sub(
        r"[^ -~]", "_", "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    )


def some_of(items: Sequence[str]) -> str:
    """List a few items, so that a note on 64 channels stays a line."""
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def header_keys(recording: Recording) -> set[str]:
    """Return the keys of the format fields that a recording or any of its channels has."""
    return set(recording.header).union(*(channel.header for channel in recording.channels))


def warn_of_losses(
    recording: Recording, path: Path, *, holds: Collection[str] = (), also: Iterable[str] = ()
) -> None:
    """Warn once of what the recording has and the file will not.

    `holds` names what the format keeps: "start time", "comments", "annotations", and the prefix
    of its own header fields.
    """
    present = {
        "start time": recording.start is not None,
        "comments": bool(recording.comments),
        "annotations": bool(recording.annotations),
    }
    keys = header_keys(recording)
    lost = [*also, *(name for name, there in present.items() if there and name not in holds)]
    lost += [name for key, name in _INFORMATIVE.items() if key in keys and key.split(".")[0] not in holds]
    if lost:
        listed = lost[0] if len(lost) == 1 else f"{', '.join(lost[:-1])} and {lost[-1]}"
        warn(f"{path.name} leaves out the {listed}, which its format cannot hold.")
