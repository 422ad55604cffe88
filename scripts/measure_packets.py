"""Measure exported encoders on a set's test split: real packets from the compiled C, decoded in Python.

    python scripts/measure_packets.py                        # the shipped models, on MIT-BIH and BIDMC
    python scripts/measure_packets.py runs/mine data=files data.path=recordings
    python scripts/measure_packets.py omp --set matrix=sparse --seconds 60

Each record's first channel is scored, and the figures are means over the records. `float PRDN` is the same
model in floating point with unquantised codes, not rounded to counts.
`--loss` drops a share of the packets too, and checks that every other window is as it was.
Needs make and a C compiler.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import torch

from cslearn import Channel, Codec, CslearnError, CslearnWarning, load_model
from cslearn.cli.hydra_app import compose, is_override
from cslearn.cli.options import parse_settings
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.export.c.project import export_c
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.classical.codec import SensingCodec, cut_windows
from cslearn.sensor.capture import decode_capture

SHIPPED = ["binarized-ecg", "binarized32-ecg", "sdae-ecg", "elm-ecg", "binarized-ppg", "sdae-ppg", "elm-ppg"]
Exportable = WindowCodec | SensingCodec
MISSING = -(2**15)
ROW = "{:<18}{:<8}{:>12}{:>9}{:>8}{:>12}{:>8}{:>9}"


def int16_counts(channel: Channel) -> Channel:
    """Return the channel as a 16-bit sensor would give it, moved to the middle of that range if need be."""
    present = channel.samples[~channel.missing].astype(np.int64)
    shift = 0 if np.abs(present).max() < -MISSING else (present.min() + present.max()) // 2
    if np.abs(present - shift).max() >= -MISSING:
        raise CslearnError(f"{channel.name} spans more than 16 bits, which the encoders do not take.")
    return Channel(channel.name, channel.samples - shift, channel.rate, missing=channel.missing)


def float_prdn(codec: Exportable, channel: Channel) -> float:
    windows = cut_windows(channel.filled().astype(float), codec.window)
    if isinstance(codec, WindowCodec):
        batches = torch.from_numpy(windows).float().split(256)
        decoded = torch.cat([codec.network(batch) for batch in batches]).numpy()
    else:
        decoded = codec.recover(windows @ codec.integer_matrix().T)
        decoded += windows.mean(1, keepdims=True) - decoded.mean(1, keepdims=True)
    return measure(channel, decoded.ravel()[: len(channel)]).prdn


def check_loss(stream: bytes, codec: Exportable, whole: Channel, share: float) -> None:
    """Drop packets at random, but for the last, which gives the length."""
    kept, at, random, windows = bytearray(), 0, np.random.default_rng(len(stream)), 0
    while at < len(stream):
        packet, at = stream[at : at + stream[at]], at + stream[at]
        if at == len(stream) or random.random() >= share:
            kept += packet
        else:
            windows += 1
    lossy = decode_capture(bytes(kept), codec).channels[0]
    lost = (lossy.missing & ~whole.missing).sum()
    if (lossy.samples != whole.samples)[~lossy.missing].any() or lost > windows * codec.window:
        raise CslearnError(f"Losing packets changed other windows of {codec.method}.")


def figures(codec: Codec, channels: list[Channel], args: argparse.Namespace) -> list[str]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        export_c(
            codec,
            Path(folder),
            {"rate": channels[0].rate},
            packet_bytes=args.packet_bytes,
            extra_bits=args.extra_bits,
        )
        assert isinstance(codec, Exportable)
        subprocess.run(["make", "-s", "-C", folder], check=True)
        for channel in channels:
            counts = np.where(channel.missing, MISSING, channel.samples).astype("<i2").tobytes()
            stream = subprocess.check_output([f"{folder}/encode", "--missing", str(MISSING)], input=counts)
            decoded = decode_capture(stream, codec).channels[0]
            if args.loss:
                check_loss(stream, codec, decoded, args.loss)
            size = len(stream) / len(channel)
            rows.append(
                (8 * size, size * channel.rate, measure(channel, decoded).prdn, float_prdn(codec, channel))
            )
    bits, flow, prdn, exact = np.mean(rows, 0)
    worst = max(row[2] / row[3] for row in rows)
    return [
        f"{bits:.3f}",
        f"{flow:.1f}",
        f"{prdn:.3f}",
        f"{exact:.3f}",
        f"{prdn / exact - 1:+.1%}",
        f"{worst - 1:+.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="NAME|FILE|OVERRIDE", help="models, and data= overrides")
    parser.add_argument("--set", nargs="+", action="extend", default=[], metavar="KEY=VALUE")
    parser.add_argument("--split", default="test")
    parser.add_argument("--seconds", type=float, help="of each record (default: all)")
    parser.add_argument("--packet-bytes", type=int, default=244)
    parser.add_argument("--extra-bits", type=float, default=0)
    parser.add_argument("--loss", type=float, default=0.0, metavar="SHARE", help="such as 0.05")
    args = parser.parse_args()
    warnings.simplefilter("ignore", CslearnWarning)
    overrides = [word for word in args.words if is_override(word)]
    print(ROW.format("model", "data", "bits/sample", "bytes/s", "PRDN", "float PRDN", "added", "at most"))
    for model in [word for word in args.words if word not in overrides] or SHIPPED:
        usual = "data=bidmc" if model.endswith("-ppg") else "data=mitdb"
        data = DataSet.from_config(compose("train", overrides or [usual])["data"])
        recordings = (read_excerpt(record, args.seconds) for record in data.records(args.split))
        channels = [int16_counts(recording.channels[0]) for recording in recordings]
        codec = load_model(model, **parse_settings(args.set))
        print(ROW.format(Path(model).name, data.name, *figures(codec, channels, args)), flush=True)
    if args.loss:
        print(f"With {args.loss:.0%} of the packets dropped, every other window was as without the loss.")


if __name__ == "__main__":
    try:
        main()
    except CslearnError as error:
        sys.exit(f"error: {error}")
