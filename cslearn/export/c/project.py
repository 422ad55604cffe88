"""Writing a folder of C: the fixed sources, the model's tables, test vectors and build files."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import shipped_models
from cslearn.export.c import frame_tables, tables
from cslearn.export.c.encoders import Sums
from cslearn.export.c.frame_reference import FrameFirmware
from cslearn.export.c.reference import Firmware
from cslearn.export.refusals import refuse_denoising
from cslearn.methods.neural_sensor.codec import SensorCodec
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import staged
from cslearn.sensing.matrices import splitmix64
from cslearn.sensor.description import Signal
from cslearn.sensor.framing import OVERHEAD
from cslearn.sensor.models import sends_packets
from cslearn.sensor.source import training_signal

_SOURCES = Path(__file__).parent / "sources"
_SHARED = ("encode.c", "Makefile", "CMakeLists.txt")
_API = ("cslearn.h", "cslearn_internal.h", "cslearn.c")
# They become one file, in this order, so that the compiler can inline across them.
_FRAME_PARTS = ("coder.c", "wavelet.c", "beats.c", "prediction.c", "exact.c", "rate_control.c", "frame.c")
FRAME_OPTIONS = ("target", "delay", "refresh", "reliable", "leads", "bits")
_TAKEN = ("encode", "stddef", "stdint", "stdio", "stdlib", "string")  # names of files that the C needs
_AMPLE_BITS = 6  # a value; with less room than this the quantiser's noise shows


def export_c(
    codec: Codec,
    folder: Path,
    signal: Mapping[str, Any] | None = None,
    *,
    prefix: str = "cslearn",
    force: bool = False,
    **options: Any,
) -> Firmware | FrameFirmware:
    """Write the encoder's folder. `signal` holds the fields of `Signal` that differ from the training's.

    `options` are those of `FrameFirmware` for a `neural-sensor` model, and of `Firmware` for the others.
    """
    if not re.fullmatch("[a-z][a-z0-9_]*", prefix) or prefix in _TAKEN:
        raise CslearnError(
            f"--prefix {prefix} cannot begin C names. Use small letters and digits, such as ecg."
        )
    make = _framed if isinstance(codec, SensorCodec) else _windowed
    firmware, texts, vectors = make(codec, signal or {}, options)
    texts |= {name: _source(name) for name in _SHARED}
    kind = vectors.dtype.name
    with staged(folder, force=force) as scratch:
        for name, text in texts.items():
            text = text.replace("vectors.int16", f"vectors.{kind}").replace("int16 counts", f"{kind} counts")
            (scratch / _prefixed(name, prefix)).write_text(_prefixed(text, prefix), "ascii", newline="\n")
        (scratch / "receive.py").write_text(_source("receive.py.in"), "ascii")
        (scratch / "opening.packet").write_bytes(firmware.opening_packet())
        (scratch / f"vectors.{kind}").write_bytes(vectors.tobytes())
        (scratch / "vectors.packets").write_bytes(b"".join(firmware.packets(vectors)))
    return firmware


def _source(name: str) -> str:
    return (_SOURCES / name).read_text("ascii")


def _windowed(
    codec: Codec, signal: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Firmware, dict[str, str], NDArray]:
    _refuse_unfit(codec)
    for name in options.keys() & FRAME_OPTIONS:
        raise CslearnError(
            f"{codec.method} takes no {'target' if name == 'target' else f'--{name}'}. "
            "Export neural-sensor-ecg or neural-sensor-ppg for that."
        )
    firmware = Firmware(codec, _signal(codec, signal), **options)
    room = 8 * (firmware.packet_bytes - OVERHEAD) / firmware.encoder.count
    if room < _AMPLE_BITS:
        warn(f"A packet has only {room:.1f} bits for each value, so busy windows will be quantised coarsely.")
    front = "cslearn_sums.c" if isinstance(firmware.encoder.transform, Sums) else "cslearn_network.c"
    texts = {name: _source(f"windows/{name}") for name in _API} | {
        "cslearn_values.c": _source(f"windows/{front}"),
        "cslearn_model.h": "\n".join(tables.model_header(firmware)),
        "cslearn_model.c": "\n".join(tables.model_tables(firmware)),
    }
    return firmware, texts, vector_counts(firmware.window)


def _framed(
    codec: Codec, signal: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[FrameFirmware, dict[str, str], NDArray]:
    assert isinstance(codec, SensorCodec)
    if codec.weights is None:
        raise CslearnError(
            f"{codec.method} names no weights. Export {codec.method}-ecg or {codec.method}-ppg."
        )
    if "extra_bits" in options:
        raise CslearnError(f"{codec.method} takes no --extra-bits. Give a target, such as --prdn 3.")
    firmware = FrameFirmware(codec, _signal(codec, signal), **options)
    texts = {name: _source(f"frames/{name}") for name in (*_API, "cslearn_state.h")} | {
        "cslearn_values.c": "\n".join(_source(f"frames/{name}") for name in _FRAME_PARTS),
        "cslearn_model.h": "\n".join(frame_tables.model_header(firmware)),
        "cslearn_model.c": "\n".join(frame_tables.model_tables(firmware)),
    }
    return firmware, texts, frame_vectors(firmware)


def frame_vectors(firmware: FrameFirmware) -> NDArray:
    """Return the test input, `[samples, leads]`: beats with hum and noise, and then `vector_counts`."""
    _, layout, geometry = firmware.model
    time, period = np.arange(max(3 * layout.frame, 16 * geometry.length)), geometry.length
    spike = (600 - 600 * np.abs(time % (period + 3) - period // 3) // geometry.core).clip(0)
    hum = np.resize(geometry.waves()[0, 0] >> 7, len(time)) if geometry.cycles else 0
    noise = (splitmix64(1, len(time)) >> np.uint64(61)).astype(np.int64)
    extremes = vector_counts(layout.frame).astype(np.int64) * 2 ** (layout.bits - 16)
    counts = np.concatenate([spike + hum + noise, extremes + (extremes > 0) * (2 ** (layout.bits - 16) - 1)])
    leads = [np.roll(counts, lead // 2) >> lead % 3 for lead in range(layout.leads)]
    return np.stack(leads, 1).astype("<i2" if layout.bits == 16 else "<i4")


def vector_counts(window: int) -> NDArray[np.int16]:
    """Return the test input: a smooth wave, noise, constants, the extremes, and a part of a window."""
    noise = (splitmix64(0, 4 * window) >> np.uint64(48)).astype(np.int64) - 2**15
    time, low, high = np.arange(window), -(2**15), 2**15 - 1
    wave = np.cumsum(np.cumsum(noise[window:] >> 12) >> 3).clip(low, high)
    extremes = [np.where(chosen, high, low) for chosen in (time < 0, time >= 0, time % 2, 2 * time < window)]
    spike = np.where(time == window // 3, high, low)
    pieces = [wave, noise[:window], noise[:window] >> 14, 0 * time, *extremes, spike, wave[: window // 2]]
    return np.concatenate(pieces).astype("<i2")


def _prefixed(text: str, prefix: str) -> str:
    """Rename the files, functions and macros, so that two encoders can share a firmware."""
    return re.sub(r"cslearn(?=[_.*])", prefix, text).replace("CSLEARN_", f"{prefix.upper()}_")


def _refuse_unfit(codec: Codec) -> None:
    refuse_denoising(codec)
    if not sends_packets(codec):
        shipped = [
            name
            for name in shipped_models()
            if re.fullmatch(r"(neural-sensor|binarized|sdae|elm)\d*-\w+", name)
        ]
        raise CslearnError(
            f"{codec.method} cannot be exported as C as it stands. These can: {', '.join(shipped)}; your own "
            "models of those methods; and omp, bsbl, ksvd-ecg and the other classical codecs but "
            "csp-pdw, with matrix=bernoulli or matrix=sparse."
        )
    details = codec.settings.get("details")
    if details in ("coded", "original"):
        sent = "predicted" if details == "coded" else "zero"
        warn(f"Packets hold the codes alone: details={details} becomes details={sent}.")


def _signal(codec: Codec, changes: Mapping[str, Any]) -> Signal:
    if trained := training_signal(codec):
        signal = replace(trained, **changes)
        if signal.rate != trained.rate:
            warn(f"The model was trained at {trained.rate:g} Hz. Measure its error at {signal.rate:g} Hz.")
        return signal
    if "rate" not in changes:
        raise CslearnError(
            f"{codec.method} names no training signal. Pass --rate, and --gain and --offset if known."
        )
    return Signal(**changes)
