"""The SWAMP paper's identification rates, beside ours on public recordings."""

from pathlib import Path

from cslearn.evaluation.biometrics.features import PAPER, WHOLE
from cslearn.evaluation.biometrics.run import (
    HONEST,
    PROTOCOLS,
    TEN_FOLD,
    TEN_FOLD_WARNING,
    accuracies,
    feature_label,
    run_trial,
)
from cslearn.evaluation.choices import Config
from cslearn.evaluation.results import publish
from cslearn.evaluation.tables import Cell, Table

REPORTED = {"ecg": 95.65, "ppg": 91.31}  # per cent of people, the same before and after recovery
REPORTED_PEOPLE = 23

_COLUMNS = [
    "Features",
    "Protocol",
    "People",
    "Paper, %",
    "People before",
    "People after",
    "Beats before",
    "Beats after",
]


def run(config: Config, run_dir: Path) -> None:
    tables = []
    for data in config["sets"].values():
        trial = run_trial(config, data)
        everyone = list(trial.subjects.items())
        rows: list[list[Cell]] = []
        # Naming is easier among fewer, so the paper's figure stands beside as many people as it had.
        for count in sorted({min(REPORTED_PEOPLE, len(everyone)), len(everyone)}):
            for features, protocol in ((PAPER, TEN_FOLD), (PAPER, HONEST), (WHOLE, HONEST)):
                found = accuracies(dict(everyone[:count]), features, protocol)
                reported = REPORTED[trial.kind] if (protocol, count) == (TEN_FOLD, REPORTED_PEOPLE) else None
                figures = [
                    getattr(found[when], unit) for unit in ("people", "beats") for when in ("before", "after")
                ]
                rows.append(
                    [feature_label(features, trial.kind), PROTOCOLS[protocol], count, reported, *figures]
                )
        note = f"{trial.description}\n{TEN_FOLD_WARNING} The paper's own recordings are private."
        tables.append(
            Table(f"{trial.kind.upper()}: per cent named before and after the codec", _COLUMNS, rows, note)
        )
    publish("Identification after SWAMP recovery", tables, config, run_dir)
