"""Everything that is measured of one file, and of one codec at one target on a set."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from cslearn.evaluation.fidelity.assess import assess
from cslearn.evaluation.fidelity.findings import LABELS, Findings, SetFinding, summarise
from cslearn.evaluation.fidelity.reference import Reference
from cslearn.evaluation.measures import Measures, measure
from cslearn.evaluation.scoring import Score, mean_score, score_decoded
from cslearn.evaluation.stretches import Stretch, typical_and_worst
from cslearn.evaluation.tables import Cell
from cslearn.recording import Recording


@dataclass(frozen=True)
class ChannelOutcome:
    name: str
    measures: Measures
    findings: Findings
    stretches: tuple[Stretch, ...]  # typical, worst; none if every sample is missing


@dataclass(frozen=True)
class Outcome:
    record: str
    score: Score
    channels: Sequence[ChannelOutcome]


@dataclass(frozen=True)
class Run:
    """One point of a rate-distortion curve. `point` is its target, with any setting that is swept."""

    model: str
    point: str
    outcomes: Sequence[Outcome]

    @property
    def label(self) -> str:
        return f"{self.model}, {self.point}"

    @property
    def mean(self) -> Score:
        return mean_score([outcome.score for outcome in self.outcomes])

    def channels(self) -> dict[str, ChannelOutcome]:
        """Return every channel under a name of its own."""
        named: dict[str, ChannelOutcome] = {}
        for outcome in self.outcomes:
            for index, channel in enumerate(outcome.channels):
                name = f"{outcome.record} {channel.name}"
                named[f"{name} (channel {index})" if name in named else name] = channel
        return named

    def fidelity(self) -> dict[str, SetFinding]:
        return summarise({name: channel.findings for name, channel in self.channels().items()})

    def plain(self) -> dict[str, Any]:
        """Return the run as it stands in `results.json`."""
        fidelity = {
            key: {**asdict(one.finding), "worst_in": one.worst_in, "channels": one.measured}
            for key, one in self.fidelity().items()
        }
        records = [
            {
                "record": outcome.record,
                **asdict(outcome.score),
                "channels": list(map(_plain, outcome.channels)),
            }
            for outcome in self.outcomes
        ]
        named = {"model": self.model, "target": self.point}
        return {**named, "mean": asdict(self.mean), "fidelity": fidelity, "records": records}

    def rows(self) -> list[dict[str, Any]]:
        """Return a row of `results.csv` for each channel. Sizes are those of its whole file."""
        return [
            {
                "model": self.model,
                "target": self.point,
                "record": outcome.record,
                "channel": channel.name,
                **asdict(outcome.score),
                **asdict(channel.measures),
                **_cells(channel.findings),
            }
            for outcome in self.outcomes
            for channel in outcome.channels
        ]


def examine(
    name: str, original: Recording, decoded: Recording, size: int, reference: Reference, signal: str | None
) -> Outcome:
    """Measure a recording that was decoded from `size` bytes."""
    channels = []
    for before, after in zip(original.channels, decoded.channels, strict=True):
        error, stretches = typical_and_worst(before, after)
        findings = {"stretch_error": error, **assess(before, after, reference, signal)}
        channels.append(ChannelOutcome(before.name, measure(before, after), findings, stretches))
    return Outcome(name, score_decoded(original, decoded, size), channels)


def _cells(findings: Findings) -> dict[str, Cell]:
    found = {key: findings[key] for key in LABELS if key in findings}
    means = {key: finding.cell for key, finding in found.items()}
    return means | {f"{key}_worst": finding.worst for key, finding in found.items()}


def _plain(channel: ChannelOutcome) -> dict[str, Any]:
    findings = {key: asdict(finding) for key, finding in channel.findings.items()}
    return {"channel": channel.name, **asdict(channel.measures), "fidelity": findings}
