"""Setting apart the rows that are no samples of a table's signals: events, and other sensors' readings."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from cslearn.formats.text.roles import Signal
from cslearn.formats.text.store import Rows, Store, TableColumn

_FEW = 4


@dataclass
class Split:
    """`rows` are those of `signals`, or None for all. `others` fill rows of their own in between."""

    signals: list[Signal]
    rows: Rows | None = None
    events: dict[int, str] = field(default_factory=dict)
    others: list[tuple[Rows, list[Signal]]] = field(default_factory=list)


def split_rows(table: Store, signals: list[Signal]) -> Split:
    """Find the rows in which the main signals are all empty and something else stands."""
    main = max(signals, key=lambda signal: table.filled[signal.column])
    if not 0 < table.filled[main.column] < table.length:
        return Split(signals)

    def present(signal: Signal) -> np.ndarray:
        return ~np.isnan(TableColumn(table, signal.column)[:])

    own, sampled = present(main), np.zeros(table.length, np.bool_)
    apart: dict[bytes, list[Signal]] = defaultdict(list)
    for signal in signals:
        rows = np.flatnonzero(mask := present(signal))
        # A signal that takes over from another for one stretch is still on the same clock.
        scattered = 0 < len(rows) <= _FEW or (np.diff(rows) > 1).sum() > 1
        if scattered and not own[rows].any():
            apart[rows.tobytes()].append(signal)
        else:
            sampled |= mask
    others = [(np.frombuffer(rows, np.intp), group) for rows, group in apart.items()]
    for rows, _ in [each for each in others if sampled[each[0]].any()]:
        sampled[rows] = True
    others = [(rows, group) for rows, group in others if not sampled[rows].all()]
    kept = np.ones(table.length, np.bool_)
    for rows, _ in others:
        kept[rows] = sampled[rows]
    events = {row: text for row, text in table.remarks.items() if row < table.length and not sampled[row]}
    # A column of words may only name the sensor of each row.
    events = {row: text for row, text in events.items() if kept[row]}
    kept[list(events)] = False
    moved = [signal for _, group in others for signal in group]
    rest = [signal for signal in signals if signal not in moved]
    return Split(rest, None if kept.all() else np.flatnonzero(kept), events, others)
