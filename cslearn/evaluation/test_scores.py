"""The table that ends a training run: the new model beside PCA and the wavelet codec, on the test split."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cslearn.codecs.registry import build, load_model
from cslearn.codecs.target import Target
from cslearn.evaluation.choices import describe_excerpt, describe_target
from cslearn.evaluation.results import json_text
from cslearn.evaluation.scoring import Score, mean_score, score
from cslearn.evaluation.tables import Table
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import write_bytes
from cslearn.training.run import Trained, train_aside

METRICS = "metrics.json"
_PCA_WINDOWS = 65536


def score_run(trained: Trained, config: Mapping[str, Any], run_dir: Path) -> None:
    """Print the test scores and write `metrics.json`."""
    settings, target = trained.module.settings, trained.module.test_target
    records = trained.data.records("test") if trained.data.splits["test"] else []
    metrics: dict[str, Any] = {
        "model": settings["name"],
        "data": trained.data.label,
        "epochs": trained.epochs,
        "validation": {trained.module.monitor.rpartition("/")[2]: trained.score},
        "test_seconds": config["test_seconds"],
        "test": {},
    }
    if not records:
        warn("The test split is empty, so the model is not scored.")
        write_bytes(run_dir / METRICS, json_text(metrics).encode(), force=True)
        return
    # The true details are in no file, so a model trained on them is scored with zeros.
    honest = {"details": "zero"} if settings.get("details") == "original" else {}
    codecs = {settings["name"]: build(settings["name"], trained.weights, honest)}
    shape = {key: settings[key] for key in ("window", "latent")} if "latent" in settings else {}
    if "pca" not in codecs:
        try:
            pca = train_aside(
                "pca", config["data"], config["seed"], steps=32, batch_size=_PCA_WINDOWS // 32, **shape
            )
            codecs["pca"] = build("pca", pca)
        except CslearnError as error:
            warn(f"PCA is left out of the table. {error}")
    wavelet, seconds, shortened = load_model("wavelet"), config["test_seconds"], False
    scores: dict[str, list[Score]] = defaultdict(list)
    for record in tqdm(records, desc="Scoring", unit="record", leave=False, delay=2):
        whole = record.read()
        recording = whole.cut(0, seconds)
        shortened |= recording.duration < whole.duration
        for name, codec in codecs.items():
            scores[name].append(score(codec, recording, target))
        own = scores[settings["name"]][-1]
        scores["wavelet"].append(score(wavelet, recording, Target(prdn=own.prdn) if own.prdn > 0 else None))
    means = {name: mean_score(values) for name, values in scores.items()}
    metrics["test"] = {name: asdict(mean) for name, mean in means.items()}
    write_bytes(run_dir / METRICS, json_text(metrics).encode(), force=True)

    def asked(name: str) -> str:
        if name not in codecs:
            return "the same PRDN"
        own = codecs[name].settings
        if target.empty and "latent" in own and own.get("details") != "coded":
            return f"{own['latent']} codes for {own['window']} samples"
        return describe_target(target)

    excerpt = describe_excerpt(len(records), seconds if shortened else None)
    table = Table(
        f"Test split of {trained.data.label}: {excerpt}",
        ["codec", "asked for", "PRDN", "PRD0", "SNR dB", "bits per sample", "CR"],
        [
            [name, asked(name), one.prdn, one.prd0, one.snr, one.bits_per_sample, one.cr]
            for name, one in means.items()
        ],
        "Every figure is from real bytes."
        + " Validation followed the papers' protocol (true details); this table uses zeros." * bool(honest),
    )
    print(f"\n{table.text()}")
