"""`experiment=wave_boundaries`: how far a codec moves the onsets and ends of P, QRS and T."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from cslearn.data.sets import Record
from cslearn.evaluation import choices, detectors
from cslearn.evaluation.choices import Config
from cslearn.evaluation.detectors import Values
from cslearn.evaluation.results import publish
from cslearn.evaluation.tables import Cell, Table
from cslearn.evaluation.waves.boundaries import as_times, distances, marked_boundaries
from cslearn.evaluation.waves.delineation import BOUNDARIES, delineate
from cslearn.experiments.contenders import chosen_setups
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, warn

MARKS = "delineator against the marks"

Reading = Sequence[Values]  # the seconds of each boundary in one lead


def run(config: Config, run_dir: Path) -> None:
    setups, (scope, records) = chosen_setups(config), choices.chosen_records(config)
    leads = [choices.read_excerpt(record, config["seconds"]).channels[0] for record in records]
    originals = list(map(_read, leads))
    if not any(len(times) for reading in originals for times in reading):
        raise CslearnError("No beats were found. The first channel must hold 4 s or more of an ECG.")
    apart, sizes = {}, {}
    if marks := _marks(records, leads, config["annotator"]):
        apart[MARKS] = _apart(marks, originals)
    for setup in tqdm(setups, desc="Delineating", unit="codec", leave=False, disable=None):
        decoded, bits = zip(*map(setup.through, leads), strict=True)
        apart[setup.label], sizes[setup.label] = _apart(originals, list(map(_read, decoded))), np.mean(bits)

    def table(title: str, figure: str, note: str = "") -> Table:
        rows = [[label, sizes.get(label), *_row(columns, figure)] for label, columns in apart.items()]
        return Table(title, ["Codec", "Bits per sample", *BOUNDARIES, "Not found, %"], rows, note)

    note = f"On {scope}, first channel. A codec's row sets its boundaries against the original's."
    tables = [table("Mean distance, ms", "mean", note), table("95th percentile, ms", "worst")]
    publish("Wave boundaries", tables, config, run_dir)


def _read(lead: Channel) -> Reading:
    values = lead.filled().astype(np.float64)
    return as_times(delineate(values, detectors.detect(values, lead.rate, "ecg"), lead.rate), lead.rate)


def _marks(records: Sequence[Record], leads: Sequence[Channel], annotator: str | None) -> list[Reading]:
    if annotator is None:
        return []
    try:
        marks = [marked_boundaries(record.path or Path(), annotator) for record in records]
    except CslearnError as error:
        warn(f"The delineator's own error is not measured: {error}. annotator=null leaves it out.")
        return []
    ends = [len(lead) / lead.rate for lead in leads]
    return [[times[times < end] for times in reading] for reading, end in zip(marks, ends, strict=True)]


def _apart(truths: Sequence[Reading], readings: Sequence[Reading]) -> list[Values]:
    pairs = list(zip(truths, readings, strict=True))
    return [
        np.concatenate([distances(one[at], other[at]) for one, other in pairs])
        for at in range(len(BOUNDARIES))
    ]


def _row(columns: Sequence[Values], figure: str) -> list[Cell]:
    found = [column[~np.isnan(column)] for column in columns]
    cells = [
        float(one.mean() if figure == "mean" else np.percentile(one, 95)) if one.size else None
        for one in found
    ]
    return [*cells, 100 - 100 * sum(map(len, found)) / max(sum(map(len, columns)), 1)]
