"""The tables of "Splines in Compressed Sensing": basis pursuit on spline kernels and on wavelets."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cslearn.codecs.registry import load_model
from cslearn.evaluation.choices import Config, chosen_records, listed
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import Score, score
from cslearn.evaluation.tables import Cell, Table
from cslearn.experiments.papers.settings import chosen_ratios, excerpt_seconds
from cslearn.recording import Recording
from cslearn.sensing.bases import SPLINE_KERNELS

# Plain basis pursuit, solved about as closely as a linear program would be.
PLAIN = {"smoothness": 0.0, "correct": False, "tolerance": 0.005}
BEST_KERNEL = "2E3"


def run(config: Config, run_dir: Path) -> None:
    recordings = {record.name: record.read() for record in chosen_records(config)[1]}
    publish(
        "Splines in Compressed Sensing",
        [_against_paper(config, recordings), _against_defaults(config, recordings)],
        config,
        run_dir,
    )


def _against_paper(config: Config, recordings: Mapping[str, Recording]) -> Table:
    paper, ratios, seconds = config["paper"], chosen_ratios(config), excerpt_seconds(config, "seconds")
    bases = listed(config["bases"]) or list(next(iter(paper["prd"].values())))
    rows: dict[str, list[list[Cell]]] = {name: [] for name in recordings}
    for asked in tqdm(bases, desc="Bases", leave=False, disable=None):
        basis = load_model("spline", basis=asked).plan.basis  # type: ignore[attr-defined]
        scores = _scores(recordings, seconds, ratios, config["matrix_seed"], _papers_settings(basis))
        for name, found in scores.items():
            published = dict(zip(paper["ratios"], paper["prd"].get(name, {}).get(basis, ()), strict=False))
            pairs = [(published.get(ratio), one.prd0) for ratio, one in zip(ratios, found, strict=True)]
            rows[name].append([name, basis, *(cell for pair in pairs for cell in pair)])
    return Table(
        f"PRD0 by measurement ratio, first {seconds:g} s",
        ["record", "basis", *(f"{whose} {ratio:g}" for ratio in ratios for whose in ("paper", "ours"))],
        [row for own in rows.values() for row in own],
        "Ours is plain basis pursuit through real bytes, with a constant atom in every basis. "
        "PRD0 counts the converter's offset as signal; the next table has PRDN beside it.",
    )


def _against_defaults(config: Config, recordings: Mapping[str, Recording]) -> Table:
    ratios, seconds = chosen_ratios(config), excerpt_seconds(config, "longer_seconds")
    plain, usual = (
        _scores(recordings, seconds, ratios, config["matrix_seed"], settings)
        for settings in (_papers_settings(BEST_KERNEL), {"kernel": BEST_KERNEL})
    )
    return Table(
        f"Kernel {BEST_KERNEL}, first {seconds:g} s",
        ["record", "ratio", "plain PRD0", "plain PRDN", "default PRD0", "default PRDN", "bits per sample"],
        [
            [name, f"{ratio:g}", first.prd0, first.prdn, second.prd0, second.prdn, second.bits_per_sample]
            for name in recordings
            for ratio, first, second in zip(ratios, plain[name], usual[name], strict=True)
        ],
        "Plain is the paper's method. The spline codec's defaults add wider copies of the kernel "
        "and favour slow atoms, from the same measurements.",
    )


def _papers_settings(basis: str) -> dict[str, Any]:
    # Kernels come in one width; wavelets have four levels.
    return {**PLAIN, "basis": basis, "levels": 0 if basis in SPLINE_KERNELS else 4}


def _scores(
    recordings: Mapping[str, Recording],
    seconds: float,
    ratios: Sequence[float],
    seed: int,
    settings: Mapping[str, Any],
) -> dict[str, list[Score]]:
    """Return each record's score at each ratio. The records share a codec while it is set up."""
    scores: dict[str, list[Score]] = {name: [] for name in recordings}
    for ratio in ratios:
        codec = load_model("spline", ratio=ratio, seed=seed, **settings)
        for name, recording in recordings.items():
            scores[name].append(score(codec, recording.cut(0, seconds)))
    return scores
