"""The table that ends a training run: the new model beside PCA and the wavelet codec, on the test split."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import build, load_model
from cslearn.codecs.target import Target
from cslearn.evaluation.choices import describe_excerpt, describe_target
from cslearn.evaluation.results import json_text
from cslearn.evaluation.scoring import Score, mean_score, score
from cslearn.evaluation.tables import Table
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import write_bytes
from cslearn.training.loggers import TEST_SCORES, finish
from cslearn.training.run import Trained, train_aside
from cslearn.training.run_folder import METRICS

Scorer = Callable[[Trained, Mapping[str, Any]], tuple[dict[str, Any], Table]]

_BEFORE = "before"
_PCA_WINDOWS = 65536


def score_run(
    trained: Trained, config: Mapping[str, Any], run_dir: Path, scorer: Scorer | None = None
) -> dict[str, Any]:
    """Print and log the test scores, or those of `scorer`, and write and return `metrics.json`."""
    name, measure = trained.module.settings["name"], trained.module.monitor.rpartition("/")[2]
    metrics: dict[str, Any] = {
        "model": name,
        "data": trained.data.label,
        "epochs": trained.epochs,
        "validation": {measure: trained.score},
        "test_seconds": config["test_seconds"],
        "test": {},
    }
    if trained.score_before is not None:
        metrics["validation_before"] = {measure: trained.score_before}
        kept = " No epoch did better, so the weights are as they were." * (
            trained.score == trained.score_before
        )
        print(f"\nValidation {measure}: {trained.score_before:.4g} before, {trained.score:.4g} after.{kept}")
    if trained.data.splits["test"]:
        metrics["test"], table = (scorer or _test_scores)(trained, config)
        print(f"\n{table.text()}")
    else:
        warn("The test split is empty, so the model is not scored.")
    text = json_text(metrics)
    write_bytes(run_dir / METRICS, text.encode(), force=True)
    own = metrics["test"].get(name, {})
    scores = {f"test/{key}": own[key] for key in TEST_SCORES if key in own}
    finish(trained.loggers, scores, trained.steps, spawned=trained.spawned)
    return json.loads(text)


def _test_scores(trained: Trained, config: Mapping[str, Any]) -> tuple[dict[str, Any], Table]:
    module, records, seconds = trained.module, trained.data.records("test"), config["test_seconds"]
    own, target = module.settings["name"], module.test_target
    codecs = {own: module.codec(trained.weights)}
    if trained.start:
        codecs[_BEFORE] = module.codec(trained.start)
    if own != "pca" and (pca := _pca_like(codecs[own], config)):
        codecs["pca"] = pca
    wavelet, shortened = load_model("wavelet"), False
    scores: dict[str, list[Score]] = defaultdict(list)
    for record in tqdm(records, desc="Scoring", unit="record", leave=False, delay=2):
        whole = record.read()
        recording = whole.cut(0, seconds)
        shortened |= recording.duration < whole.duration
        for name, codec in codecs.items():
            scores[name].append(score(codec, recording, target))
        prdn = target.prdn or scores[own][-1].prdn
        scores["wavelet"].append(
            score(wavelet, recording, Target(prdn=prdn) if 0 < prdn < math.inf else None)
        )
    means = {name: mean_score(values) for name, values in scores.items()}

    def asked(name: str) -> str:
        network = getattr(codecs.get(name), "network", None)
        if name not in codecs:
            return "the same PRDN"
        if target.empty and network and codecs[name].settings.get("details") != "coded":
            return f"{network.latent} codes for {network.window} samples"
        return describe_target(target)

    labels = {own: f"{own}, after", _BEFORE: f"{own}, before"} if trained.start else {}
    excerpt = describe_excerpt(len(records), seconds if shortened else None)
    table = Table(
        f"Test split of {trained.data.label}: {excerpt}",
        ["codec", "asked for", "PRDN", "PRD0", "SNR dB", "bits per sample", "CR"],
        [
            [labels.get(name, name), asked(name), one.prdn, one.prd0, one.snr, one.bits_per_sample, one.cr]
            for name, one in means.items()
        ],
        "Every figure is from real bytes."
        + " Validation followed the papers' protocol (true details); this table uses zeros."
        * (module.settings.get("details") == "original"),
    )
    return {name: asdict(mean) for name, mean in means.items()}, table


def _pca_like(codec: Codec, config: Mapping[str, Any]) -> Codec | None:
    """Fit PCA to the same training split, with as many codes if the codec has a fixed number."""
    network = getattr(codec, "network", None)
    shape = {key: getattr(network, key) for key in ("window", "latent") if hasattr(network, "latent")}
    try:
        return build(
            "pca",
            train_aside(
                "pca", config["data"], config["seed"], steps=32, batch_size=_PCA_WINDOWS // 32, **shape
            ),
        )
    except CslearnError as error:
        warn(f"PCA is left out of the table. {error}")
        return None
