"""The tables of a codec's runs."""

import math
from collections.abc import Mapping, Sequence

from cslearn.evaluation.fidelity.findings import LABELS, NOT_MEASURED, Finding, SetFinding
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
_BY_CHANNEL = (
    *("stretch_error", "f1_original", "f1", "beats_kept", "r_timing", "st_level"),
    *("supraventricular_beats", "ventricular_beats", "pulse_timing", "pulse_amplitude"),
)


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
    """Return every run's means side by side, each with its worst ten seconds."""
    summaries = [run.fidelity() for run in runs]
    rows: list[list[Cell]] = []
    unmeasured = {}
    for key in summaries[0]:
        findings = [summary[key].finding for summary in summaries]
        if all(finding.reason for finding in findings):
            unmeasured[key] = findings[0].reason
        else:
            rows.append([LABELS[key], *(cell for one in findings for cell in (_mean(one), one.worst))])
    # A baseline follows the point whose size it shares.
    curve = sum(run.model == runs[0].model for run in runs) > 1
    names = [run.point if curve and run.model == runs[0].model else run.model for run in runs]
    columns = [column for name in names for column in (name, "worst")]
    note = "\n".join(["Means, each beside its worst ten seconds.", *_reasons(unmeasured)])
    return Table("Clinical fidelity", ["Measure", *columns], rows, note)


def channel_table(run: Run) -> Table:
    """Return the main findings of each channel, which a mean over a set can hide."""
    channels, summary = run.channels(), run.fidelity()
    keys = [key for key in _BY_CHANNEL if key in summary and summary[key].measured]
    rows = [
        [name, *(_mean(channel.findings.get(key, Finding())) for key in keys)]
        for name, channel in channels.items()
    ]
    return Table("Fidelity by channel", ["Channel", *(LABELS[key] for key in keys)], rows)


def findings_table(run: Run) -> Table:
    """Return one run's findings with their worst stretches."""
    channels, summary = len(run.channels()), run.fidelity()
    rows: list[list[Cell]] = [
        [LABELS[key], one.finding.value, one.finding.worst, _where(one, channels)]
        for key, one in summary.items()
        if one.measured
    ]
    note = "\n".join(_reasons({key: one.finding.reason for key, one in summary.items() if not one.measured}))
    return Table("Clinical fidelity", ["Measure", "Mean", "Worst 10 s", "Where"], rows, note)


def _reasons(unmeasured: Mapping[str, str]) -> list[str]:
    """Return a line for each reason, naming the measures that it rules out."""
    names: dict[str, list[str]] = {}
    for key, reason in unmeasured.items():
        if not key.endswith("_original"):
            names.setdefault(reason, []).append(LABELS[key].split(",")[0])
    return [f"{', '.join(own)}: {NOT_MEASURED}, since {reason}." for reason, own in names.items()]


def _mean(finding: Finding) -> Cell:
    return NOT_MEASURED if finding.reason else finding.value


def _where(summary: SetFinding, channels: int) -> str:
    finding = summary.finding
    places = []
    if not math.isnan(finding.worst_at):
        minutes, seconds = divmod(round(finding.worst_at), 60)
        places.append(f"{summary.worst_in} at {minutes}:{seconds:02}")
    if summary.measured < channels:
        places.append(f"measured on {summary.measured} of {channels} channels")
    return "; ".join(places)


def _cells(source: object, columns: dict[str, str]) -> list[Cell]:
    # The largest error is a whole number of counts, kept as a float so that it can be NaN.
    values = {key: getattr(source, key) for key in columns}
    return [
        int(value) if key == "max_error" and math.isfinite(value) else value for key, value in values.items()
    ]
