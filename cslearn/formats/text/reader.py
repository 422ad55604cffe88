"""Reading a table of samples from text."""

import itertools
import tempfile
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cslearn.formats.options import ReadOptions
from cslearn.formats.text.arrangement import EVENT_WORD, KIND, refuse_mixed_rows
from cslearn.formats.text.assembly import assemble
from cslearn.formats.text.events import split_rows
from cslearn.formats.text.head import first_lines, orient
from cslearn.formats.text.layout import find_layout
from cslearn.formats.text.lists import has_lists, read_lists
from cslearn.formats.text.preamble import read_preamble
from cslearn.formats.text.roles import assign_roles
from cslearn.formats.text.source import open_text
from cslearn.formats.text.store import TableColumn
from cslearn.formats.text.table import Table
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_IN_MEMORY = 1 << 24
_MOST_TOTALS = 10
_BLANK_RUN = 3  # in a lone column, this many blank lines are a spreadsheet's empty cells


def read(path: Path, options: ReadOptions) -> Recording:
    """Read every column of numbers that is neither a time nor a counter."""
    with open_text(path) as file:
        return read_lines(file, options, path)


def read_lines(
    lines: Iterable[str], options: ReadOptions, path: Path, remarks: Sequence[str] = ()
) -> Recording:
    """Read a table. `remarks` are lines from elsewhere that may state its rate or start."""
    rest = iter(lines)
    head = first_lines(rest)
    if has_lists(head, path):
        return read_lists(itertools.chain(head, rest), options, path)
    if options.part is not None:
        raise CslearnError(f"{path} is one table, so --part does not apply. Choose columns with --channels.")
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as scratch, np.errstate(all="ignore"):
        head, rest, dialect, turned = orient(head, rest, options, path)
        layout = find_layout(head, dialect, options.decimal, path)
        described = read_preamble(head, layout, path, remarks)
        described.turned = turned
        texts = [
            [] if parser else [row[at] for row in layout.rows if at < len(row)]
            for at, parser in enumerate(layout.parsers)
        ]
        if options.layout != "channels":
            refuse_mixed_rows(texts, described.headings, path)
        table = Table(layout, len(described.headings), scratch, path)
        table.kind_column = next(
            (at for at, words in enumerate(texts) if _tells_kind(words, described.headings[at])), None
        )
        first = layout.first + described.skip
        table.read(itertools.chain(head[first:], rest), first + 1)
        roles = assign_roles(table, layout.rows[0], described, path)
        _drop_totals(table, roles.axes, path)
        if not roles.signals or not table.length:
            raise CslearnError(f"{path} has no column of samples beside its times and counters.")
        split = split_rows(table, roles.signals)
        table.judge_faults(split.events)
        return assemble(
            table, roles, split, described, options, path, partial(_empty_rows, table, head[:first], path)
        )


def _tells_kind(words: list[str], heading: str) -> bool:
    """Tell a column that gives the kind of every row from one that marks a few samples."""
    samples = sum(bool(word) and not EVENT_WORD.fullmatch(word) for word in words)
    return bool(KIND.fullmatch(heading)) and 2 * samples > len(words)


def _drop_totals(table: Table, axes: list[int], path: Path) -> None:
    """Drop a spreadsheet's last rows of totals, which are the only ones with no time and no number."""
    timed = int(max((table.filled[column] for column in axes), default=table.length))
    totals = table.length - timed
    if 0 < totals < _MOST_TOTALS and all(np.isnan(TableColumn(table, at)[timed:]).all() for at in axes):
        warn(f"{path} ends in {totals} rows with no time, which are left out.")
        table.length = timed


def _empty_rows(table: Table, above: list[str], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """With no times to tell, decide which empty rows are missing samples. Return their rows and counts."""
    lone = len(table.parsers) == 1
    places = np.array(table.blank_rows if lone else table.empty_rows, np.intp)
    rows, counts = np.unique(places[(places > 0) & (places < table.length)], return_counts=True)
    if len(rows) == table.length - 1:  # double spacing
        return rows[:0], counts[:0]
    # One or two empty rows under a heading are there for the eye.
    empty = [""] * len(table.parsers)
    leading = len(list(itertools.takewhile(empty.__eq__, map(table.dialect.split, reversed(above)))))
    if not lone and leading >= _BLANK_RUN:
        rows, counts = np.append(0, rows), np.append(leading, counts)
    missing = counts >= (_BLANK_RUN if lone else 1)
    if missing.any():
        warn(f"{path} has {counts[missing].sum()} empty rows, which are taken as missing samples.")
    if not missing.all():
        skipped = counts[~missing].sum()
        warn(f"{path} has {skipped} blank lines, which are skipped. Write NaN for a missing sample.")
    return rows[missing], counts[missing]
