"""JSON and JSON Lines: lists of numbers, of rows or of packets, wherever they stand in the document."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats.expansion import refuse_swollen, refuse_wide
from cslearn.formats.options import ReadOptions
from cslearn.formats.text import names
from cslearn.formats.text.cells import is_value
from cslearn.formats.text.source import open_text
from cslearn.formats.text.values import Packets, as_values, is_numeric, listed_numbers
from cslearn.formats.variables.fields import plain
from cslearn.formats.variables.reader import read_variables
from cslearn.formats.variables.tree import DEEPEST, ITSELF, Rows, too_deep
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_LEAST_ROWS = 16  # fewer objects in a list are channels or settings
_SPACE = re.compile(r"[\s\ufeff\0\x1a]*")
# Comments and a comma before a closing bracket, which editors allow. Strings are matched to be kept.
_LENIENT = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*|,(?=\s*+[\]}])')
_LENIENT_SIGNS = re.compile(r"//|,\s*+[\]}]")
_NAMING = r"(?:channel|lead|signal|sensor)?(?:name|label|type|id)?|title"
_OBJECT_BYTES = 4  # counted against the allowance; Python takes some 25 times as many for a list or object


def read(path: Path, options: ReadOptions) -> Recording:
    with open_text(path) as file:
        text = file.read()
    refuse_swollen(path, _OBJECT_BYTES * (text.count("[") + text.count("{")))
    if _LENIENT_SIGNS.search(text):
        text = _LENIENT.sub(lambda match: match[1] or "", text)
    return read_variables(_arranged(_parse(text, path), options.decimal, path, 0), options, path)


def _parse(text: str, path: Path) -> Any:
    """Parse one document, or several in a row as a list. A log's last line may be cut."""

    def pairs(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(items)
        if len(found) < len(items) and any(found[key] != value for key, value in items):
            raise CslearnError(f"{path} gives one key two values in the same object. Keep one of them.")
        return found

    decoder, documents, at = json.JSONDecoder(object_pairs_hook=pairs, strict=False), [], 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except RecursionError as error:
        raise too_deep(path) from error
    except json.JSONDecodeError as error:
        if len(documents) < 2 or "\n" in text[at:].strip():
            raise CslearnError(
                f"{path} is not valid JSON at line {error.lineno}, column {error.colno}. Correct it there."
            ) from error
        warn(f"{path} ends in a cut line, which is left out.")
    except CslearnError:
        raise
    except ValueError as error:
        raise CslearnError(f"{path} holds a number of thousands of digits. Correct it.") from error
    return documents[0] if len(documents) == 1 else documents


def _arranged(value: Any, decimal: str | None, path: Path, depth: int) -> Any:
    """Turn lists into arrays and tables."""
    if depth > DEEPEST:
        raise too_deep(path)
    if isinstance(value, str):
        numbers = listed_numbers(value, _LEAST_ROWS)
        return value if numbers is None else numbers
    if isinstance(value, dict):
        if rows := _indexed(value, decimal, path):
            return rows
        if "period" in value and isinstance(value.get("data"), str):
            return _sampled_data(value, path)
        return {key or "unnamed": _arranged(item, decimal, path, depth + 1) for key, item in value.items()}
    if not isinstance(value, list) or not value:
        return value
    kinds = set(map(type, value))
    if kinds == {dict} and (rows := _table(value, decimal, path)):
        return rows
    if kinds == {list} and (matrix := _matrix(value, decimal, path)) is not None:
        return matrix
    if not kinds & {dict, list}:
        return as_values(value, path, decimal)
    if kinds == {dict} or not kinds & {int, float}:
        refuse_swollen(path, 100 * len(value))
        return [_arranged(item, decimal, path, depth + 1) for item in value]
    return as_values(value, path, decimal)


def _indexed(value: dict[str, Any], decimal: str | None, path: Path) -> dict[str, Any] | None:
    """Return a table whose rows stand under their number or time, as pandas and Firebase write them."""
    first = next(iter(value.values()), None)
    if (
        isinstance(first, dict)
        and _is_index(first)
        and all(isinstance(each, dict) for each in value.values())
    ):
        refuse_swollen(path, 10 * len(first) * len(value))
        index = dict.fromkeys(key for column in value.values() for key in column)
        if len(index) == len(first) and not any(isinstance(cell, dict | list) for cell in first.values()):
            value = {key: {name: column.get(key) for name, column in value.items()} for key in index}
    if not _is_index(value) or _has_lists(value):
        return None
    keys = sorted(value, key=lambda key: (len(key), key)) if all(map(str.isdecimal, value)) else list(value)
    timed = not all(key.isdecimal() and len(key) < 10 for key in keys)
    rows = [value[key] if isinstance(value[key], dict) else {"values": value[key]} for key in keys]
    return _table(
        [{"timestamp": key} | row for key, row in zip(keys, rows, strict=True)] if timed else rows,
        decimal,
        path,
    )


def _is_index(value: dict[str, Any]) -> bool:
    return len(value) >= _LEAST_ROWS and all(map(is_value, value))


def _has_lists(value: dict[str, Any]) -> bool:
    return any(isinstance(item, list) for item in value.values())


def _table(items: list[dict[str, Any]], decimal: str | None, path: Path) -> dict[str, Any] | None:
    """Return objects as a table if they are moments or packets, and None if they are channels."""
    items = [_unnested(item) if dict in map(type, item.values()) else item for item in items]
    keys = list(dict.fromkeys(key for item in items for key in item))
    refuse_swollen(path, len(keys) * len(items))
    single = [key for key in keys if not isinstance(items[-1].get(key), list | dict)]
    timed = any(names.names_time(key) and items[0].get(key) != items[-1].get(key) for key in single)
    for key in keys:  # packets whose samples are objects themselves
        if (
            len(items) > 1
            and all(isinstance(item.get(key), list) and set(map(type, item[key])) == {dict} for item in items)
            and not _are_named(items, keys)
        ):
            return (
                _table([row for item in items for row in item[key]], decimal, path)
                if len(items[0][key]) > 1
                else None
            )
    if any(map(_has_lists, items)):
        if _are_named(items, keys) or len(items) < 2 or not (timed or len(items) >= _LEAST_ROWS):
            return None
    elif len(items) < _LEAST_ROWS and not timed:
        return None
    refuse_wide(path, len(keys))
    # A log's first line often describes the others.
    heading = {key: value for key, value in items[0].items() if len(items) > 2 and key not in items[1]}
    if len(heading) < len(items[0]) - 1 or any(key in item for item in items[1:] for key in heading):
        heading = {}
    rows = items[bool(heading) :]
    table = Rows(
        {key: as_values([row.get(key) for row in rows], path, decimal) for key in keys if key not in heading}
    )
    return heading | {ITSELF: table}


def _are_named(items: list[dict[str, Any]], keys: list[str]) -> bool:
    """Tell channels, each of which has a name of its own, from packets, which repeat theirs."""
    for key in filter(lambda key: re.fullmatch(_NAMING, plain(key)), keys):
        given = [item[key] for item in items if isinstance(item.get(key), str)]
        if 2 * len(given) >= len(items) and len(set(given)) == len(given):
            return True
    return False


def _unnested(item: dict[str, Any]) -> dict[str, Any]:
    """Turn {"acc": {"x": 1}} into {"acc.x": 1}."""
    flat: dict[str, Any] = {}
    for key, value in item.items():
        flat |= (
            {f"{key}.{inner}": each for inner, each in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def _matrix(rows: list[list[Any]], decimal: str | None, path: Path) -> Any:
    """Return lists of one length as an array, or as a table if they hold times or a heading."""
    headed = (
        len(rows) > 2
        and all(isinstance(cell, str) for cell in rows[0])
        and not is_numeric(as_values(rows[0], path))
    )
    width = len(rows[0])
    if len(rows) >= _LEAST_ROWS and not headed and any(len(row) != width for row in rows):
        packets = as_values(rows, path, decimal)
        return Rows({"samples": packets}) if isinstance(packets, Packets) else None
    if not width or any(len(row) != width for row in rows):
        return None
    if len(rows) < width and not headed:
        lines = [as_values(row, path, decimal) for row in rows]
        return np.array(lines) if all(map(is_numeric, lines)) else None
    columns = [as_values(list(column), path, decimal) for column in zip(*rows[headed:], strict=True)]
    if not headed and all(map(is_numeric, columns)):
        return np.array(columns).T
    headings = rows[0] if headed and len(set(rows[0])) == width else map(str, range(width))
    return Rows(zip(headings, columns, strict=True))


def _sampled_data(value: dict[str, Any], path: Path) -> dict[str, Any]:
    """Arrange FHIR's SampledData, whose period is in ms and whose E, L and U stand for no value."""
    origin = value["origin"] if isinstance(value.get("origin"), dict) else {}
    samples = as_values(
        [None if cell in ("E", "L", "U") else cell for cell in value["data"].split()], path, "point"
    )
    width = value.get("dimensions", 1)
    if (
        not (isinstance(samples, np.ndarray) and isinstance(width, int) and 0 < width <= len(samples))
        or len(samples) % width
    ):
        raise CslearnError(
            f"{path} has FHIR samples that are no numbers or do not fill their channels. Export it again."
        )
    scale = {"conversion": value.get("factor", 1), "offset": origin.get("value")}
    unit = origin.get("code") or origin.get("unit")
    return {ITSELF: samples.reshape(-1, width), "interval_ms": value["period"], "unit": unit, **scale}
