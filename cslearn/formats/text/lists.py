"""Text tables with a list of samples in a cell, as health apps and packet loggers export them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cslearn.formats.expansion import refuse_wide
from cslearn.formats.options import ReadOptions
from cslearn.formats.text import cells, names
from cslearn.formats.text.columns import read_columns
from cslearn.formats.text.description import Description, as_comment, stated_rate
from cslearn.formats.text.dialect import Dialect
from cslearn.formats.text.values import as_values, listed_numbers
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_LIST = re.compile(r'"?\[[^\[\]:"]*+\]"?|"[-+\d\s,;.eE]++"')
_UNQUOTED = re.compile(r"(?<=,) *+-?[\d.]++(?:[; ]-?[\d.]++){7,}+;?(?=,|$)")
_NUMPY_SCALAR = re.compile(r"np\.[a-z]+\d+\(([^()]{1,40})\)")  # as a list of them prints
_HELD = "\ue000"  # stands in for a list while its line is split
_LEAST_LISTED = 4  # "1,024,000.5" is one number
_NAMING = re.compile(r"(lead|channel|signal)([ _]?(name|id))?", re.IGNORECASE)


def has_lists(head: Sequence[str], path: Path) -> bool:
    """Tell whether most rows hold a list of numbers, and it is not the row itself."""
    if any(
        re.search(r"\[[-+\d\s,.eE]{5,200}? \.\.\.,? [-+\d\s,.eE]{5,200}\]", line[:2000]) for line in head[:20]
    ):
        raise CslearnError(f"{path} has lists that were printed shortened, with dots. Export them in full.")
    rows = [_split(line) for line in _quoted(head[:200]) if re.search(r"\d", line)]
    listed = [rest for rest, lists in rows if lists]
    bracketed = any("[" in line for line in head[:200])
    beside = any(re.search(r"\w", rest) for rest in listed)
    # The lines of a form above one list may outnumber it.
    most = 2 * len(listed) > len(rows) or (
        listed and max(len(each) for _, lists in rows for each in lists) > len(head)
    )
    return bool(most and (beside or (bracketed and len(listed) > 1)))


def _quoted(lines: Iterable[str]) -> Iterator[str]:
    """Put quotes about the lists that lack them, under a heading whose only delimiter is the comma."""
    lines = iter(lines)
    heading = next(lines, "")
    yield heading
    commas = re.fullmatch(r"[^\W\d][^;\t|]*", heading) and "," in heading
    for line in lines:
        yield _UNQUOTED.sub(r'"\g<0>"', line) if commas and line.count(",") == heading.count(",") else line


def _split(line: str) -> tuple[str, list[list[float]]]:
    lists = []

    def hold(match: re.Match[str]) -> str:
        text = match[0].strip('"')
        numbers = listed_numbers(text, 2 if text[:1] == "[" else _LEAST_LISTED)
        if (
            numbers is None
            or cells.is_value(text)
            or (match[0][0] == "[" and line[match.start() - 1 : match.start()].isalpha())
        ):
            return match[0]
        lists.append(numbers.tolist())
        return _HELD

    line = _NUMPY_SCALAR.sub(r"\1", line.replace(_HELD, ""))
    return _LIST.sub(hold, line), lists


def read_lists(lines: Iterable[str], options: ReadOptions, path: Path) -> Recording:
    """Read each column of lists as a channel. `--part` takes one row."""
    split = [_split(line) for line in _quoted(lines) if line.strip(cells.PADDING + ",;")]
    first = next(at for at, (_, lists) in enumerate(split) if lists)
    marks = split[first][0] + (split[first - 1][0] if first else "")
    dialect = Dialect(max(",;\t|", key=marks.count) if re.search("[,;\t|]", marks) else " ")
    rows: list[list] = []
    for rest, lists in split[first:]:
        held = iter(lists)
        rows += [[next(held) if _HELD in cell else cell for cell in dialect.split(rest)]] if lists else []
    if skipped := len(split) - first - len(rows):
        warn(f"{path} has {skipped} rows with no list of samples, which are left out.")
    refuse_wide(path, width := max(map(len, rows)))
    above = [rest for rest, _ in split[:first]]
    headed = above and len(dialect.split(above[-1])) >= len(rows[0]) - 1 and not stated_rate(above[-1])
    headings = [*(dialect.split(above.pop()) if headed else ()), *[""] * width][:width]
    comments = list(map(as_comment, above))
    described = Description(
        headings, [""] * width, next(filter(None, map(stated_rate, comments)), None), comments=comments
    )
    columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    listed = [at for at, column in enumerate(columns) if any(isinstance(cell, list) for cell in column)]
    for at in listed:
        columns[at] = [cell if isinstance(cell, list) else None for cell in columns[at]]
    naming = [at for at in range(width) if at not in listed and _NAMING.fullmatch(headings[at])]
    if naming and len(listed) == 1 and len(set(columns[naming[0]])) == len(rows):  # a lead to a row
        refuse_wide(path, len(rows))
        unit = names.split_unit(headings[listed[0]])[1]
        kept = [at for at in range(width) if at not in (listed[0], naming[0])]
        described.headings = [headings[at] for at in kept] + columns[naming[0]]
        described.units = [""] * len(kept) + [unit] * len(rows)
        columns = [columns[at][:1] for at in kept] + [[cell] for cell in columns[listed[0]]]
    return read_columns(
        [as_values(column, path, options.decimal) for column in columns], described, options, path
    )
