"""Write a model's encoder and decoder for another runtime.

cslearn export sdae-ecg --format onnx --out exported
cslearn export runs/small/model.safetensors --format pt2 --out exported
cslearn export binarized-ecg --format c --out firmware --rate 360 --gain 200 --offset 0 --unit mV
cslearn export omp --set matrix=sparse --rate 250 --format c --out firmware
"""

import argparse
import shlex
from typing import Any

from cslearn.cli.options import parse_settings, user_path
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import refuse_existing, staged

_SIGNAL_OPTIONS = ("rate", "gain", "offset", "unit", "name")
_BUILD_OPTIONS = ("packet_bytes", "extra_bits", "prefix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="NAME|FILE", help="a shipped model, a model file or a run's folder")
    parser.add_argument("--format", required=True, choices=("onnx", "pt2", "c"))
    parser.add_argument("--out", required=True, metavar="FOLDER", type=user_path)
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    c = parser.add_argument_group(
        "for --format c", "The rate, gain and offset default to the training data's."
    )
    c.add_argument("--rate", "--fs", type=float, metavar="HZ", help="the sensor's sampling rate")
    c.add_argument("--gain", type=float, help="counts for one unit of the signal")
    c.add_argument("--offset", type=float, metavar="COUNTS", help="the count that stands for zero")
    c.add_argument("--unit", help="the signal's unit, such as mV")
    c.add_argument("--name", help="the decoded channel's name (default: sensor)")
    c.add_argument("--packet-bytes", type=int, metavar="N", help="the longest packet (default and most: 244)")
    c.add_argument("--extra-bits", type=float, metavar="B", help="more or fewer bits for each value, -4 to 4")
    c.add_argument("--prefix", help="begins every C name, so that two encoders can link (default: cslearn)")
    c.add_argument("--set", nargs="+", action="extend", metavar="KEY=VALUE", help="the model's settings")


def run(args: argparse.Namespace) -> None:
    if args.format == "c":
        _export_c(args)
        return
    for option in _given(args, (*_SIGNAL_OPTIONS, *_BUILD_OPTIONS, "set")):
        raise CslearnError(f"--{option.replace('_', '-')} is for --format c. Leave it out.")
    _export_graphs(args)


def _given(args: argparse.Namespace, options: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in options if getattr(args, name) is not None}


def _export_c(args: argparse.Namespace) -> None:
    from cslearn.codecs.registry import load_model
    from cslearn.export.c.project import export_c
    from cslearn.sensor.models import sends_packets

    settings = parse_settings(args.set or ())
    codec = load_model(args.model, **settings)
    if codec.settings.get("matrix") == "gaussian" and "matrix" not in settings:
        binary = load_model(args.model, **settings, matrix="bernoulli")
        if sends_packets(binary):
            codec = binary
            warn("A sensor has no Gaussian matrix: using matrix=bernoulli. --set matrix=sparse is the other.")
    signal_changes, options = _given(args, _SIGNAL_OPTIONS), _given(args, _BUILD_OPTIONS)
    firmware = export_c(codec, args.out, signal_changes, force=args.force, **options)
    signal = firmware.description.signal
    print(
        f"Wrote {args.out}: {firmware.encoder.window} samples to a packet of {firmware.packet_bytes} bytes "
        f"at most, for {signal.rate:g} Hz, gain {signal.gain:g} and offset {signal.offset:g}."
    )
    print(f"Build and test it with: make -C {shlex.quote(str(args.out))} check")


def _export_graphs(args: argparse.Namespace) -> None:
    from cslearn.codecs.registry import load_model
    from cslearn.export.graphs import export_graphs
    from cslearn.methods.autoencoder.codec import WindowCodec

    codec = load_model(args.model)
    if not isinstance(codec, WindowCodec) or codec.weights is None:
        raise CslearnError(
            f"{args.model} cannot be exported as {args.format}. Trained sdae, elm, binarized and pca models "
            "can, such as sdae-ecg or binarized-ppg."
        )
    files = [args.out / f"{half}.{args.format}" for half in ("encoder", "decoder")]
    for file in files:
        refuse_existing(file, force=args.force)
    with staged(args.out, force=args.force) as scratch:
        difference = export_graphs(codec.network, args.format, scratch)
    print(f"Wrote {files[0]} and {files[1]}: {codec.window} samples to {codec.network.latent} codes.")
    print(f"Loaded again, they differ from torch by {difference:.1e} of an output's size at most.")
