"""The sizes and tables of a `neural-sensor` encoder as lines of C."""

from collections.abc import Iterator

import numpy as np

from cslearn.export.c.frame_reference import EARLY_REPEAT, FrameFirmware
from cslearn.export.c.lines import array, banner, header
from cslearn.methods.neural_sensor.frame import MOST_BEATS


def model_header(firmware: FrameFirmware) -> Iterator[str]:
    _, layout, geometry = model = firmware.model
    margin = geometry.core + geometry.search + geometry.stride
    named = ("before", "core", "slope", "stride", "search", "refractory", "rising", "octaves", "levels")
    sizes = {
        "WINDOW": layout.frame,
        "LEADS": layout.leads,
        "BITS": layout.bits,
        "PACKET_BYTES": firmware.packet_bytes,
        "PROMISE": f"CSLEARN_{firmware.goal.promise.name}",
        "VALUE": firmware.goal.value,
        "MEAN_WINDOW": firmware.mean_window,
        "ZERO": f"({layout.zero})",
        "SLOTS": layout.slots,
        "REFRESH": layout.refresh,
        "ERA_BITS": model.era_bits,
        "POOL": model.pool,
        "RELIABLE": int(firmware.reliable),
        "DESCRIBED_EVERY": firmware.described_every,
        "EARLY_REPEAT": EARLY_REPEAT,
        "TEMPLATE": geometry.length,
        **{name.upper(): f"({int(getattr(geometry, name))})" for name in named},
        "BEATS": min(layout.frame // geometry.refractory + 2, MOST_BEATS),
        "WORK": max(layout.frame + 2 * margin, geometry.length),
        "HUM": int(bool(geometry.cycles)),
        "TONES": max(len(geometry.cycles), 1),
        "PERIOD": max(geometry.period, 1),
        "SEGMENT": max(geometry.segment, 1),
        "SEGMENTS": -(-layout.frame // geometry.segment) if geometry.cycles else 1,
    }
    return header(firmware.description, sizes)


def model_tables(firmware: FrameFirmware) -> Iterator[str]:
    tables, _, geometry = firmware.model
    yield from (banner(firmware.description), '#include "cslearn_internal.h"', "")
    yield array("const uint8_t cslearn_description", np.frombuffer(bytes(firmware.description), np.uint8))
    yield array("const int16_t cslearn_chances", tables.chances)
    yield array("const int8_t cslearn_quantiser", tables.quantiser)
    yield array("const int16_t cslearn_band_weights", tables.bands)
    yield array("const int16_t cslearn_sample_chances", tables.sample_chances)
    yield array("const int16_t cslearn_sample_weights", tables.sample_weights)
    yield array("const int16_t cslearn_waves", geometry.waves() if geometry.cycles else np.zeros(2, int))
