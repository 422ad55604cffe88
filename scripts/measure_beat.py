"""Regenerate the tables of docs/beat.md, as Markdown. Every size is a count of real bytes.

    python scripts/measure_beat.py sizes    # test records, beside `wavelet` and FLAC
    python scripts/measure_beat.py bounds   # test records at the bounds that the leaderboard lacks
    python scripts/measure_beat.py every    # every channel of every record under $CSLEARN_DATA at 50 µV
    python scripts/measure_beat.py parts    # validation records, with one part left out at a time

Each file is decoded, and the script stops if any channel misses its target.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cslearn import Codec, CslearnWarning, Recording, Target, load_model, read
from cslearn.cli.hydra_app import compose
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, load_weights, method_config
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import describe_target, read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.experiments.leaderboard import flac
from cslearn.formats import find_recordings
from cslearn.methods.beat.module import BeatModule
from cslearn.methods.beat.weights import BANDS, BEATS, POSTFILTER, SAMPLES

LOSSLESS = Target(lossless=True)
SIZES = {
    "mitdb": [Target(prdn=2), Target(prdn=5), Target(prdn=9), LOSSLESS],
    "bidmc": [Target(prdn=2), Target(prdn=5), LOSSLESS],
    "ptbdb": [Target(prdn=5), LOSSLESS],
    "ecgid": [Target(prdn=5), LOSSLESS],
}
BOUNDS = {
    "mitdb": [Target(max_error=10)],
    "ptbdb": [Target(tolerance=f"{microvolts}uV") for microvolts in (25, 50, 100)],
}
PARTS = [
    ("mitdb", "beat-ecg", Target(prdn=5)),
    ("mitdb", "beat-ecg", LOSSLESS),
    ("bidmc", "beat-ppg", Target(prdn=5)),
    ("ptbdb", "beat-ecg", Target(prdn=2)),
]


def recordings(name: str, split: str, seconds: float | None) -> list[Recording]:
    data = DataSet.from_config(compose("train", [f"data={name}"])["data"])
    return [read_excerpt(record, seconds) for record in data.records(split)]


def bits_per_sample(codec: Codec, recording: Recording, target: Target) -> float:
    data = codec.compress(recording, target)
    for original, copy in zip(recording.channels, codec.decompress(data).channels, strict=True):
        if target.prdn:
            kept = measure(original, copy.samples).prdn <= target.prdn
        else:
            kept = target.bounds(original).hold(original.samples.astype(int) - copy.samples, original.missing)
        if not kept:
            sys.exit(f"{codec.method} misses {describe_target(target)} on {original.name}.")
    return 8 * len(data) / sum(map(len, recording.channels))


def mean_bits(codec: Codec, records: Sequence[Recording], target: Target) -> float:
    return float(np.mean([bits_per_sample(codec, recording, target) for recording in records]))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def sizes(seconds: float | None) -> None:
    row("Test set", "Target", "`beat`", "`wavelet`", "FLAC", "Share of `wavelet`, or of FLAC")
    row(*["---"] * 6)
    for name, targets in SIZES.items():
        records = recordings(name, "test", seconds)
        for target in targets:
            ours, peer = (mean_bits(load_model(model), records, target) for model in ("beat", "wavelet"))
            cells = [f"{ours:.3f}", f"{peer:.3f}", ""]
            if target.lossless:
                peer = np.mean([8 * flac.round_trip(one)[1] / sum(map(len, one.channels)) for one in records])
                cells[-1] = f"{peer:.3f}"
            row(name, describe_target(target), *cells, f"{ours / peer:.2f}")


def bounds(seconds: float | None) -> None:
    row("Test set", "Target", "`beat`")
    row(*["---"] * 3)
    for name, targets in BOUNDS.items():
        records = recordings(name, "test", seconds)
        for target in targets:
            row(name, describe_target(target), f"{mean_bits(load_model('beat'), records, target):.3f}")


def every(seconds: float | None) -> None:
    codec, files, channels = load_model("beat"), 0, 0
    warnings.simplefilter("ignore", CslearnWarning)
    for folder in sorted(Path(os.environ["CSLEARN_DATA"]).iterdir()):
        for path in find_recordings(folder) if folder.is_dir() and folder.name != "formats" else []:
            recording = read(path).cut(0, seconds)
            bits_per_sample(codec, recording, Target(tolerance="50uV"))
            files, channels = files + 1, channels + len(recording.channels)
    print(f"Both bounds hold on {channels:,} channels of {files} records.")


def variants(model: str) -> dict[str, Codec]:
    """Return the model with each part left out. An untrained network's last layer ignores its inputs."""
    weights = load_weights(model)
    fresh = BeatModule(method_config("beat") | dict(weights.config)).model_file().tensors

    def untrained(*names: str) -> Codec:
        tensors, last = dict(weights.tensors), 2
        for name in names:
            tensors[f"{name}.{last}.weight"] = 0 * fresh[f"{name}.{last}.weight"]
            tensors[f"{name}.{last}.bias"] = fresh[f"{name}.{last}.bias"]
        return build("beat", ModelFile(weights.config, tensors))

    return {
        "beats (`classes=0`)": load_model(model, classes=0),
        "all classes but one (`classes=1`)": load_model(model, classes=1),
        "shapes (`shapes=0`)": load_model(model, shapes=0),
        "tones (`tones=0`)": load_model(model, tones=0),
        "other leads (`leads=1`)": load_model(model, leads=1),
        "long blocks (`block_seconds=360`)": load_model(model, block_seconds=360),
        "the learned probabilities": untrained(BANDS, BEATS, SAMPLES),
        "the post-filter": untrained(POSTFILTER),
    }


def parts(seconds: float | None) -> None:
    columns = []
    for name, model, target in PARTS:
        records = recordings(name, "validation", seconds)
        whole = mean_bits(load_model(model), records, target)
        column = {"Left out": f"{name}, {describe_target(target)}", "---": "---"}
        column["nothing (bits per sample)"] = f"{whole:.3f}"
        for label, codec in variants(model).items():
            column[label] = f"{mean_bits(codec, records, target) / whole - 1:+.1%}"
        columns.append(column)
    for label in columns[0]:
        row(label, *(column[label] for column in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    tables = {"sizes": sizes, "bounds": bounds, "every": every, "parts": parts}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seconds", type=float, help="use this much of each record, for a quick look")
    args = parser.parse_args()
    tables[args.table](args.seconds)


if __name__ == "__main__":
    main()
