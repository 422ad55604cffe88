"""The classical codecs side by side, on the same excerpts at the same measurement ratios."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cslearn.codecs.registry import load_model
from cslearn.evaluation.choices import Config, chosen_records, describe_settings, listed, read_excerpt
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import mean_score, score
from cslearn.evaluation.tables import Cell, Table
from cslearn.experiments.papers.settings import chosen_ratios
from cslearn.recording import Recording


def run(config: Config, run_dir: Path) -> None:
    scope, records = chosen_records(config)
    recordings = [read_excerpt(record, config["seconds"]) for record in records]
    entries: list[tuple[str, dict[str, Any]]] = [(method, {}) for method in listed(config["methods"])]
    if config["dictionary"] is not None:
        learned = {"dictionary": config["dictionary"]}
        entries += [(method, learned) for method in listed(config["dictionary_methods"])]
    jobs = [(ratio, *entry) for ratio in chosen_ratios(config) for entry in entries]
    table = Table(
        f"Classical codecs on {scope}",
        ["codec", "ratio", "PRDN", "worst PRDN", "PRD0", "bits per sample"],
        [_row(recordings, *job) for job in tqdm(jobs, desc="Codecs", leave=False, disable=None)],
        "Each codec has its default settings and no target. Sizes are real bytes; worst is over the records.",
    )
    publish("Classical codecs", [table], config, run_dir)


def _row(recordings: list[Recording], ratio: float, method: str, settings: Mapping[str, Any]) -> list[Cell]:
    codec = load_model(method, ratio=ratio, **settings)
    scores = [score(codec, recording) for recording in recordings]
    mean, label = mean_score(scores), f"{method} {describe_settings(settings)}".strip()
    return [label, f"{ratio:g}", mean.prdn, max(one.prdn for one in scores), mean.prd0, mean.bits_per_sample]
