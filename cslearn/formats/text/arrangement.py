"""Spotting tables that do not have one row a moment and one column a signal."""

import re
from pathlib import Path

import numpy as np

from cslearn.formats.text.roles import Roles
from cslearn.formats.text.table import Floats, Table, TableColumn
from cslearn.runtime.errors import CslearnError, warn

_SEEN = 2000
_LEAST_ROWS = 30
_SELECTOR = re.compile(r"(lead|ch|chan|channel|sensor|signal)[ _]?(id|no|number|index)?", re.IGNORECASE)


def check_arrangement(table: Table, roles: Roles, path: Path) -> None:
    """Refuse rows that take the channels in turn, and warn of columns that take the samples in turn."""
    if len(roles.signals) < 2 or table.length < _LEAST_ROWS:
        return
    values = np.stack([TableColumn(table, column)[:_SEEN] for column, _, _ in roles.signals], axis=1)
    for (_, name, _), column in zip(roles.signals, values.T, strict=True):
        period = len(np.unique(column))
        cycles = 1 < period <= len(column) / 8 and np.array_equal(column[period:], column[:-period])
        if cycles and _SELECTOR.fullmatch(name):
            raise CslearnError(
                f"{path} seems to take {period} channels in turn, numbered in the column {name}. "
                "Give each channel a column of its own."
            )
    if values.shape[1] > 2 and _runs_on(values):
        warn(
            f"{path} is read as {values.shape[1]} channels, but each row looks like consecutive samples "
            "of one. If so, save it with one sample a row."
        )


def _runs_on(values: Floats) -> bool:
    """Tell whether each row continues from the last cell of the row above, rather than from its first."""
    down = np.abs(np.diff(values[:, 0])).mean()
    along, around = np.abs(np.diff(values)).mean(), np.abs(values[1:, 0] - values[:-1, -1]).mean()
    return bool(max(along, around) < 0.75 * down)
