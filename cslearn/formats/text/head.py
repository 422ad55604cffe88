"""Taking the first lines of a file, from which its layout is learnt."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cslearn.formats.expansion import MOST_COLUMNS, refuse_columns, refuse_wide
from cslearn.formats.options import ReadOptions
from cslearn.formats.text.cells import CLOCK, is_missing, is_value
from cslearn.formats.text.description import UNIX_SECONDS
from cslearn.formats.text.dialect import BLANKS, Dialect, find_dialect
from cslearn.formats.text.layout import is_comment, trimmed
from cslearn.runtime.errors import warn

_LINES = 1000
_LETTERS, _LEAST_LINES = 1 << 16, 50  # fewer lines do where they are long
_MOST_COLUMNS = 300  # a dense EEG cap with its extras; a longer line holds a channel's samples
_PLAINLY_SAMPLES = 32  # in a few lines under no heading, more numbers than this run along time
_MOST_ABSENT = 1 << 18
_TABS = Dialect("\t")


def first_lines(file: Iterator[str]) -> list[str]:
    """Take enough lines to show the table."""
    head, letters, numeric, absent = [], 0, 0, 0
    for line in file:
        head.append(line)
        letters, numeric = letters + len(line), numeric + bool(re.match(r"""[\s"'\[-]*\d""", line))
        # A recording may begin with minutes of missing samples, which show nothing of its numbers.
        absent += not numeric and absent < _MOST_ABSENT and all(map(is_missing, re.split(r'[\s,;"]+', line)))
        if len(head) - absent >= _LINES or (letters > _LETTERS and numeric >= _LEAST_LINES):
            break
    return head


def orient(
    head: list[str], file: Iterator[str], options: ReadOptions, path: Path
) -> tuple[list[str], Iterator[str], Dialect, bool]:
    """Return the first lines, the others, how they split, and whether samples along lines were turned."""
    if sum(line.startswith("[") for line in head) == 1 and len(head) < _LEAST_LINES:
        head = [re.sub(r"^\[([-+\d][^\[\]:]*)\]\s*$", "\\1\n", line) for line in head]  # a printed list
    _join_broken_headings(head)
    dialect = find_dialect(head, options.decimal, path)
    rows = [[] if is_comment(line) else dialect.split(line) for line in head]
    for row in rows:
        if (
            len(row) > MOST_COLUMNS
            and sum(not is_missing(cell) and not is_value(cell) for cell in row[:99]) > 50
        ):
            refuse_columns(path, len(row))
    counts = [sum(map(is_value, row[: _MOST_COLUMNS + 2])) if len(row) > 2 else 0 for row in rows]
    most = max(counts, default=0)
    lone = most > 2 and sum(len(trimmed(row)) > 2 for row in rows) == 1 and len(list(filter(any, rows))) < 10
    wide = [count for count, row in zip(counts, rows, strict=True) if 2 * len(row) > most]
    few = most > max(_PLAINLY_SAMPLES, 2 * len(head)) and 2 * min(wide) > most
    if not lone and not few and most <= _MOST_COLUMNS:
        return head, file, dialect, False
    first, rest = next(at for at, count in enumerate(counts) if 2 * count > most), list(file)
    stamped = _are_timestamps([row[0] for row, count in zip(rows, counts, strict=True) if 2 * count > most])
    short = sum(
        2 * count <= most and any(row) and all(map(is_value, row[:9]))
        for count, row in zip(counts, rows, strict=True)
    )
    stray = short > 3 * sum(2 * count > most for count in counts)  # one long line in a table
    if ((len(head) + len(rest) - first > max(map(len, rows)) or stray) and not lone) or stamped:
        refuse_columns(path, max(map(len, rows[-_LEAST_LINES:])))
        return head, iter(rest), dialect, False
    along = [trimmed(row) for line in (*head[first:], *rest) if any(row := dialect.split(line))]
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in along)
    along = [row[margin:] for row in along]
    between = BLANKS if dialect.delimiter == BLANKS else "\t"
    above = [between.join(filter(None, dialect.split(line))) + "\n" for line in head[:first]] + ["\n"]
    refuse_wide(path, len(along))
    if len(along) > 1 and not options.layout:
        warn(f"{path} has {len(along)} long lines, each of which is taken as one column.")
    turned = (
        "\t".join(row) + "\n" if any(row) else '""\n' for row in itertools.zip_longest(*along, fillvalue="")
    )
    return [*above, *itertools.islice(turned, _LINES)], turned, _TABS, True


def _are_timestamps(firsts: list[str]) -> bool:
    """Tell whether long lines each start with their time, as packets do."""
    if len(firsts) < 2 or not all(map(is_value, firsts)):
        return False
    if all(map(CLOCK.fullmatch, firsts)):
        return True
    steps = np.diff([float(cell) for cell in firsts if re.fullmatch(r"\d+(\.\d+)?", cell)])
    if len(steps) < len(firsts) - 1 or steps.min() <= 0:
        return False
    return float(firsts[0]) > UNIX_SECONDS[0] or (len(steps) > 3 and bool(np.ptp(steps) < steps.min() / 10))


def _join_broken_headings(head: list[str]) -> None:
    """Join a quoted cell that holds a line break, such as a heading with its unit beneath its name."""
    for index in range(min(len(head), _LEAST_LINES) - 1):
        opens = re.search(r'(^|[,;\t])"[^"]+$', head[index]) and head[index].count('"') % 2
        if opens and re.match(r'[^"]*"', head[index + 1]):
            # The blank line keeps the numbers of the lines below.
            head[index : index + 2] = "\n", f"{head[index].rstrip()} {head[index + 1]}"
