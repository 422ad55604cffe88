"""Count the sensors that one core decodes in real time. Takes a few seconds for each model.

    python scripts/benchmark_streaming.py [NAME|FILE ...]

Every sensor has its own StreamDecoder and gets one packet at a time, in turn, with 5% of them lost. The peer
is the same stream fed whole, which lets the model work in batches. Exits with 1 below 200 sensors.
"""

import argparse
import sys
import time
from itertools import zip_longest
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from cslearn import Codec, StreamDecoder, load_model
from cslearn.data.sets import Record
from cslearn.export.c.frame_reference import FrameFirmware
from cslearn.export.c.reference import Firmware
from cslearn.methods.neural_sensor.codec import SensorCodec
from cslearn.sensor.description import Signal

FLOOR = 200
SENSORS = 200
WINDOWS = 12  # from each sensor
LOSS = 0.05
SHIPPED = ("neural-sensor-ecg", "binarized-ecg", "binarized32-ecg", "sdae-ecg", "elm-ecg")


def capacity(codec: Codec) -> tuple[float, float]:
    """Return the seconds of signal decoded in a second of CPU: a packet at a time, and in one piece."""
    ecg, random = Record("demo", None).read().channels[0], np.random.default_rng(0)
    signal = Signal(ecg.rate)
    firmware = FrameFirmware(codec, signal) if isinstance(codec, SensorCodec) else Firmware(codec, signal)
    length = WINDOWS * firmware.window
    starts = random.integers(len(ecg) - length, size=SENSORS)
    streams = [list(firmware.packets(ecg.samples[start : start + length])) for start in starts]
    arrivals = [
        (sensor, packet)
        for turn in zip_longest(*streams)
        for sensor, packet in enumerate(turn)
        if packet and random.random() >= LOSS
    ]
    StreamDecoder(codec).feed(b"".join(streams[0]))  # loads the compiled kernels
    decoders = [StreamDecoder(codec) for _ in streams]
    began = time.process_time()
    stretches = [stretch for sensor, packet in arrivals for stretch in decoders[sensor].feed(packet)]
    stretches += [stretch for decoder in decoders for stretch in decoder.finish()]
    live = time.process_time() - began
    decoded = sum(stretch.length for stretch in stretches if stretch.counts is not None)

    whole = b"".join(firmware.packets(ecg.samples))
    began = time.process_time()
    StreamDecoder(codec).feed(whole)
    return decoded / ecg.rate / live, len(ecg) / ecg.rate / (time.process_time() - began)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="*", default=SHIPPED, metavar="NAME|FILE")
    torch.set_num_threads(1)
    fewest = np.inf
    print(f"{'model':<18}{'sensors at 360 Hz':>18}{'fed whole':>11}{'ratio':>7}")
    for model in parser.parse_args().models:
        with threadpool_limits(1):
            live, batched = capacity(load_model(model))
        print(f"{Path(model).name:<18}{live:>18,.0f}{batched:>11,.0f}{live / batched:>7.2f}", flush=True)
        fewest = min(fewest, live)
    return int(fewest < FLOOR)


if __name__ == "__main__":
    sys.exit(main())
