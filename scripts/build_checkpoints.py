"""Rebuild shipped models from the recipes in checkpoints/NAME.json, and measure them on the test split.

    python scripts/build_checkpoints.py sdae-ecg elm-ecg --out rebuilt
    python scripts/build_checkpoints.py --measure sdae-ecg

Users' files depend on released weights, so existing ones are never replaced: see docs/formats.md.
A card's optional `scoring` gives the `targets` to measure at, the codec's `settings` and the `seconds`
of each record to use.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

from cslearn import Recording, Target, load_model
from cslearn.cli.hydra_app import compose
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import describe_target, read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.evaluation.scoring import mean_score, score
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.runtime.resources import CHECKPOINTS
from cslearn.training.run import train

LARGEST = 1_000_000  # bytes


def unquantised_prdn(codec: WindowCodec, recording: Recording) -> float:
    """Return the PRDN of the first channel through the network alone."""
    channel = recording.channels[0]
    padded = np.pad(channel.filled(), (0, -len(channel) % codec.window), "edge")
    decoded = codec.network(torch.from_numpy(padded).float().reshape(-1, codec.window))
    return measure(channel, decoded.numpy().ravel()[: len(channel)]).prdn


def figures(card: dict, path: Path) -> dict[str, float]:
    """Score on the set's default channels, whichever ones the recipe trains on."""
    scoring = card.get("scoring", {})
    codec, seconds = load_model(path, **scoring.get("settings", {})), scoring.get("seconds")
    data = DataSet.from_config(
        compose("train", [line for line in card["recipe"] if line.startswith("data=")])["data"]
    )
    recordings = [read_excerpt(record, seconds) for record in data.records("test")]
    where, found = f"{data.name} test" + (f", first {seconds} s" if seconds else ""), {}
    if isinstance(codec, WindowCodec):
        found[f"{where}, unquantised codes: PRDN"] = np.mean(
            [unquantised_prdn(codec, one) for one in recordings]
        )
    for asked in scoring.get("targets", [{}]):
        target = Target(**asked)
        mean = mean_score([score(codec, recording, target) for recording in recordings])
        label = f"{where}, {'.csl file' if target.empty else describe_target(target)}"
        if target.cr:
            found[f"{label}: PRD0"] = mean.prd0
        else:
            found[f"{label}: bits per sample"] = mean.bits_per_sample
        if target.empty or target.cr:
            found[f"{label}: PRDN"] = mean.prdn
    return {label: float(f"{value:.4g}") for label, value in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="+", choices=sorted(path.stem for path in CHECKPOINTS.glob("*.json")))
    parser.add_argument("--out", type=Path, default=CHECKPOINTS, help="the folder of the new files")
    parser.add_argument(
        "--measure", action="store_true", help="measure the weights in that folder; train nothing"
    )
    parser.add_argument("--no-measure", action="store_true", help="train only; --measure can follow later")
    args = parser.parse_args()
    for name in args.names:
        card = json.loads((CHECKPOINTS / f"{name}.json").read_text(encoding="utf-8"))
        path = args.out / f"{name}.safetensors"
        if not args.measure:
            if path.exists():
                sys.exit(f"{path} exists. Pass --out FOLDER, or keep it as {name}.v1.safetensors first.")
            started = time.process_time()
            with tempfile.TemporaryDirectory() as run_dir:
                config = compose(
                    "train", [*card["recipe"], f"trainer.enable_progress_bar={sys.stdout.isatty()}"]
                )
                train(config, Path(run_dir), announce=False).weights.save(path)
            card["training_core_minutes"] = round((time.process_time() - started) / 60, 1)
        if path.stat().st_size >= LARGEST:
            sys.exit(f"{path} has {path.stat().st_size:,} bytes; a shipped model stays under {LARGEST:,}.")
        card["figures"] = {} if args.no_measure else figures(card, path)
        path.with_suffix(".json").write_text(json.dumps(card, indent=2, ensure_ascii=False) + "\n", "utf-8")
        print(name, json.dumps(card["figures"], indent=2), flush=True)


if __name__ == "__main__":
    main()
