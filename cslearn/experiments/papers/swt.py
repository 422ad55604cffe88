"""The tables of the SWT-SDAE and SWT-ELM-AE papers: their figure, ours their way, and ours from bytes."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from tqdm import tqdm

from cslearn.codecs.registry import build
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import Config, listed, read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import score
from cslearn.evaluation.tables import Cell, Table
from cslearn.methods.autoencoder.swt import SwtAutoencoder
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.training.run import train_aside

PAPERS_CR = 4  # their "CR 75%" is a saving
_COLUMNS = [
    "wavelet",
    "record",
    "paper",
    "ours, true details (uncounted)",
    "bytes at CR 4",
    "bytes, codes alone",
    "its CR",
    "its PRDN",
]
_NOTES = {
    "ecg": "Records 124 and 215 are in our validation split, and the others in our test split.",
    "ppg": "The paper's figure is the mean of five records that we lack; ours are means over BIDMC test.",
}


def run(config: Config, run_dir: Path) -> None:
    for key, choices in (("methods", config["paper"]), ("signals", config["sets"])):
        for name in listed(config[key]):
            if name not in choices:
                raise CslearnError(f"{key} cannot hold {name}. {suggest(str(name), choices)}")
    jobs = list(product(listed(config["methods"]), listed(config["signals"]), listed(config["wavelets"])))
    rows: dict[tuple[str, str], list[list[Cell]]] = {}
    for method, signal, wavelet in tqdm(jobs, desc="Training and scoring", leave=False, disable=None):
        rows.setdefault((method, signal), []).extend(_rows(config, method, signal, wavelet))
    tables = [
        Table(
            f"SWT-{method.upper()} on {signal.upper()}: PRD0",
            _COLUMNS,
            own,
            "The papers' protocol hands the decoder the true details, which are twice as many numbers as the "
            f"signal and are not counted. The columns after it count every byte.\n{_NOTES[signal]}",
        )
        for (method, signal), own in rows.items()
    ]
    publish("The SWT autoencoder papers", tables, config, run_dir)


def with_true_details(network: SwtAutoencoder, channel: Channel) -> float:
    """Return PRD0 under the papers' protocol: unquantised codes, and the original's details for free."""
    padded = np.pad(channel.filled(), (0, -len(channel) % network.window), "edge")
    normalised, offset, scale = network.normalise(
        torch.from_numpy(padded).float().reshape(-1, network.window)
    )
    coefficients = network.transform(normalised)
    decoded = network.decode_with_true_details(network.encode_approximation(coefficients[:, 0]), coefficients)
    return measure(channel, (decoded * scale + offset).numpy().ravel()[: len(channel)]).prd0


def _rows(config: Config, method: str, signal: str, wavelet: str) -> list[list[Cell]]:
    data, recipe = config["sets"][signal], {**config["recipes"][method], "wavelet": wavelet}
    favoured, honest = (
        build(method, train_aside(method, data, config["seed"], **recipe, details=details))
        for details in ("original", "predicted")
    )
    papers = config["paper"][method][signal]
    ours = {}
    for name, recording in _recordings(data, next(iter(papers.values())), config["seconds"]).items():
        alone = score(honest, recording)
        ours[name] = [
            with_true_details(favoured.network, recording.channels[0]),  # type: ignore[attr-defined]
            score(honest, recording, Target(cr=PAPERS_CR)).prd0,
            *(alone.prd0, alone.cr, alone.prdn),
        ]
    published = papers.get(wavelet, {})
    means = [fmean(column) for column in zip(*ours.values(), strict=True)]
    if not isinstance(published, Mapping):
        return [[wavelet, "mean", fmean(published), *means]]
    rows: list[list[Cell]] = [[wavelet, name, published.get(name), *own] for name, own in ours.items()]
    return [*rows, [wavelet, "mean", fmean(published.values()) if published else None, *means]]


def _recordings(data: Config, published: object, seconds: float | None) -> dict[str, Recording]:
    """Return the paper's records where it names them, and else the test split."""
    if isinstance(published, Mapping):
        data = {**data, "train": None, "validation": None, "test": list(published)}
    return {
        record.name: read_excerpt(record, seconds) for record in DataSet.from_config(data).records("test")
    }
