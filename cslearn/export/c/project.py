"""Writing a folder of C: the fixed sources, the model's tables, test vectors and a Makefile."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import shipped_models
from cslearn.export.c.encoders import Sums
from cslearn.export.c.reference import Firmware
from cslearn.export.c.tables import model_header, model_tables
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import staged
from cslearn.sensing.matrices import splitmix64
from cslearn.sensor.description import Signal
from cslearn.sensor.framing import MOST_BYTES, OVERHEAD
from cslearn.sensor.models import sends_packets, training_signal

_SOURCES = Path(__file__).parent / "sources"
_COPIED = ("cslearn.h", "cslearn_internal.h", "cslearn.c", "encode.c", "Makefile")
_TAKEN = ("encode", "stddef", "stdint", "stdio", "stdlib", "string")  # names of files that the C needs
_AMPLE_BITS = 6  # a value; with less room than this the quantiser's noise shows


def export_c(
    codec: Codec,
    folder: Path,
    signal: Mapping[str, Any] | None = None,
    *,
    packet_bytes: int = MOST_BYTES,
    extra_bits: float = 0,
    prefix: str = "cslearn",
    force: bool = False,
) -> Firmware:
    """Write the encoder's folder. `signal` holds the fields of `Signal` that differ from the training's."""
    _refuse_unfit(codec)
    if not re.fullmatch("[a-z][a-z0-9_]*", prefix) or prefix in _TAKEN:
        raise CslearnError(
            f"--prefix {prefix} cannot begin C names. Use small letters and digits, such as ecg."
        )
    firmware = Firmware(codec, _signal(codec, signal or {}), packet_bytes, extra_bits)
    room = 8 * (packet_bytes - OVERHEAD) / firmware.encoder.count
    if room < _AMPLE_BITS:
        warn(f"A packet has only {room:.1f} bits for each value, so busy windows will be quantised coarsely.")
    front = "cslearn_sums.c" if isinstance(firmware.encoder.transform, Sums) else "cslearn_network.c"
    texts = {name: (_SOURCES / name).read_text("ascii") for name in _COPIED} | {
        "cslearn_values.c": (_SOURCES / front).read_text("ascii"),
        "cslearn_model.h": "\n".join(model_header(firmware)),
        "cslearn_model.c": "\n".join(model_tables(firmware)),
    }
    vectors = vector_counts(firmware.encoder.window)
    with staged(folder, force=force) as scratch:
        for name, text in texts.items():
            (scratch / _prefixed(name, prefix)).write_text(_prefixed(text, prefix), "ascii", newline="\n")
        (scratch / "opening.packet").write_bytes(firmware.opening_packet())
        (scratch / "vectors.int16").write_bytes(vectors.tobytes())
        (scratch / "vectors.packets").write_bytes(b"".join(firmware.packets(vectors)))
    return firmware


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
    if not sends_packets(codec):
        shipped = [name for name in shipped_models() if re.fullmatch(r"(binarized|sdae|elm)\d*-\w+", name)]
        raise CslearnError(
            f"{codec.method} cannot be exported as C as it stands. These can: {', '.join(shipped)}; your own "
            "binarized, sdae and elm models; and omp, bsbl, ksvd-ecg and the other classical codecs but "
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
