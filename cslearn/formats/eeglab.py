"""EEGLAB's data sets: a MATLAB struct, whose samples may lie in a .fdt file beside it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats.arrays import Strip
from cslearn.formats.expansion import refuse_swollen, refuse_wide
from cslearn.formats.libraries import damaged
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.signals import as_comments, companion, is_plausible
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_KIND = "an EEGLAB data set"


def find_struct(variables: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Return the data set, whose fields newer versions save as variables of their own."""
    for struct in (variables.get("EEG"), variables):
        if isinstance(struct, Mapping) and {"data", "srate", "nbchan"} <= set(struct):
            return struct
    return None


def read_struct(struct: Mapping[str, Any], path: Path, fs: float | None, transposed: bool) -> Recording:
    """Read the channels in uV, with epochs one after another."""
    rate, count, trials = (_number(struct.get(key)) for key in ("srate", "nbchan", "trials"))
    if not (rate > 0 and is_plausible(rate) and 1 <= count < np.inf):
        raise damaged(path, _KIND)
    refuse_wide(path, int(count))
    frames = _frames(struct["data"], int(count), path, transposed)
    stated = _number(struct.get("pnts")) * (trials if trials > 1 else 1)
    if stated > 0 and len(frames) != stated:
        warn(
            f"{path} states {stated:,.0f} samples but holds {len(frames):,} for each channel, which are read."
        )
    if trials > 1:
        warn(f"{path} has {trials:.0f} epochs, which are joined end to end.")
    labels = _column(struct.get("chanlocs"), "labels")
    labels = labels if len(labels) == count else [""] * int(count)
    channels = [
        Channel.from_values(
            _text(label) or f"ch{index}", Strip(lambda: frames, (None, index), len(frames)), rate, "uV"
        )
        for index, label in enumerate(labels)
    ]
    warn_if_overruled(path, fs, [rate])
    fields = (
        (key, _text(struct.get(key))) for key in ("setname", "subject", "group", "condition", "comments")
    )
    return Recording(tuple(channels), None, as_comments(fields), _events(struct.get("event"), rate, path))


def _frames(data: Any, count: int, path: Path, transposed: bool) -> Any:
    """Return `[samples, channels]`."""
    if isinstance(data, str):
        file = companion(path, data, ".fdt")
        if not file.is_file() or file.stat().st_size < 4 * count:
            raise CslearnError(
                f"{path} needs its samples, {file.name}, in the same folder. Copy that file too."
            )
        length = file.stat().st_size // (4 * count)
        order: Any = (
            "F" if file.suffix.lower() == ".dat" else "C"
        )  # the oldest versions store channel after channel
        return np.memmap(file, "<f4", "r", shape=(length, count), order=order)
    if getattr(data, "dtype", np.dtype(object)).kind not in "iuf" or not data.shape or not data.size:
        raise damaged(path, _KIND)
    refuse_swollen(path, data.size)
    frames = data if transposed else data.T
    if count > 1 and frames.shape[-1] != count:
        raise damaged(path, _KIND)
    return frames if frames.shape[1:] == (count,) else np.reshape(frames[()], (-1, count))


def _column(structs: Any, field: str) -> list[Any]:
    """Return one field of each struct in an array, which version 7.3 stores field by field."""
    if isinstance(structs, Mapping):
        values = structs.get(field)
        return values if isinstance(values, list) else [] if values is None else [values]
    listed = structs if isinstance(structs, list) else []
    return [struct.get(field) if isinstance(struct, Mapping) else None for struct in listed]


def _number(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if np.size(value) == 1:
            return float(np.ravel(value)[0])
    return np.nan


def _text(value: Any) -> str:
    number = np.nan if isinstance(value, str) else _number(value)
    return value.strip() if isinstance(value, str) else f"{number:.15g}" if np.isfinite(number) else ""


def _events(events: Any, rate: float, path: Path) -> tuple[Annotation, ...]:
    kinds, lengths = (dict(enumerate(_column(events, field))) for field in ("type", "duration"))
    places = list(map(_number, _column(events, "latency")))
    annotations = []
    for index, place in enumerate(places):
        if np.isfinite(place):
            length = _number(lengths.get(index)) / rate
            annotations.append(
                Annotation(
                    (place - 1) / rate, length if 0 < length < np.inf else None, _text(kinds.get(index))
                )
            )
    if len(annotations) < len(places):
        warn(f"{path} has {len(places) - len(annotations)} events with no time, which are left out.")
    return tuple(annotations)
