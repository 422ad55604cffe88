"""Write a model's encoder and decoder for another runtime.

cslearn export neural-sensor-ecg --format c --out firmware --tolerance 50uV --delay 4
cslearn export binarized-ecg --format c --out firmware --rate 360 --gain 200 --offset 0 --unit mV
cslearn export omp --set matrix=sparse --rate 250 --format c --out firmware
cslearn export sdae-ecg --format onnx --out exported --int8 --integer-codes
cslearn export runs/small/model.safetensors --format pt2 --out exported
"""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from cslearn.cli import targets
from cslearn.cli.options import parse_settings, user_path
from cslearn.codecs.base import Codec
from cslearn.codecs.registry import load_model
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import refuse_existing, staged

_SIGNAL_OPTIONS = ("rate", "gain", "offset", "unit", "name")
_BUILD_OPTIONS = ("packet_bytes", "extra_bits", "prefix", "delay", "refresh", "reliable", "leads", "bits")
_TARGET_OPTIONS = ("prdn", "cr", "max_error", "tolerance", "lossless")
_GRAPH_OPTIONS = ("int8", "integer_codes", "step")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="NAME|FILE", help="a shipped model, a model file or a run's folder")
    parser.add_argument("--format", required=True, choices=("onnx", "pt2", "c"))
    parser.add_argument("--out", required=True, metavar="FOLDER", type=user_path)
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    add_c_arguments(parser)
    graphs = parser.add_argument_group("for --format onnx and pt2")
    graphs.add_argument("--int8", action="store_true", help="store the weights of an ONNX graph in 8 bits")
    graphs.add_argument("--integer-codes", action="store_true", help="give codes that go into a .csl file")
    graphs.add_argument("--step", type=float, metavar="COUNTS", help="of the integer codes (default: 2)")


def add_c_arguments(parser: argparse.ArgumentParser) -> None:
    signal = parser.add_argument_group(
        "the signal, for --format c or --integer-codes (default: the training data's)"
    )
    signal.add_argument("--rate", "--fs", type=float, metavar="HZ", help="the sensor's sampling rate")
    signal.add_argument("--gain", type=float, help="counts for one unit of the signal")
    signal.add_argument("--offset", type=float, metavar="COUNTS", help="the count that stands for zero")
    signal.add_argument("--unit", help="the signal's unit, such as mV")
    signal.add_argument("--name", help="the decoded channel's name (default: sensor), or each lead's: I,II")
    c = parser.add_argument_group("for --format c")
    c.add_argument("--packet-bytes", type=int, metavar="N", help="the longest packet (default and most: 244)")
    c.add_argument("--extra-bits", type=float, metavar="B", help="more or fewer bits for each value, -4 to 4")
    c.add_argument("--prefix", help="begins every C name, so that two encoders can link (default: cslearn)")
    c.add_argument("--set", nargs="+", action="extend", metavar="KEY=VALUE", help="the model's settings")
    sensor = parser.add_argument_group("for a neural-sensor model as C, beside a target (default: --prdn 5)")
    targets.add_arguments(parser)
    sensor.add_argument("--delay", type=float, metavar="SECONDS", help="the longest that a sample waits")
    sensor.add_argument(
        "--refresh",
        type=float,
        metavar="SECONDS",
        help="the longest that lost packets can do harm (default: 240)",
    )
    sensor.add_argument(
        "--reliable", action="store_true", help="the link loses nothing, so send nothing twice"
    )
    sensor.add_argument("--leads", type=int, metavar="N", help="in one stream, interleaved")
    sensor.add_argument("--bits", type=int, metavar="N", help="of a count, up to 24 (default: 16)")


def run(args: argparse.Namespace) -> None:
    if args.format == "c":
        _refuse(args, _GRAPH_OPTIONS, "--format onnx")
        _export_c(args)
        return
    _refuse(args, (*_BUILD_OPTIONS, *_TARGET_OPTIONS, "set"), "--format c")
    if not args.integer_codes:
        _refuse(args, _SIGNAL_OPTIONS, "--format c or --integer-codes")
        _refuse(args, ("step",), "--integer-codes")
    if args.format != "onnx":
        _refuse(args, ("int8",), "--format onnx")
    _export_graphs(args)


def c_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `export_c` that the flags ask for."""
    target = {"target": targets.from_arguments(args)} if _given(args, _TARGET_OPTIONS) else {}
    return {"signal": _given(args, _SIGNAL_OPTIONS), **_given(args, _BUILD_OPTIONS), **target}


def _given(args: argparse.Namespace, options: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(args, name) for name in options}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def _refuse(args: argparse.Namespace, options: tuple[str, ...], owner: str) -> None:
    for option in _given(args, options):
        raise CslearnError(f"--{option.replace('_', '-')} is for {owner}. Leave it out.")


def _export_c(args: argparse.Namespace) -> None:
    from cslearn.export.c.project import export_c
    from cslearn.sensor.models import sends_packets

    settings = parse_settings(args.set or ())
    codec = load_model(args.model, **settings)
    if codec.settings.get("matrix") == "gaussian" and "matrix" not in settings:
        binary = load_model(args.model, **settings, matrix="bernoulli")
        if sends_packets(binary):
            codec = binary
            warn("A sensor has no Gaussian matrix: using matrix=bernoulli. --set matrix=sparse is the other.")
    firmware = export_c(codec, args.out, force=args.force, **c_options(args))
    signal = firmware.description.signal
    print(
        f"Wrote {args.out}: {firmware}, "
        f"for {signal.rate:g} Hz, gain {signal.gain:g} and offset {signal.offset:g}."
    )
    print(f"Build and test it with: make -C {shlex.quote(str(args.out))} check")


def _export_graphs(args: argparse.Namespace) -> None:
    from cslearn.export.codes import USUAL_STEP, describe_export, storable_step
    from cslearn.export.graphs import export_graphs
    from cslearn.export.refusals import refuse_denoising
    from cslearn.methods.autoencoder.codec import WindowCodec
    from cslearn.sensor.description import Signal
    from cslearn.sensor.source import training_signal

    codec = load_model(args.model)
    refuse_denoising(codec)
    signal, step, changes = training_signal(codec), None, _given(args, _SIGNAL_OPTIONS)
    if args.integer_codes and isinstance(codec, WindowCodec):
        if not signal and "rate" not in changes:
            raise CslearnError(f"{args.model} names no training signal. Pass --rate, --gain and --offset.")
        signal = replace(signal, **changes) if signal else Signal(**changes)
        step = storable_step(USUAL_STEP if args.step is None else args.step)
    graphs, what = _graphs(args, codec, signal, step)
    files = [args.out / f"{name}.{args.format}" for name in graphs]
    for file in files:
        refuse_existing(file, force=args.force)
    path = Path(args.model)
    name = (
        path.resolve().parent.name
        if path.name == "model.safetensors"
        else path.name.removesuffix(".safetensors")
    )
    with staged(args.out, force=args.force) as scratch:
        metadata = describe_export(name, codec, signal, step)
        difference = export_graphs(graphs, args.format, scratch, metadata, int8=args.int8)
    print(f"Wrote {' and '.join(map(str, files))}: {what}.")
    print(f"Loaded again, they differ from torch by {difference:.1e} of an output's size at most.")


def _graphs(
    args: argparse.Namespace, codec: Codec, signal: Any, step: float | None
) -> tuple[dict[str, Any], str]:
    """Return the model's graphs by name, and what they do."""
    from cslearn.export.graphs import Graph
    from cslearn.export.window_graphs import float_graphs, integer_graphs
    from cslearn.methods.autoencoder.codec import WindowCodec
    from cslearn.methods.neural.graphs import graphs as neural_graphs

    if isinstance(codec, WindowCodec) and codec.weights is not None:
        graphs = integer_graphs(codec, signal, step) if step else float_graphs(codec)
        return graphs, f"{codec.window} samples to {codec.network.latent} codes"
    if codec.method == "neural" and codec.weights is not None:
        _refuse(args, ("integer_codes",), "window models, such as sdae-ecg")
        graphs = {name: Graph.of_rows(*one) for name, one in neural_graphs(codec.weights).items()}
        return graphs, "the networks alone, a row of inputs for each coefficient"
    raise CslearnError(
        f"{args.model} cannot be exported as {args.format}. Trained sdae, elm, binarized, pca and neural "
        "models can, such as sdae-ecg or binarized-ppg."
    )
