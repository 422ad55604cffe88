"""The figures of Rai et al.: CSP-PDW at a quarter of the samples, against two references."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.registry import load_model
from cslearn.data.sets import DataSet
from cslearn.evaluation.choices import Config
from cslearn.evaluation.measures import mean_defined, percent
from cslearn.evaluation.results import publish
from cslearn.evaluation.tables import Cell, Table
from cslearn.experiments.papers.settings import positive_count
from cslearn.methods.classical.csp_pdw import DEGREE, CspPdwCodec
from cslearn.recording import Channel, Recording
from cslearn.transforms.denoise import polynomial_basis

READINGS: dict[str, dict[str, Any]] = {
    "literal": {"smoothness": 0.0, "correct": False, "noise_estimate": "paper"},
    "noise from the finest level": {"smoothness": 0.0, "correct": False},
    "our defaults": {},
}
REFERENCES = ("raw", "preprocessed")


def run(config: Config, run_dir: Path) -> None:
    paper, windows = config["paper"], positive_count(config, "windows")
    rows: list[list[Cell]] = [
        ["both", "paper", "not stated", None, paper["prd"], paper["snr"], paper["correlation"], None]
    ]
    for key in ("ptb_data", "data"):
        rows += _rows(config[key], windows)
    table = Table(
        f"CSP-PDW at measurement ratio 0.25, the first {windows} windows of each test record",
        ["set", "reading", "against", "PRDN", "PRD by eq. 39", "SNR by eq. 41", "correlation", "CR"],
        rows,
        "Raw is the recording. Preprocessed is what the sensor measures, denoised and without its baseline. "
        "Equation 39 puts the mean squared error over the summed energy, so it is PRDN over the root of the "
        "window's length; equation 41 is its negative in dB. CR counts real bytes.",
    )
    publish("CSP-PDW", [table], config, run_dir)


def _rows(data: Mapping[str, Any], windows: int) -> list[list[Cell]]:
    channels = [record.read().channels[0] for record in DataSet.from_config(data).records("test")]
    rows: list[list[Cell]] = []
    for reading, settings in READINGS.items():
        codec = load_model("csp-pdw", **settings)
        assert isinstance(codec, CspPdwCodec)
        figures = np.array([_figures(codec, channel.cut(0, windows * codec.window)) for channel in channels])
        for index, reference in enumerate(REFERENCES):
            prdn, correlation, ratio = (mean_defined(column) for column in figures[:, index].T)
            prd = prdn / math.sqrt(codec.window)
            snr = 40 - 20 * math.log10(prd) if prd else math.inf
            rows.append([data["name"], reading, reference, prdn, prd, snr, correlation, ratio])
    return rows


def _figures(codec: CspPdwCodec, channel: Channel) -> list[tuple[float, float, float]]:
    """Return PRDN, correlation and CR against each of the references."""
    data = codec.compress(Recording((channel,)))
    raw, decoded = channel.filled().astype(np.float64), codec.decompress(data).channels[0].filled()
    sensed, coefficients = codec.preprocess(raw)
    baseline = (coefficients @ polynomial_basis(codec.window, DEGREE).T).ravel()[: len(raw)]
    ratio = channel.bits * len(channel) / (8 * len(data))
    pairs = ((raw, decoded), (sensed.ravel()[: len(raw)], decoded - baseline))
    return [(*_agreement(reference, estimate), ratio) for reference, estimate in pairs]


def _agreement(reference: NDArray, estimate: NDArray) -> tuple[float, float]:
    error, spread = (
        float(np.linalg.norm(part)) for part in (reference - estimate, reference - reference.mean())
    )
    correlation = np.corrcoef(reference, estimate)[0, 1] if spread and estimate.std() else math.nan
    return percent(error, spread), correlation
