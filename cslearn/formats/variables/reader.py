"""Choosing the variables that are signals, and reading them as a table's columns."""

import math
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cslearn.formats.arrays import split_channels, time_axis
from cslearn.formats.expansion import refuse_columns, refuse_swollen, refuse_wide
from cslearn.formats.losses import some_of
from cslearn.formats.options import ReadOptions
from cslearn.formats.text import names
from cslearn.formats.text.columns import read_columns
from cslearn.formats.text.description import Description
from cslearn.formats.text.values import Packets, Values, is_clock
from cslearn.formats.variables.fields import Fields, is_setting, plain
from cslearn.formats.variables.tree import Key, Tree, flatten
from cslearn.recording import Recording
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError, suggest, warn

# Keys that say nothing of what an array holds.
_GENERAL = r"data|values?|samples|signals?|y|block\d+values"
_ALIKE = 0.99  # signals of one recording may differ by a few samples at the end
_LEAST_SIGNAL = 8  # shorter arrays beside a longer one are settings, such as a gain for each channel


def read_variables(
    root: Any, options: ReadOptions, path: Path, *, matlab: bool = False, transposed: bool = False
) -> Recording:
    """Read the longest arrays, and those of other rates that last as long.

    With `matlab`, channels bear their variables' whole dotted names. `transposed` arrays are stored
    with their axes the other way round from how their maker saw them.
    """
    tree = flatten(root, path)
    lengths = {key: length for key, value in tree.values.items() if (length := _length(value)) > 1}
    if not lengths:
        raise CslearnError(f"{path} holds no array of numbers. Save the samples as one.")
    least = min(_LEAST_SIGNAL, max(lengths.values()))
    shown = _shown(list(lengths), matlab)
    # A number names a row, where each holds a list of samples.
    by_row = (options.part or "").isdecimal() and any(
        isinstance(each, Packets) for each in tree.values.values()
    )
    wanted = _wanted(lengths, shown, None if by_row else options.part, path)
    options = options if by_row else replace(options, part=None)
    longest = max(wanted, key=lambda key: (lengths[key], not _is_axis(key)))
    # A list with an entry for each channel describes them, however many they are.
    width = tree.values[longest].size // lengths[longest] if _is_matrix(tree.values[longest]) else 0
    arrays = [key for key in lengths if key == longest or (lengths[key] >= least and lengths[key] != width)]
    arrays += [key for key in lengths if lengths[key] == lengths[longest] == width and key != longest]
    refuse_wide(path, len(set(arrays) & set(wanted)))
    fields = Fields(tree, arrays, path)
    if longest in tree.columns:
        groups = [[key for key in tree.values if key in tree.columns and key[:-1] == longest[:-1]]]
    else:
        groups = _groups([key for key in arrays if key in wanted], longest, lengths, fields)
    taken = {key for group in groups for key in group}
    settings = {key for key in set(lengths) - set(arrays) if key in tree.columns or is_setting(key[-1])}
    if left := [shown[key] for key in wanted if key not in taken | settings and not _is_axis(key)]:
        warn(f"{path}: the longest arrays are read. Left out: {some_of(left)}. --part reads another.")
    refuse_swollen(path, sum(getattr(tree.values[key], "size", 0) for key in taken))
    shown |= _shown([key for key in taken if key in lengths and not _is_axis(key)], matlab)
    parts = []
    for group in groups:
        columns, described = _columns(group, tree, fields, shown, options, path)
        described.turned ^= transposed
        if group is not groups[0] and described.rate != fields.rate(longest):
            options = replace(options, fs=None)
        parts.append(read_columns(columns, described, options, path))
    return replace(parts[0], channels=tuple(channel for part in parts for channel in part.channels))


def _length(value: Any) -> int:
    if isinstance(value, Packets):
        return value.size
    if isinstance(value, list):
        return len(value) if is_clock(value) else 0
    if not getattr(value, "shape", ()) or not value.size:
        return 0
    return int(
        value.shape[time_axis(value.shape)] if _is_matrix(value) and value.ndim == 2 else max(value.shape)
    )


def _is_matrix(value: Any) -> bool:
    return sum(size > 1 for size in getattr(value, "shape", ())) > 1


def _is_axis(key: Key) -> bool:
    return bool(key) and (names.names_time(key[-1]) or plain(key[-1]) in ("index", "axis1"))


def _shown(keys: list[Key], whole: bool) -> dict[Key, str]:
    """Name each variable by as few of its last keys as tell it apart, since the first may name a person."""
    if whole:
        return {key: ".".join(key) for key in keys}
    telling = {key: key for key in keys}
    for key in keys:
        general = len(key) > 1 and re.fullmatch(_GENERAL, plain(key[-1]))
        if general and (len(keys) > 1 or named_signal(key[-2])):
            telling[key] = key[:-1]
    shown: dict[Key, str] = {}
    for depth in range(1, max(map(len, keys), default=0) + 1):
        counts = Counter(steps[-depth:] for steps in telling.values())
        for key, steps in telling.items():
            if (
                key not in shown
                and counts[steps[-depth:]] == 1
                and not (depth < len(steps) and steps[-depth].isdecimal())
            ):
                shown[key] = ".".join(steps[-depth:])
    return {key: shown.get(key, ".".join(key)) for key in keys}


def _wanted(lengths: dict[Key, int], shown: dict[Key, str], part: str | None, path: Path) -> list[Key]:
    """Return the variables at or under the one that `part` names, with the times that go with them."""
    if part is None:
        return list(lengths)
    steps = f".{part.replace('/', '.').strip('.').casefold()}."
    found = [key for key in lengths if steps in f".{'.'.join(key).casefold()}."]
    if not found:
        raise CslearnError(f"{path} has no array {part}. {suggest(part, shown.values())}")
    places = {(key[:-1], lengths[key]) for key in found}
    return [key for key in lengths if key in found or (_is_axis(key) and (key[:-1], lengths[key]) in places)]


def _groups(keys: list[Key], longest: Key, lengths: dict[Key, int], fields: Fields) -> list[list[Key]]:
    """Group the variables to read by rate and length, with the longest first."""
    length, rate = lengths[longest], fields.rate(longest)
    groups: dict[tuple[float | None, int], list[Key]] = {(rate, length): []}
    for key in keys:
        own = fields.rate(key) or rate
        apart = abs(lengths[key] / own - length / rate) if own and rate and own != rate else math.inf
        if lengths[key] == length or apart < 1 or (rate and lengths[key] > _ALIKE * length):
            groups.setdefault((own, lengths[key]), []).append(key)
    first, *others = groups.values()
    return [first, *(group for group in others if not all(map(_is_axis, group)))]


def _columns(
    group: list[Key], tree: Tree, fields: Fields, shown: dict[Key, str], options: ReadOptions, path: Path
) -> tuple[list[Values], Description]:
    columns: list[Values] = []
    table = group[0] in tree.columns
    group = group if table else sorted(group, key=lambda key: not _is_axis(key))
    main = group[0][:-1] if table else group[-1]
    described = Description([], [], fields.rate(main), fields.start(main))
    described.common_unit = "".join(fields.units(main, 1)) if table else ""
    listed = fields.names(main, len(group)) if table and group[0][-1].isdecimal() else []
    for number, key in enumerate(group):
        value, label = tree.values[key], shown.get(key, "")
        if table:
            heading = listed[number] if listed else "" if key[-1].isdecimal() else key[-1]
            columns.append(value)
            described.headings.append(heading)
            described.units.append("")
            continue
        strips: list[Any] = [value]
        if not isinstance(value, list | Packets) and value.dtype.kind not in "mM":
            strips = split_channels(
                partial(tree.values.get, key), path, label or "its array", not options.layout
            )
            described.turned |= len(strips) > 1 and strips[0].is_row
        stated = [] if _is_axis(key) else fields.names(key, len(strips))
        units = [""] * len(strips) if _is_axis(key) else fields.units(key, len(strips))
        factor, offset = fields.conversion(key)
        counts = getattr(value, "dtype", None) is not None and value.dtype.kind in "iu"
        if factor == 1 and counts and not _is_axis(key) and fields.has_scale(key):
            warn(
                f"{path} states a gain for {label or 'its array'}, which may multiply or divide. "
                "It is read as counts."
            )
            units = [""] * len(strips)
        for index, strip in enumerate(strips):
            own = "index" if plain("".join(key[-1:])) == "axis1" else "".join(key[-1:])
            if not stated and label:
                described.labels[len(columns)] = label if len(strips) == 1 else label + "{}"
            if re.fullmatch(r"digital_\d+", own) and len(group) > 1:  # OpenSignals' inputs
                described.auxiliary.add(len(columns))
            if (factor, offset) != (1, 0):
                described.scales[len(columns)] = factor, offset
            described.headings.append(stated[index] if stated else own if len(strips) == 1 else "")
            described.units.append(units[index])
            columns.append(strip)
        refuse_columns(path, len(columns))
    if len(set(map(len, columns))) > 1:
        raise CslearnError(f"{path} has short arrays that do not line up. Name one with --part.")
    return columns, described
