"""The recovery tables of Xiao et al.: SWAMP against SWOMP, on a K-SVD dictionary for each person."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from tqdm import tqdm

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import Config
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import Score, mean_score, score
from cslearn.evaluation.tables import Cell, Table
from cslearn.experiments.papers.settings import chosen_ratios, excerpt_seconds, positive_count
from cslearn.recording import Recording
from cslearn.recovery.omp import omp
from cslearn.runtime.errors import CslearnError
from cslearn.sensing.ksvd import update_dictionary

# The paper's solvers: no preference among atoms, no correction, and at most M / 2 atoms.
PLAIN = {"smoothness": 0.0, "correct": False, "sparsity": 0.5}
# The paper sets SWOMP's stages by hand and does not say to what. One row stops it this early.
SWOMP_STAGES = 10


def run(config: Config, run_dir: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"swomp stopped short .* after {SWOMP_STAGES} ")
        tables = [_table(config, "ECG", config["data"]), _table(config, "PPG", config["ppg_data"])]
    publish("SWAMP and SWOMP", tables, config, run_dir)


def _table(config: Config, signal: str, data: Mapping[str, Any]) -> Table:
    paper, ratios, seconds = config["paper"], chosen_ratios(config), excerpt_seconds(config, "seconds")
    learning = {key: positive_count(config["dictionary"], key) for key in config["dictionary"]}
    threshold, window = paper[signal]["threshold"], learning["window"]
    swomp = {**PLAIN, "threshold": threshold}
    # Each row's method, its settings, and whether it has the person's dictionary.
    variants: dict[str, tuple[str, dict[str, Any], bool]] = {
        "SWAMP, K-SVD": ("swamp", PLAIN, True),
        "SWOMP, K-SVD": ("swomp", swomp, True),
        f"SWOMP, K-SVD, {SWOMP_STAGES} stages": ("swomp", {**swomp, "iterations": SWOMP_STAGES}, True),
        "OMP, K-SVD": ("omp", PLAIN, True),
        "OMP, DCT": ("omp", {**PLAIN, "basis": "dct", "window": window}, False),
        "SWAMP, K-SVD, our defaults": ("swamp", {}, True),
    }
    records = DataSet.from_config(data).records("test")[: positive_count(config, "people")]
    scores: dict[tuple[str, float], list[Score]] = defaultdict(list)
    for record in tqdm(records, desc=signal, leave=False, disable=None):
        recording = record.read().select([0])
        if (recording.duration - seconds) * recording.channels[0].rate < 2 * window:
            raise CslearnError(f"{record.name} leaves too little to learn a dictionary from. Lower seconds.")
        learned = _personal_dictionary(recording.cut(0, recording.duration - seconds), **learning)
        held_out = recording.cut(recording.duration - seconds)
        for ratio in ratios:
            for label, (method, settings, personal) in variants.items():
                codec = build(method, learned if personal else None, {**settings, "ratio": ratio})
                scores[label, ratio].append(score(codec, held_out))
    rows: list[list[Cell]] = []
    for method in ("swamp", "swomp"):
        published = dict(zip(paper["ratios"], paper[signal][method], strict=True))
        rows.append([f"paper: {method.upper()}, K-SVD", *map(published.get, ratios)])
    for label in variants:
        rows.append([label, *(mean_score(scores[label, ratio]).matching_rate for ratio in ratios)])
    names = ", ".join(record.name for record in records)
    return Table(
        f"{signal}: matching rate in per cent, by measurement ratio",
        ["method", *(f"{ratio:g}" for ratio in ratios)],
        rows,
        f"Ours is the last {seconds:g} s of {names}, through real bytes. "
        "Each dictionary is learned from the rest of that person's record and is not counted in the size.",
    )


def _personal_dictionary(
    recording: Recording, *, window: int, atoms: int, nonzeros: int, iterations: int, batch_size: int
) -> ModelFile:
    every = torch.tensor(recording.channels[0].filled(), dtype=torch.float32).unfold(0, window, 1)
    random = torch.Generator().manual_seed(0)

    def draw(count: int) -> torch.Tensor:
        windows = every[torch.randint(len(every), (count,), generator=random)]
        return windows - windows.mean(dim=1, keepdim=True)

    dictionary = torch.nn.functional.normalize(draw(atoms)).T
    for _ in range(iterations):
        windows = draw(batch_size)
        dictionary = update_dictionary(
            dictionary, windows, omp(dictionary, windows, atoms=nonzeros).coefficients
        )
    return ModelFile({"name": "ksvd"}, {"dictionary": dictionary.numpy()})
