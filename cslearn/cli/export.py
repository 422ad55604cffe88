"""Write a model's encoder and decoder for another runtime.

cslearn export sdae-ecg --format onnx --out exported
cslearn export runs/small/model.safetensors --format pt2 --out exported
"""

import argparse

from cslearn.cli.options import user_path
from cslearn.errors import CslearnError
from cslearn.output import refuse_existing, staged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="NAME|FILE", help="a shipped model, a model file or a run's folder")
    parser.add_argument("--format", required=True, choices=("onnx", "pt2"))
    parser.add_argument("--out", required=True, metavar="FOLDER", type=user_path)
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> None:
    _export_graphs(args)


def _export_graphs(args: argparse.Namespace) -> None:
    from cslearn.codecs.registry import load_model
    from cslearn.codecs.window import WindowCodec
    from cslearn.export.graphs import export_graphs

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
