"""Measure a neural-sensor export on a set's test split: real packets from the compiled C, decoded in Python.

    python scripts/measure_frames.py neural-sensor-ecg --prdn 5 --delay 4 --loss 0.05
    python scripts/measure_frames.py neural-sensor-ecg --delays 0.5 1 2 4 8 15 30
    python scripts/measure_frames.py runs/mine data=files data.path=recordings --tolerance 50uV

It takes the options of `cslearn export --format c`. Figures are means over the records, and every packet's
header and checksum is counted. It fails if any record misses its target, or if losing packets changes a
sample that still decodes. Needs make and a C compiler.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cslearn import Channel, Codec, CslearnError, CslearnWarning, Target, load_model
from cslearn.cli.export import add_c_arguments, c_options
from cslearn.cli.hydra_app import compose, is_override
from cslearn.cli.options import parse_settings
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.evaluation.waves import rare
from cslearn.export.c.project import export_c
from cslearn.methods.neural_sensor.codec import USUAL_PRDN
from cslearn.sensor.capture import decode_capture

MISSING = -(2**31)
LOSS_TRIALS = 3


@dataclass(frozen=True)
class Sensor:
    """A compiled export."""

    codec: Codec
    folder: Path
    wide: bool

    def packets(self, channels: tuple[Channel, ...]) -> list[bytes]:
        mark = MISSING if self.wide else MISSING >> 16
        counts = np.stack([np.where(one.missing, mark, one.samples) for one in channels], 1)
        if not self.wide and np.abs(counts).max() > -mark:
            raise CslearnError(f"{channels[0].name} has counts past 16 bits. Pass --bits 24.")
        data = counts.astype("<i4" if self.wide else "<i2").tobytes()
        stream, packets, at = (
            subprocess.check_output([self.folder / "encode", "--missing", str(mark)], input=data),
            [],
            0,
        )
        while at < len(stream):
            packets.append(stream[at : (at := at + stream[at])])
        return packets

    def decoded(self, packets: list[bytes]) -> tuple[Channel, ...]:
        return decode_capture(b"".join(packets), self.codec).channels

    def round_trip(self, channel: Channel) -> Channel:
        return replace(channel, samples=self.decoded(self.packets((channel,)))[0].samples)


def missing_share(sensor: Sensor, packets: list[bytes], whole: Channel, loss: float, trial: int) -> float:
    """Drop packets at random, but for the last, which gives the length."""
    lost = np.random.default_rng([len(whole), sum(map(len, packets)), trial]).random(len(packets)) < loss
    try:
        left = sensor.decoded(
            [one for one, gone in zip(packets, [*lost[:-1], False], strict=True) if not gone]
        )[0]
    except CslearnError:  # every description was lost
        return 1.0
    if (left.samples != whole.samples)[~left.missing].any():
        raise CslearnError("Losing packets changed samples that were still decoded.")
    return float((left.missing & ~whole.missing).mean())


def check_target(original: Channel, decoded: Channel, target: Target) -> float:
    prdn, errors = measure(original, decoded).prdn, original.samples.astype(np.int64) - decoded.samples
    if not (target.bounds(original).hold(errors, decoded.missing) if target.exact else prdn <= target.prdn):
        raise CslearnError(f"{original.name} misses the target.")
    return prdn


def figures(codec: Codec, recordings: list[Any], options: dict[str, Any], args: argparse.Namespace) -> str:
    target, leads, rows, kept = options.get("target", Target(prdn=USUAL_PRDN)), args.leads or 1, [], []
    with tempfile.TemporaryDirectory() as scratch:

        @cache
        def sensor_for(rate: float, gain: float, offset: float, unit: str) -> Sensor:
            folder, signal = (
                Path(tempfile.mkdtemp(dir=scratch)),
                {"rate": rate, "gain": gain, "offset": offset, "unit": unit},
            )
            export_c(codec, folder, **{**options, "signal": signal})
            subprocess.run(["make", "-s", "-C", folder], check=True)
            return Sensor(codec, folder, (args.bits or 16) > 16)

        for recording in recordings:
            channels, first = recording.channels[:leads], recording.channels[0]
            sensor = sensor_for(first.rate, first.gain, first.offset, first.unit)
            decoded = sensor.decoded(packets := sensor.packets(channels))
            prdns = [check_target(*pair, target) for pair in zip(channels, decoded, strict=True)]
            shares = [
                missing_share(sensor, packets, decoded[0], args.loss, trial)
                for trial in range(LOSS_TRIALS * bool(args.loss))
            ]
            seconds, size = len(first) / first.rate, sum(map(len, packets))
            rows.append(
                (
                    8 * size / len(first) / leads,
                    size / seconds,
                    len(packets) / seconds,
                    np.mean(prdns),
                    np.mean(shares or [0]),
                    max(prdns),
                )
            )
            if args.rare_waves and (planted := rare.Planted.of(recording, "ecg")):
                kept.append(planted.kept(sensor.round_trip))
    (bits, flow, packet_rate, prdn, missing, _), worst = np.mean(rows, 0), np.max(rows, 0)[-1]
    line = f"{bits:.3f} bits per sample, {flow:.1f} bytes and {packet_rate:.2f} packets a second"
    line += f", PRDN {prdn:.3f} (at most {worst:.4f})"
    line += f", {missing:.1%} missing with {args.loss:.0%} of packets lost" if args.loss else ""
    return line + (f"\nrare waves lost: {rare.lost(rare.pooled(kept))}" if kept else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", metavar="NAME|FILE")
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="such as data=ptbdb")
    parser.add_argument("--split", default="test")
    parser.add_argument("--seconds", type=float, help="of each record (default: all)")
    parser.add_argument("--loss", type=float, default=0.0, metavar="SHARE", help="such as 0.05")
    parser.add_argument("--delays", type=float, nargs="+", metavar="SECONDS", help="measure at each")
    parser.add_argument("--rare-waves", action="store_true", help="plant rare waves, and count those lost")
    add_c_arguments(parser)
    args = parser.parse_args()
    if not all(map(is_override, args.overrides)):
        parser.error("give one model")
    warnings.simplefilter("ignore", CslearnWarning)
    codec = load_model(args.model, **parse_settings(args.set or ()))
    usual = "data=bidmc" if codec.settings.get("beats") == "ppg" else "data=mitdb"
    data = DataSet.from_config(compose("train", args.overrides or [usual])["data"])
    recordings = [read_excerpt(record, args.seconds) for record in data.records(args.split)]
    for delay in args.delays or [args.delay]:
        options = c_options(args) | ({} if delay is None else {"delay": delay})
        label = f"{data.name} {args.split}" + (f", delay {delay:g} s" if delay else "")
        print(f"{label}: {figures(codec, recordings, options, args)}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except CslearnError as error:
        sys.exit(f"error: {error}")
