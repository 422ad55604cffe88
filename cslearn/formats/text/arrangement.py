"""Spotting tables that do not have one row a moment and one column a signal."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cslearn.formats.options import Layout
from cslearn.formats.text.description import Description
from cslearn.formats.text.roles import Roles, Signal
from cslearn.formats.text.store import Floats, Store, TableColumn
from cslearn.runtime.errors import CslearnError, warn

_SEEN = 2000
_LEAST_ROWS = 30
_SELECTOR = re.compile(r"(lead|ch|chan|channel|sensor|signal)[ _]?(id|no|number|index)?", re.IGNORECASE)
# The heading of a column that says what each row holds, and the words for rows that hold no sample.
KIND = re.compile(rf"{_SELECTOR.pattern}|(\w+[ _]?)?type|kind|stream|source", re.IGNORECASE)
EVENT_WORD = re.compile(r"mark(er)?|event|evt|trigger|tag|note|annotation|comment|status|battery", re.I)
_LEAST_CHANGES = 8
_NUMBERED = re.compile(r"(.{0,80}?)[ _.#\[(-]?(\d{1,6})[\])]?")
_NAMED_AS = {
    "packets": re.compile(r"(.*[\W_])?(samples?|smpl?|points?|pt)", re.IGNORECASE),
    "blocks": re.compile(r"(.*[\W_])?(block|segment|seg|epoch|window|chunk)", re.IGNORECASE),
}
_CHANNELS = re.compile(r"v|lead|electrode", re.IGNORECASE)
_HOLDS = {"packets": "rows hold consecutive samples", "blocks": "columns hold consecutive blocks"}
_OTHER = {"packets": "blocks", "blocks": "packets"}
_PLAINLY_CHANNELS = 64  # more columns than this, and than rows, are in doubt whatever they hold
_SURE_BLOCKS = 8  # with fewer columns, channels can happen to end where the next begins


@dataclass(frozen=True)
class Run:
    """Columns that hold one signal together, row after row ("packets") or column after column ("blocks")."""

    name: str
    members: list[Signal]
    layout: str

    def values(self, columns: list[TableColumn]) -> Floats:
        joined = np.stack([column[:] for column in columns], axis=int(self.layout == "packets")).ravel()
        # The last packet or block may be short.
        return joined[: len(joined) - np.argmax(~np.isnan(joined[::-1]))]


def find_runs(
    table: Store, roles: Roles, described: Description, layout: Layout | None, path: Path
) -> list[Run]:
    """Return the columns that are no channels. Without `layout`, refuse a table that may have some."""
    if len(roles.signals) < 2 or layout == "channels":
        return []
    families = _families(roles.signals, described)
    if layout:
        own = _OTHER[layout] if described.turned else layout
        return [Run(stem, members, own) for stem, members in (families or {"": roles.signals}).items()]
    _refuse_long_form(table, roles, path)
    runs = []
    for stem, members in families.items():
        if _CHANNELS.fullmatch(stem):
            continue
        columns = [TableColumn(table, member.column) for member in members]
        head = np.stack(
            [column[: max(_LEAST_ROWS, 100 * _SEEN // len(columns))][:_SEEN] for column in columns], axis=1
        )
        ends = np.array([column[-1:][0] for column in columns])
        named = next((kind for kind, words in _NAMED_AS.items() if words.fullmatch(stem)), None)
        seen = "packets" if _runs_on(head) else "blocks" if _follow_on(head, ends) else None
        wide = len(members) > max(_PLAINLY_CHANNELS, table.length) and not described.turned
        stated = _OTHER[seen] if seen and described.turned else seen or named or "packets" * wide
        if seen and seen == named:
            warn(f"{path} is read as one signal, since its {_HOLDS[seen]}. --layout channels overrules that.")
            runs.append(Run(stem, members, seen))
        elif stated:
            doubt = (
                f"{path} may have {len(members)} channels, but it looks as if its {_HOLDS[stated]} "
                f"of one signal. Pass --layout {stated} if so, or else --layout channels."
            )
            if not named and len(members) < (_SURE_BLOCKS if seen == "blocks" else 3):
                warn(doubt)
            else:
                raise CslearnError(doubt)
    return runs


def _families(signals: list[Signal], described: Description) -> dict[str, list[Signal]]:
    """Group the columns that have no name, or one name and a number that counts up."""
    found: dict[str, list[tuple[int, Signal]]] = defaultdict(list)
    for signal in signals:
        if not described.headings[signal.column]:
            found[described.labels.get(signal.column, "").removesuffix("{}")].append((signal.column, signal))
        elif match := _NUMBERED.fullmatch(signal.name):
            found[match[1]].append((int(match[2]), signal))
    return {
        stem: [signal for _, signal in sorted(members)]
        for stem, members in found.items()
        if len(members) > 1 and set(np.diff(sorted(number for number, _ in members))) == {1}
    }


def _refuse_long_form(table: Store, roles: Roles, path: Path) -> None:
    """Refuse rows that take the channels in turn."""
    for signal in roles.signals:
        if table.length >= _LEAST_ROWS and _SELECTOR.fullmatch(signal.name):
            column = TableColumn(table, signal.column)[:_SEEN]
            period = len(np.unique(column))
            if 1 < period <= len(column) / 8 and np.array_equal(column[period:], column[:-period]):
                raise CslearnError(
                    f"{path} seems to take {period} channels in turn, numbered in the column {signal.name}. "
                    "Give each channel a column of its own."
                )


def refuse_mixed_rows(texts: list[list[str]], headings: list[str], path: Path) -> None:
    """Refuse rows of several sensors in no fixed order, which a column of words tells apart."""
    for words, heading in zip(texts, headings, strict=False):
        kinds = [word for word in words if not EVENT_WORD.fullmatch(word)]
        changes = sum(first != second for first, second in itertools.pairwise(kinds))
        if (
            KIND.fullmatch(heading)
            and all(kinds)
            and changes >= _LEAST_CHANGES
            and len(set(kinds)) <= len(kinds) / 8
        ):
            raise CslearnError(
                f"{path} seems to mix the rows of several signals, named in the column {heading}. "
                "Give each a file of its own, or pass --layout channels if they are one."
            )


def _distance(first: Floats, second: Floats) -> float:
    """Return a mean difference in which the few that fall in a QRS complex count for little."""
    apart = np.sqrt(np.abs(first - second))
    apart = apart[np.isfinite(apart)]
    return float(apart.mean() ** 2) if apart.size else np.nan


def _runs_on(values: Floats) -> bool:
    """Tell whether each row continues from the last cell of the row above, rather than from its first."""
    if len(values) < 8:
        return False
    along, around = _distance(values[:, 1:], values[:, :-1]), _distance(values[1:, 0], values[:-1, -1])
    # Columns that hold one signal change alike, so the calmest speaks for all.
    down = min(_distance(values[1:, at], values[:-1, at]) for at in (0, values.shape[1] // 2, -1))
    return bool(np.maximum(along, around) < (0.75 if len(values) >= _LEAST_ROWS else 0.4) * down)


def _follow_on(head: Floats, ends: Floats) -> bool:
    """Tell whether each column starts where the one before it ends, and not merely where all do."""
    if head.shape[1] < 3 or len(head) < _LEAST_ROWS:
        return False
    starts, step = head[0], _distance(head[1:], head[:-1])
    seam = _distance(ends[:-1], starts[1:])
    chance = np.min(
        [_distance(ends, starts), _distance(ends[1:], starts[:-1]), _distance(starts[1:], starts[:-1])]
    )
    return bool(seam <= 3 * step and seam < 0.4 * chance)
