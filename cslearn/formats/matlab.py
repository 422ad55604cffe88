"""MATLAB files in any version up to 7.3: PhysioBank ATM exports, EEGLAB's data sets, and plain arrays."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cslearn.formats import eeglab
from cslearn.formats.expansion import refuse_swollen
from cslearn.formats.libraries import parsing
from cslearn.formats.matlab_sizes import check_sizes
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.text.source import open_text
from cslearn.formats.variables.hdf5 import open_variables
from cslearn.formats.variables.reader import read_variables
from cslearn.formats.wfdb.header import parse_start
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_ATM_MISSING = -32768
_KIND = "a MATLAB file"


def read(path: Path, options: ReadOptions) -> Recording:
    """Read an ATM export by its `.info` file, a data set by its fields, or else the longest arrays."""
    transposed = h5py.is_hdf5(path)
    with open_variables(path, _KIND) if transposed else _load(path) as variables:
        val = variables.get("val")
        numbers = getattr(val, "dtype", np.dtype(object))
        if numbers.kind in "iuf" and path.with_suffix(".info").is_file():
            refuse_swollen(path, variables["val"].size)
            return _read_export(path, np.atleast_2d(variables["val"][()]), options.fs)
        if getattr(variables.get("dataend"), "size", 0) > 1:
            raise CslearnError(f"{path} holds LabChart's channels end to end. Export them as text.")
        if options.part is None and (struct := eeglab.find_struct(variables)):
            return eeglab.read_struct(struct, path, options.fs, transposed)
        recording = read_variables(variables, options, path, matlab=True, transposed=transposed)
    if numbers != np.int16 or not all(re.fullmatch(r"val\d*", each.name) for each in recording.channels):
        return recording
    warn(f"{path} looks like a PhysioBank export with no .info or .hea, so it is read as counts.")
    channels = [
        replace(each, missing=each.missing | (each.samples == _ATM_MISSING)) for each in recording.channels
    ]
    return replace(recording, channels=tuple(channels))


@contextmanager
def _load(path: Path) -> Iterator[dict[str, Any]]:
    import scipy.io

    with parsing(path, _KIND), path.open("rb") as file:
        check_sizes(path)
        loaded = scipy.io.loadmat(file, simplify_cells=True)
    yield {key: value for key, value in loaded.items() if not key.startswith("__")}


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
