"""Finding what the small variables about an array say of it: rate, names, units, scale and start."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cslearn.formats.signals import is_plausible
from cslearn.formats.text import names
from cslearn.formats.text.description import UNIX_SECONDS, stated_rate, stated_start
from cslearn.formats.variables.tree import Key, Tree
from cslearn.runtime.errors import CslearnError

T = TypeVar("T")

_INTERVAL = r"(?:isi|dt|(?:sampl(?:e|ing)|time)(?:interval|period|step)|interval)(?:in)?(m?s|us|sec|seconds)?"
_START = (
    r"(?:recording|session|acquisition|meas)?(?:start|begin)(?:ed)?"
    r"(?:at|date|time|datetime|timestamp)?(?:utc|ms)?"
)
_DATED = r"measdate|recordedat|recordingdate|(?:effective)?datetime|timestamp|date|t0"
_GROUPS = r"(?:channel|chan|ch|lead|signal|sig|column|col|electrode)"
_LISTS = rf"{_GROUPS}s?(?:names?|labels?)?|labels|names|block\d+items"
_NAMED = r"label|labels|name|title|id"
_UNIT = rf"(?:{_GROUPS}|data|y|amplitude|physical|voltage)?units?|dimension|physicaldimension"
_SCALE = r"(?:adc)?gain|scale|scal(?:ing|e)?factor|scaling|factor|lsb|sensitivity|amplituderesolution"
# What these hold describes the arrays beside them.
_ABOUT = (
    r"meta(?:data)?|info|hea?de?r|config\w*|settings|param(?:eter)?s|(?:pandas)?attrs|attributes|device"
    r"|startingtime"
)

_TELLING = re.compile(
    "|".join([names.RATE, _INTERVAL, _START, _DATED, _LISTS, _NAMED, _UNIT, _SCALE])
    + "|rate|freq|hz|time|period|conversion|offset"
)
_MOST_PAIRS = 50_000  # of an array and a field that may describe it


def plain(name: str) -> str:
    """Spell sample_rate, sampleRate and "Sample Rate" alike."""
    return re.sub(r"[\W_]", "", name).casefold()


def is_setting(name: str) -> bool:
    return bool(re.fullmatch(f"{names.RATE}|rate|{_SCALE}|{_LISTS}|baseline|offset|resolution", plain(name)))


class Fields:
    """The variables that are no signals, by the level of the tree at which they stand."""

    def __init__(self, tree: Tree, signals: Iterable[Key], path: Path) -> None:
        self.signals = set(signals)
        holders = {(), *(key[:depth] for key in self.signals for depth in range(len(key) + 1))}
        # For each level that holds signals: (the keys from there on, the value)
        self.levels: dict[Key, list[tuple[Key, Any]]] = defaultdict(list)
        for key, value in tree.values.items():
            if key and key not in self.signals and any(_TELLING.search(plain(step)) for step in key[-2:]):
                depth = next(depth for depth in reversed(range(len(key))) if key[:depth] in holders)
                self.levels[key[:depth]].append((tuple(map(plain, key[depth:])), value))
        above = (key[:depth] for key in self.signals for depth in range(len(key) + 1))
        if sum(len(self.levels.get(level, ())) for level in above) > _MOST_PAIRS:
            raise CslearnError(f"{path} has too many arrays and settings side by side. Save fewer.")

    def rate(self, key: Key) -> float | None:
        """Return the rate that is stated, or that an interval gives."""
        interval_unit = self._find(key, r"(?:isi|dt|\w*interval|\w*period)units?", _text) or ""

        def from_interval(name: str, value: Any) -> float | None:
            step, match = _number(name, value), re.search(f"{_INTERVAL}$", name)
            seconds = names.seconds_in("", (match and match[1]) or interval_unit)
            if not step or step < 0 or not (seconds or step <= 0.1):
                return None
            return float(f"{1 / (step * (seconds or 1)):.12g}")

        return (
            self._find(key, names.RATE, _rate, anywhere=True)
            or self._find(key, r"rate|freq(?:uency)?(?:hz)?|hz", _rate)
            or self._find(key, _INTERVAL, from_interval)
        )

    def start(self, key: Key) -> dt.datetime | None:
        date, time = (self._find(key, f"(?:start)?{word}", _text) for word in ("date", "time"))
        joined = stated_start(f"{date} {time}") if date and time else None
        return self._find(key, _START, _moment) or joined or self._find(key, _DATED, _moment)

    def names(self, key: Key, count: int) -> list[str]:
        """Return a name for each of an array's channels, or nothing. A bare `name` may be a person's."""
        if count > 1:
            return self._listed(key, f"{_LISTS}|label", _NAMED, count)
        in_list = (
            len(key) > 2
            and key[-2].isdecimal()
            and re.fullmatch(f"{_GROUPS}s?|waveforms?|traces", plain(key[-3]))
        )
        for level, pattern in ((key, _NAMED + "|longname"), (key[:-1], _NAMED if in_list else "")):
            for (name, *deeper), value in self.levels.get(level, ()):
                alone = level == key or sum(each[:-1] == level for each in self.signals) == 1
                wanted = re.fullmatch(f"{pattern}|(?:lead|channel)(?:name|label|id)?", name)
                if wanted and not deeper and isinstance(value, str) and value and alone:
                    return [value]
        return self._listed(key, _LISTS, _NAMED, 1) if len(self.signals) == 1 else []

    def units(self, key: Key, count: int) -> list[str]:
        listed = self._listed(key, _UNIT, _UNIT, count) if count > 1 or len(self.signals) == 1 else []
        return list(map(names.plain_unit, listed or [self._find(key, _UNIT, _text) or ""] * count))

    def conversion(self, key: Key) -> tuple[float, float]:
        """Return the factor and the offset that NWB's or NetCDF's attributes give."""
        own = {name[0]: _number("", value) for name, value in self.levels.get(key, ()) if len(name) == 1}
        factor = own.get("conversion") or own.get("scalefactor")
        return (factor, own.get("offset") or own.get("addoffset") or 0.0) if factor else (1.0, 0.0)

    def has_scale(self, key: Key) -> bool:
        """Tell whether a gain is stated in a way that does not say whether it multiplies or divides."""

        def differs(_: str, value: Any) -> bool | None:
            small = hasattr(value, "dtype") and value.dtype.kind in "iuf" and 0 < value.size < 1000
            return bool(small and (np.asarray(value[()]) != 1).any()) or None

        return bool(self._find(key, _SCALE, differs))

    def _find(
        self, key: Key, pattern: str, parse: Callable[[str, Any], T | None], anywhere: bool = False
    ) -> T | None:
        """Return the nearest field's value, or None if there is none or two that differ are as near."""
        own = re.escape(plain(key[-1])) if key else ""
        for depth in reversed(range(len(key) + 1)):
            found: dict[tuple[bool, int], set[T]] = defaultdict(set)
            for (*above, name), value in self.levels.get(key[:depth], ()):
                general = re.fullmatch(pattern, name)
                if not (general or re.fullmatch(f"{own}(?:{pattern})|(?:{pattern}){own}", name)):
                    continue
                reached = anywhere or all(re.fullmatch(f"{_ABOUT}|{own}", step) for step in above)
                if reached and (parsed := parse(name, value)) is not None:
                    found[bool(general) and own not in above, len(above)].add(parsed)
            if found:
                nearest = found[min(found)]
                return nearest.pop() if len(nearest) == 1 else None
        return None

    def _listed(self, key: Key, pattern: str, member: str, count: int) -> list[str]:
        """Return a list of `count` texts, which may also be one field of each item in a list of channels."""
        for depth in reversed(range(len(key) + 1)):
            items: dict[Key, list[str]] = defaultdict(list)
            for place, value in self.levels.get(key[:depth], ()):
                *above, name = (
                    (step for step in place if not step.isdecimal()) if not place[0].isdecimal() else place
                )
                among = above and re.fullmatch(f"{_GROUPS}s?(?:info)?|chanlocs", above[-1])
                if not (re.fullmatch(pattern, name) or (among and re.fullmatch(member, name))):
                    continue
                if isinstance(value, list):
                    items[(*above, name)] += value
                elif isinstance(value, str):
                    items[(*above, name)] += (
                        [part.strip() for part in value.split(",")] if len(place) == 1 else [value]
                    )
            if fitting := [texts for texts in items.values() if len(texts) == count]:
                return fitting[0]
        return []


def _text(_: str, value: Any) -> str | None:
    if isinstance(value, list) and len(set(value)) == 1:
        value = value[0]
    return value if isinstance(value, str) and 0 < len(value) < 100 else None


def _number(_: str, value: Any) -> float | None:
    """Return a single number, or the one that a short list repeats."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = np.asarray(float(value))
    if not hasattr(value, "dtype") or value.dtype.kind not in "iuf" or not 0 < value.size < 1000:
        return None
    numbers = np.unique(value[()])
    return float(str(numbers[0])) if len(numbers) == 1 and is_plausible(float(numbers[0])) else None


def _rate(name: str, value: Any) -> float | None:
    rate = stated_rate(f"fs {value}") if isinstance(value, str) else _number(name, value)
    return rate if rate and rate > 0 else None


def _moment(name: str, value: Any) -> dt.datetime | None:
    for unit in (1, 1e3, 1e6, 1e9):
        if UNIX_SECONDS[0] < (seconds := (_number(name, value) or 0) / unit) < UNIX_SECONDS[1]:
            return dt.datetime.fromtimestamp(seconds, dt.UTC)
    return stated_start(value) if isinstance(value, str) else None
