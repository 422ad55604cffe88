"""Reading the values that XML holds as text."""

import base64
import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.errors import CslearnError, warn


def number(text: str | None, default: float = math.nan) -> float:
    """Parse a number, which an export from a European machine writes with a comma."""
    try:
        return float((text or "").replace(",", "."))
    except ValueError:
        return math.nan if (text or "").strip() else default


def listed(text: str, name: str, path: Path) -> NDArray:
    """Parse a lead's numbers. One that is garbled becomes NaN."""
    cells = text.replace(",", " ").split()
    with suppress(ValueError, OverflowError):
        counts = np.array(cells, np.int32)
        return counts.astype(np.int16) if np.abs(counts).max(initial=0) < 1 << 15 else counts
    values = np.array([number(cell) for cell in cells])
    if bad := np.count_nonzero(np.isnan(values)):
        warn(f"{path} has {bad} samples of lead {name} that are no numbers, which are marked missing.")
    return values


def decoded(text: str, path: Path) -> bytes:
    """Decode Base64. A wrong letter would shift every later sample, so it is refused."""
    letters = re.sub(r"\s|=+\s*$", "", text)
    try:
        return base64.b64decode(letters + "=" * (-len(letters) % 4), validate=True)
    except ValueError as error:
        raise CslearnError(f"{path} has samples that are not valid Base64. Export it again.") from error


def moment(date: str | None, time: str | None, *forms: str) -> dt.datetime | dt.time | None:
    """Join a date in one of `forms` and a time of day."""
    try:
        clock = dt.time.fromisoformat((time or "").strip())
    except ValueError:
        return None
    for form in forms:
        with suppress(ValueError):
            return dt.datetime.combine(dt.datetime.strptime((date or "").strip(), form), clock)
    return clock


def leaves(root: Element, *paths: str) -> Iterator[tuple[str, str]]:
    """Yield the name and text of everything under some elements."""
    for path in paths:
        for parent in root.findall(path)[:100]:
            for element in parent.iter():
                yield element.tag, element.text or ""
