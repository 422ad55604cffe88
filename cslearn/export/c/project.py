"""Writing a folder of C: the fixed sources, the model's tables, test vectors and a Makefile."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.packets.description import Signal
from cslearn.codecs.packets.framing import MOST_BYTES, OVERHEAD
from cslearn.codecs.packets.models import sends_packets, training_signal
from cslearn.errors import CslearnError, warn
from cslearn.export.c.encoders import Network, Sums
from cslearn.export.c.fixed_point import Dense
from cslearn.export.c.reference import Firmware
from cslearn.output import staged
from cslearn.sensing.matrices import splitmix64

_SOURCES = Path(__file__).parent / "sources"
_COPIED = ("cslearn.h", "cslearn_internal.h", "cslearn.c", "encode.c", "Makefile")
_GROUP = 16  # samples that one word of the matrix covers
_AMPLE_BITS = 6  # a value; with less room than this the quantiser's noise shows
_LINE = 108


def export_c(
    codec: Codec,
    folder: Path,
    signal: Mapping[str, Any] | None = None,
    *,
    packet_bytes: int = MOST_BYTES,
    force: bool = False,
) -> Firmware:
    """Write the encoder's folder. `signal` holds the fields of `Signal` that differ from the training's."""
    _refuse_unfit(codec)
    firmware = Firmware(codec, _signal(codec, signal or {}), packet_bytes)
    room = 8 * (packet_bytes - OVERHEAD) / firmware.encoder.count
    if room < _AMPLE_BITS:
        warn(f"A packet has only {room:.1f} bits for each value, so busy windows will be quantised coarsely.")
    transform, vectors = firmware.encoder.transform, vector_counts(firmware.encoder.window)
    with staged(folder, force=force) as scratch:
        for name in _COPIED:
            (scratch / name).write_bytes((_SOURCES / name).read_bytes())
        front = "cslearn_sums.c" if isinstance(transform, Sums) else "cslearn_network.c"
        (scratch / "cslearn_values.c").write_bytes((_SOURCES / front).read_bytes())
        (scratch / "cslearn_model.h").write_text("\n".join(_header(firmware)), "ascii")
        (scratch / "cslearn_model.c").write_text("\n".join(_tables(firmware)), "ascii")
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


def _refuse_unfit(codec: Codec) -> None:
    if not sends_packets(codec):
        raise CslearnError(
            f"{codec.method} cannot be exported as C as it stands. Trained binarized, sdae and elm models can "
            "(binarized-ecg, sdae-ecg, elm-ppg, ...), and so can the classical codecs but csp-pdw (omp, bsbl, "
            "...) with --set matrix=bernoulli or matrix=sparse."
        )
    if codec.settings.get("details") in ("coded", "original"):
        warn(f"Packets hold the codes alone: details={codec.settings['details']} becomes details=predicted.")


def _signal(codec: Codec, changes: Mapping[str, Any]) -> Signal:
    if trained := training_signal(codec):
        signal = replace(trained, **changes)
        if signal.rate != trained.rate:
            warn(f"The model was trained at {trained.rate:g} Hz. Measure its error at {signal.rate:g} Hz.")
        return signal
    if "rate" not in changes:
        raise CslearnError(f"{codec.method} has no training signal, so the rate is unknown. Pass --rate.")
    return Signal(**changes)


def _banner(firmware: Firmware) -> str:
    described = firmware.description
    weights = f", weights {described.fingerprint.hex()}" if described.fingerprint else ""
    return f"/* Written by cslearn export: {described.method}{weights}. Export again rather than edit. */"


def _header(firmware: Firmware) -> Iterator[str]:
    encoder, transform = firmware.encoder, firmware.encoder.transform
    sizes: dict[str, object] = {
        "WINDOW": encoder.window,
        "PACKET_BYTES": firmware.packet_bytes,
        "VALUES": encoder.count,
        "FINEST": encoder.finest,
        "TAIL": encoder.tail,
        "TAIL_STEPS": f"{encoder.tail_steps}L",
        "DESCRIPTION_BYTES": len(bytes(firmware.description)),
        "TAG": f"0x{firmware.description.tag:08X}UL",
        "SCALED": int(isinstance(transform, Network)),
        "RAGGED": 1,
        "WHITENED": int(transform.whitening is not None),
    }
    if isinstance(transform, Sums):
        sizes["SIGNED"] = int(transform.matrix.all())
    else:
        sizes |= {"TAPS": len(transform.taps), "THRESHOLD": f"{transform.threshold}L"}
        sizes["LAYERS"] = len(transform.layers)
    yield from (_banner(firmware), "#ifndef CSLEARN_MODEL_H", "#define CSLEARN_MODEL_H", "")
    yield from (f"#define CSLEARN_{name} {value}" for name, value in sizes.items())
    yield from ("", "#endif", "")


def _tables(firmware: Firmware) -> Iterator[str]:
    transform = firmware.encoder.transform
    yield from (_banner(firmware), '#include "cslearn_internal.h"', "")
    yield _array("const uint8_t cslearn_description", np.frombuffer(bytes(firmware.description), np.uint8))
    if transform.whitening:
        yield from _dense("whitening", transform.whitening)
        yield f"const cslearn_matrix cslearn_whitening = {_matrix('whitening', transform.whitening)};\n"
    if isinstance(transform, Sums):
        ones = np.pad(transform.matrix > 0, ((0, 0), (0, -firmware.encoder.window % _GROUP)))
        words = ones.reshape(len(ones), -1, _GROUP) @ (1 << np.arange(_GROUP))
        yield _array("const uint16_t cslearn_ones", words.T)
        return
    yield _array("const uint16_t cslearn_delays", transform.delays)
    yield _array("const int32_t cslearn_taps", transform.taps)
    yield _array("const int32_t cslearn_centre", transform.centre)
    entries = []
    for number, layer in enumerate(transform.layers):
        name = f"layer{number}"
        yield from _dense(name, layer.dense)
        yield _array(f"static const int32_t {name}_bias", layer.bias)
        yield _array(f"static const int32_t {name}_activation", layer.activation.table)
        entries.append(f"    {{{_matrix(name, layer.dense)}, {name}_bias, {name}_activation}},")
    yield from ("const cslearn_layer cslearn_layers[] = {", *entries, "};", "")


def _dense(name: str, dense: Dense) -> Iterator[str]:
    yield _array(f"static const cslearn_weight {name}_weights", dense.weights)
    yield _array(f"static const uint8_t {name}_shifts", dense.shifts)


def _matrix(name: str, dense: Dense) -> str:
    rows, columns = dense.weights.shape
    return f"{{{rows}, {columns}, {name}_weights, {name}_shifts}}"


def _array(declaration: str, values: NDArray) -> str:
    lines = textwrap.wrap(", ".join(map(str, values.ravel().tolist())), _LINE - 4)
    return "".join([f"{declaration}[{values.size}] = {{\n", *(f"    {line}\n" for line in lines), "};\n"])
