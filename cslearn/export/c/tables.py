"""A model's sizes and tables as lines of C."""

from collections.abc import Iterator

import numpy as np

from cslearn.export.c.encoders import Network, Sums
from cslearn.export.c.fixed_point import Dense
from cslearn.export.c.lines import array, banner, header
from cslearn.export.c.reference import Firmware

_GROUP = 16  # samples that one word of the matrix covers
_UNROLLED = 8  # columns that cslearn_multiply takes at a time


def model_header(firmware: Firmware) -> Iterator[str]:
    encoder, transform = firmware.encoder, firmware.encoder.transform
    sizes: dict[str, object] = {
        "WINDOW": encoder.window,
        "LEADS": 1,
        "BITS": 16,
        "PACKET_BYTES": firmware.packet_bytes,
        "VALUES": encoder.count,
        "FINEST": encoder.finest,
        "TAIL": encoder.tail,
        "TAIL_STEPS": f"{encoder.tail_steps}L",
        "SCALED": int(isinstance(transform, Network)),
        "RAGGED": int(any(dense.weights.shape[1] % _UNROLLED for dense in transform.matrices())),
        "WHITENED": int(transform.whitening is not None),
    }
    if isinstance(transform, Sums):
        sizes["SIGNED"] = int(transform.matrix.all())
    else:
        sizes |= {"TAPS": len(transform.taps), "THRESHOLD": f"{transform.threshold}L"}
        sizes["LAYERS"] = len(transform.layers)
    return header(firmware.description, sizes)


def model_tables(firmware: Firmware) -> Iterator[str]:
    transform = firmware.encoder.transform
    yield from (banner(firmware.description), '#include "cslearn_internal.h"', "")
    yield array("const uint8_t cslearn_description", np.frombuffer(bytes(firmware.description), np.uint8))
    if transform.whitening:
        yield from _dense("whitening", transform.whitening)
        yield f"const cslearn_matrix cslearn_whitening = {_matrix('whitening', transform.whitening)};\n"
    if isinstance(transform, Sums):
        ones = np.pad(transform.matrix > 0, ((0, 0), (0, -firmware.encoder.window % _GROUP)))
        words = ones.reshape(len(ones), -1, _GROUP) @ (1 << np.arange(_GROUP))
        yield array("const uint16_t cslearn_ones", words.T)
        return
    yield array("const uint16_t cslearn_delays", transform.delays)
    yield array("const int32_t cslearn_taps", transform.taps)
    yield array("const int32_t cslearn_centre", transform.centre)
    entries = []
    for number, layer in enumerate(transform.layers):
        name = f"layer{number}"
        yield from _dense(name, layer.dense)
        yield array(f"static const int32_t {name}_bias", layer.bias)
        yield array(f"static const int32_t {name}_activation", layer.activation.table)
        entries.append(f"    {{{_matrix(name, layer.dense)}, {name}_bias, {name}_activation}},")
    yield from ("const cslearn_layer cslearn_layers[] = {", *entries, "};", "")


def _dense(name: str, dense: Dense) -> Iterator[str]:
    yield array(f"static const cslearn_weight {name}_weights", dense.weights)
    yield array(f"static const uint8_t {name}_shifts", dense.shifts)


def _matrix(name: str, dense: Dense) -> str:
    rows, columns = dense.weights.shape
    return f"{{{rows}, {columns}, {name}_weights, {name}_shifts}}"
