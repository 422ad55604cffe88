"""BrainVision: a text header (.vhdr), its markers (.vmrk) and its samples (.eeg), read by MNE."""

import re
import tempfile
from pathlib import Path

import numpy as np

from cslearn.formats.expansion import refuse_wide
from cslearn.formats.libraries import parsing, require
from cslearn.formats.limits import PIECE
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.signals import companion, scaled
from cslearn.formats.text.source import open_text
from cslearn.recording import Annotation, Recording
from cslearn.runtime.errors import CslearnError, warn

_STORED = {"INT_16": np.int16, "INT_32": np.int32, "IEEE_FLOAT_32": np.float32}
_MARKER = re.compile(r"Mk\d+=[^,]*,[^,]*,\d{1,15},\d{0,15},-?\d*(,\d*)?\s*")
# MNE reads these as if they were not set.
_NOT_READ = {"UseBigEndianOrder": "YES", "DataType": "FREQUENCY.*", "SkipColumns": "[1-9].*"}
# Filter tables, impedances and positions are not kept, so a fault in them must not refuse the file.
_UNUSED = re.compile(r"^\[Comment\].*|^\[Coordinates\][^\[]*", re.DOTALL | re.MULTILINE)


def files(path: Path) -> tuple[Path, Path]:
    """Return the samples and the markers that belong to a header."""
    header = _text(path)
    data, markers = _field(header, "DataFile"), _field(header, "MarkerFile")
    return companion(path, data, ".eeg"), companion(path, markers, ".vmrk")


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the stored numbers in each channel's own unit."""
    mne = require("mne", path, "BrainVision")
    header, (data, markers) = _UNUSED.sub("", _text(path)), files(path)
    if not data.is_file():
        raise CslearnError(f"{path} needs its samples, {data.name}, in the same folder. Copy that file too.")
    for key, value in _NOT_READ.items():
        if re.fullmatch(value, _field(header, key)):
            raise CslearnError(f"{path} sets {key}, which is not read. Export it as binary or as EDF.")
    with parsing(path, "a BrainVision header", "mne"), tempfile.TemporaryDirectory() as scratch:
        count = int(_field(header, "NumberOfChannels"))
        refuse_wide(path, count)
        kind = np.dtype(_STORED.get(_field(header, "BinaryFormat"), np.float64))
        _check_length(header, data.stat().st_size / (count * kind.itemsize), path)
        # MNE follows any path in a header, so it is given a copy that names the files found here.
        named = f"[Common Infos]\nCodepage=UTF-8\nDataFile={data.resolve()}\nMarkerFile=copy.vmrk"
        header = re.sub(r"(?im)^\s*(DataFile|MarkerFile|Codepage)\s*[=:].*$", "", header)
        Path(scratch, "copy.vhdr").write_text(
            re.sub(r"(?i)\[Common Infos\]", lambda _: named, header), "utf-8"
        )
        Path(scratch, "copy.vmrk").write_text(_sound_markers(markers, path), "utf-8")
        raw = mne.io.read_raw_brainvision(Path(scratch, "copy.vhdr"), verbose="critical")
        if (
            len(raw.ch_names) != count
            or len(re.findall(r"(?im)^Ch\d+=", header.partition("[Channel User")[0])) != count
        ):
            raise CslearnError(f"{path} does not list as many channels as it states. Export it again.")
        volts = np.array([[channel["cal"] * channel["range"]] for channel in raw.info["chs"]])
        stored, step = np.empty((count, raw.n_times), kind), max(1, PIECE // count)
        for start in range(0, raw.n_times, step):
            piece = raw.get_data(start=start, stop=start + step, verbose="critical") / volts
            # Text has at most 12 digits; the others are what scaling there and back has added.
            stored[:, start : start + step] = (
                np.rint(piece) if kind.kind == "i" else piece if kind == np.float32 else np.round(piece, 9)
            )
        rate, channels = raw.info["sfreq"], []
        for number, (row, channel) in enumerate(zip(stored, raw.info["chs"], strict=True), 1):
            unit = [*_field(header, f"Ch{number}").split(","), "", "", ""][3] or "uV"
            name = channel["ch_name"].replace(r"\1", ",")
            channels.append(scaled(name, row, rate, channel["cal"], 0, unit))
        marks = [
            Annotation(float(mark["onset"]), float(mark["duration"]) or None, str(mark["description"]))
            for mark in raw.annotations
        ]
    if any(mark.text.startswith("New Segment") and mark.onset > 0 for mark in marks):
        warn(f"{path} has several segments, which are joined. An annotation marks the start of each.")
    warn_if_overruled(path, options.fs, [rate])
    begun = raw.info["meas_date"]  # the file gives local time, which MNE calls UTC
    return Recording(tuple(channels), begun and begun.replace(tzinfo=None), annotations=tuple(marks))


def _text(path: Path) -> str:
    with open_text(path) as file:
        return file.read()


def _field(header: str, key: str) -> str:
    match = re.search(rf"(?im)^{key}[ \t]*=(.*)$", header)
    return match[1].strip() if match else ""


def _check_length(header: str, held: float, path: Path) -> None:
    stated = _field(header, "DataPoints")
    if _field(header, "DataFormat") != "BINARY" or (held.is_integer() and stated in ("", f"{held:.0f}")):
        return
    if _field(header, "DataOrientation") == "VECTORIZED":
        raise CslearnError(f"{path} has cut samples, which lie one channel after another. Copy them again.")
    warn(f"{path} has samples that are cut or longer than stated. The {int(held):,} whole ones are read.")


def _sound_markers(markers: Path, path: Path) -> str:
    """Return a marker file without its malformed lines."""
    if not markers.is_file():
        warn(f"{path} has no marker file beside it, so it has no start time and no annotations.")
    lines = re.findall(r"(?m)^Mk.*", _text(markers)) if markers.is_file() else []
    sound = [line.strip() for line in lines if _MARKER.fullmatch(line)]
    if len(sound) < len(lines):
        warn(f"{markers} has {len(lines) - len(sound)} malformed markers, which are left out.")
    title = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8"
    return "\n".join([title, "[Marker Infos]", *sound, ""])
