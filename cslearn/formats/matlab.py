"""MATLAB files: PhysioBank ATM exports, and plain arrays in any version up to 7.3."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats.arrays import Strip, split_channels
from cslearn.formats.losses import some_of
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.text.source import open_text
from cslearn.formats.timing import TimeColumn, settle_timing
from cslearn.formats.wfdb.header import parse_start
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_RATE = re.compile(r"f_?s(amp\w*)?|s_?r(ate)?|s_?freq|rate|(sampl(e|ing)|samp)_?(rate|freq\w*)(_?hz)?", re.I)
_TIME = re.compile(r"t|tm|times?|time_?(s|sec|stamps?|vec\w*)|(?P<ms>t(ime)?_?ms)", re.I)
_ATM_MISSING = -32768
_DEEPEST = 8  # structs within structs; a file's references can form a loop


def read(path: Path, fs: float | None) -> Recording:
    """Read an ATM export by its `.info` file, or else take the longest arrays as channels."""
    with _variables(path) as variables:
        if "val" in variables and path.with_suffix(".info").is_file():
            return _read_export(path, np.atleast_2d(variables["val"][()]), fs)
        if "dataend" in variables and variables["dataend"].size > 1:
            raise CslearnError(f"{path} holds LabChart's channels end to end. Export them as text.")
        return _read_arrays(path, variables, fs)


@contextmanager
def _variables(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the numeric arrays by their dotted names. Those of version 7.3 stay on disk."""
    import h5py

    damaged = f"{path} is cut, or is not a MATLAB file. Save it again with `save -v7`."
    if h5py.is_hdf5(path):
        try:
            with h5py.File(path) as file:
                yield dict(_hdf5_arrays(file, "", 0))
        except (OSError, KeyError, RuntimeError) as error:
            raise CslearnError(damaged) from error
        return
    import scipy.io

    try:
        loaded = scipy.io.loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds of error on damaged files
        raise CslearnError(damaged) from error
    yield dict(_arrays({key: value for key, value in loaded.items() if not key.startswith("__")}, ""))


def _arrays(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value if isinstance(value, list) else value.ravel(), 1))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(item, f"{name}.{key}".lstrip("."))
    elif np.asarray(value).dtype.kind in "iufbc":
        yield name, np.asarray(value)


def _hdf5_arrays(node: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    if depth > _DEEPEST:
        return
    if isinstance(node, h5py.Group):
        for key in node:
            # Links and external storage would read files that the user did not name.
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _hdf5_arrays(node[key], f"{name}.{key}".lstrip("."), depth + 1)
    elif (
        not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or "MATLAB_empty" in node.attrs
    ):
        return
    elif h5py.check_ref_dtype(node.dtype):
        for number, reference in enumerate(np.ravel(node[()]), 1):
            yield from _hdf5_arrays(node.file[reference], f"{name}.{number}", depth + 1)
    elif node.attrs.get("MATLAB_class") not in (b"char", "char") and node.dtype.kind in "iufb":
        yield name, node


def _read_arrays(path: Path, variables: dict[str, Any], fs: float | None) -> Recording:
    rates = {
        name.rpartition(".")[0]: float(np.ravel(array[()])[0].real)
        for name, array in variables.items()
        if array.size == 1
        and _RATE.fullmatch(name.rpartition(".")[2])
        and 0 < np.ravel(array[()])[0].real < np.inf
    }
    arrays = {name: array for name, array in variables.items() if array.size > 1}
    if not arrays:
        raise CslearnError(f"{path} holds no array of numbers. Save the samples as a matrix.")

    def stated(name: str) -> float | None:
        """Return the rate in the variable's own struct, or in the nearest around it."""
        while name and (name := name.rpartition(".")[0]) not in rates:
            pass
        return rates.get(name)

    longest = max(arrays, key=lambda name: max(arrays[name].shape))
    length, rate = max(arrays[longest].shape), stated(longest)
    times, signals = [], {}
    for name, array in arrays.items():
        own = stated(name)
        seconds_apart = (
            abs(max(array.shape) / own - length / rate) if own and rate and own != rate else np.inf
        )
        if max(array.shape) == length or seconds_apart < 1:
            strips = split_channels(partial(arrays.get, name), path, name)
            time = _TIME.fullmatch(name.rpartition(".")[2])
            if time and len(strips) == 1 and len(strips[0]) == length and _rises(strips[0]):
                times.append(TimeColumn(strips[0], 1e-3 if time["ms"] else None))
            elif len(strips) > 1 and len(strips[0]) == length and _counts_seconds(strips[0]):
                warn(f"{path}: the first column of {name} rises steadily, so it is taken as time.")
                times.append(TimeColumn(strips[0], None))
                signals[name] = strips[1:]
            else:
                signals[name] = strips
    if not signals:
        raise CslearnError(f"{path} holds times, but no array of samples as long as they are.")
    if left := [
        name for name in arrays if name not in signals and not _TIME.fullmatch(name.rpartition(".")[2])
    ]:
        warn(f"{path}: the longest arrays are read. Left out: {some_of(left)}.")
    if not (fs or rate or times):
        raise CslearnError(f"{path} has no fs, no t and no .info file, so its rate is unknown. Pass --fs.")
    timing = settle_timing(path, fs, rate, times)
    channels = []
    for name, strips in signals.items():
        for index, strip in enumerate(strips):
            label = name if len(strips) == 1 else f"{name}{index}"
            own = stated(name) if stated(name) != rate else None
            channel = Channel.from_values(label, strip, own or timing.rate)
            channels.append(timing.spread(channel) if len(strip) == length else channel)
    if list(signals) == ["val"] and arrays["val"].dtype == np.int16:
        warn(f"{path} looks like a PhysioBank export with no .info or .hea, so it is read as counts.")
        channels = [replace(channel, missing=channel.samples == _ATM_MISSING) for channel in channels]
    return Recording(tuple(channels))


def _rises(strip: Strip) -> bool:
    head = strip[:1000].astype(np.float64)
    return bool(np.mean(np.diff(head) >= 0) > 0.9 and head[-1] > head[0])


def _counts_seconds(strip: Strip) -> bool:
    """Tell whether a column with no name rises by one small step, as the times in `[t ecg]` do."""
    steps = np.diff(strip[:1000].astype(np.float64))
    return len(steps) > 16 and bool(0 < steps.min() <= 0.1 and steps.max() <= 2 * steps.min())


def _read_export(path: Path, values: Any, fs: float | None) -> Recording:
    info = path.with_suffix(".info")
    with open_text(info) as file:
        text = file.read()
    rate = re.search(r"Sampling frequency: *([0-9]+\.?[0-9]*)", text)
    number = r"[ \t]+(-?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?)"
    rows = re.findall(
        rf"^ *[0-9]+[ \t]+(.*?){number}{number}(?:[ \t]+([^\s0-9-].*?))?[ \t]*$", text, re.MULTILINE
    )
    if len(rows) != len(values) and len(rows) == values.shape[-1]:
        values = values.T
    if rate is None or values.ndim != 2 or len(rows) != len(values):
        raise CslearnError(
            f"{info} does not give a rate and a line for each signal of {path.name}. Export both again."
        )
    channels = []
    for counts, (name, gain, base, unit) in zip(values, rows, strict=True):
        channel = Channel.from_values(
            name, np.where(counts == _ATM_MISSING, np.nan, counts), float(rate[1]), unit
        )
        scale = float(gain) or 200.0  # WFDB's gain for an uncalibrated signal
        channels.append(
            replace(channel, gain=channel.gain * scale, offset=channel.offset + channel.gain * float(base))
        )
    warn_if_overruled(path, fs, [float(rate[1])])
    source, start = re.search(r"Source: *(record \S+)", text), re.search(r"Start: *\[(.*?)\]", text)
    comments = (f"Source: {source[1]}",) if source else ()
    return Recording(tuple(channels), parse_start(start[1].split(), info) if start else None, comments)
