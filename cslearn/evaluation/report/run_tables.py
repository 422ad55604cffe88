"""The tables of a codec's runs."""

import math
from collections.abc import Sequence

from cslearn.evaluation.fidelity.findings import LABELS, NOT_MEASURED, SetFinding
from cslearn.evaluation.outcomes import Run
from cslearn.evaluation.tables import Cell, Table

_SIZES = {"bytes": "Bytes", "bits_per_sample": "Bits/sample", "cr": "CR"}
_DISTORTIONS = {
    "prdn": "PRDN",
    "prdb": "PRDB",
    "prd0": "PRD0",
    "snr": "SNR dB",
    "rmse": "RMSE",
    "max_error": "Max error",
    "correlation": "Correlation",
    "matching_rate": "Matching %",
}


def summary_table(runs: Sequence[Run], title: str) -> Table:
    columns = {**_SIZES, **_DISTORTIONS, "quality_score": "Quality score"}
    rows = [[run.model, run.point, *_cells(run.mean, columns)] for run in runs]
    note = "Means over the records. Bytes are their total, headers included; the maximum error is in counts."
    return Table(title, ["Model", "Target", *columns.values()], rows, note)


def record_table(run: Run) -> Table:
    rows = [
        [
            outcome.record,
            channel.name,
            *_cells(outcome.score, _SIZES),
            *_cells(channel.measures, _DISTORTIONS),
        ]
        for outcome in run.outcomes
        for channel in outcome.channels
    ]
    columns = ["Record", "Channel", *_SIZES.values(), *_DISTORTIONS.values()]
    return Table("Records", columns, rows, "Sizes are those of the record's whole file.")


def fidelity_table(runs: Sequence[Run]) -> Table:
    """Return the means of every run side by side, the baseline's after the model's."""
    summaries = [run.fidelity() for run in runs]
    rows: list[list[Cell]] = []
    unmeasured: dict[str, list[str]] = {}
    for key in summaries[0]:
        findings = [summary[key].finding for summary in summaries]
        if all(finding.reason for finding in findings):
            unmeasured.setdefault(findings[0].reason, []).append(LABELS[key].split(",")[0])
        else:
            rows.append([LABELS[key], *(NOT_MEASURED if one.reason else one.value for one in findings)])
    note = "\n".join(f"Not measured ({reason}): {', '.join(names)}." for reason, names in unmeasured.items())
    columns = [run.point if run.model == runs[0].model else run.model for run in runs]
    return Table("Clinical fidelity", ["Measure", *columns], rows, note)


def findings_table(run: Run) -> Table:
    """Return one run's findings with their worst stretches."""
    channels = len(run.channels())
    rows = [[LABELS[key], *_finding_cells(one, channels)] for key, one in run.fidelity().items()]
    return Table("Clinical fidelity", ["Measure", "Mean", "Worst 10 s", "Where, or why not"], rows)


def _finding_cells(summary: SetFinding, channels: int) -> list[Cell]:
    finding = summary.finding
    if finding.reason:
        return [NOT_MEASURED, None, finding.reason]
    places = []
    if not math.isnan(finding.worst_at):
        minutes, seconds = divmod(round(finding.worst_at), 60)
        places.append(f"{summary.worst_in} at {minutes}:{seconds:02}")
    if summary.measured < channels:
        places.append(f"measured on {summary.measured} of {channels} channels")
    return [finding.value, finding.worst, "; ".join(places)]


def _cells(source: object, columns: dict[str, str]) -> list[Cell]:
    # The largest error is a whole number of counts, kept as a float so that it can be NaN.
    values = {key: getattr(source, key) for key in columns}
    return [
        int(value) if key == "max_error" and math.isfinite(value) else value for key, value in values.items()
    ]
