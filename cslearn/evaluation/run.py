"""`cslearn evaluate`: a codec on a set of records, or the task that an experiment names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tqdm import tqdm

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import load_model, locate
from cslearn.codecs.target import Target
from cslearn.evaluation import choices
from cslearn.evaluation.choices import Config
from cslearn.evaluation.fidelity.reference import Reference
from cslearn.evaluation.outcomes import Outcome, Run, examine
from cslearn.evaluation.report.charts import Point, rate_distortion, score_point
from cslearn.evaluation.results import publish_runs, refuse_earlier_results
from cslearn.evaluation.scoring import Score, mean_score, score
from cslearn.evaluation.tables import show
from cslearn.evaluation.waves import rare
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, suggest, warn
from cslearn.runtime.overrides import is_override, key_of

# A single target draws no curve, so the baseline's is traced around it at these multiples of its size.
_NEARBY = {"half the size": 0.5, "one and a half times the size": 1.5}


def run_task(config: Config, run_dir: Path) -> None:
    """Run the function that `task` names, once it is clear that no results would be replaced unasked."""
    refuse_earlier_results(run_dir, force=config["force"])
    locate(str(config["task"]))(config, run_dir)


def refuse_unused(config: Config, arguments: Sequence[str]) -> None:
    """Raise for an override of a key that the experiment lists as `unused`, naming the nearest other."""
    unused = choices.listed(config.get("unused"))
    for key in (key_of(argument) for argument in arguments if is_override(argument)):
        if any(key == one or key.startswith(f"{one}.") for one in unused):
            read = [one for one in config if one not in (*unused, "unused", "task", "paper")]
            read += [
                f"{one}.{inner}" for one in read if isinstance(config[one], dict) for inner in config[one]
            ]
            near = [one for one in read if one.endswith(f".{key.rpartition('.')[2]}")]
            remedy = (
                f"Did you mean {near[0]}?"
                if near
                else suggest(key.rpartition(".")[2], [one for one in read if "." not in one])
            )
            raise CslearnError(f"{key} does not apply to this experiment. {remedy}")


def evaluate(config: Config, run_dir: Path) -> None:
    """Score one model at each target, beside the baseline at the same size."""
    entry, targets = choices.chosen_entry(config), choices.chosen_targets(config)
    codecs = choices.variants(entry)
    tallies = [
        _Tally(_point_name(swept, codec, target), codec, target)
        for swept, codec in codecs.items()
        for target in targets
    ]
    baseline = str(config["baseline"])
    rival = None if config["baseline"] is None else load_model(baseline)
    matched = baseline != entry.label
    if not isinstance(config["rare_waves"], bool):
        raise CslearnError(f"rare_waves must be true or false, not {config['rare_waves']}.")
    plants = config["rare_waves"] and any(tally.lossy for tally in tallies)
    scope, records = choices.chosen_records(config)
    for record in tqdm(records, desc="Scoring", unit="record", leave=False, disable=None):
        try:
            recording, reference = choices.read_annotated(record, config["seconds"])
        except choices.NoSamplesError:
            warn(f"{show(record.name)} holds no samples, so it is left out.")
            continue
        sample = _Sample(record.name, recording, reference, config["data"]["signal"])
        planted = rare.Planted.of(recording, sample.signal) if plants else None
        for tally in tallies:
            if planted and tally.lossy:
                tally.add_rare(planted)
            tally.add(sample, rival if matched else None, rival if len(tallies) == 1 else None)
    empty = len(records) - len(tallies[0].own)
    if empty == len(records):
        raise CslearnError("None of the records holds samples. Check data.path.")
    scope += f", less {empty} without samples" if empty else ""

    runs = []
    for tally in tallies:
        runs.append(Run(entry.label, tally.point, tally.own))
        if len(tally.same_size) == len(tally.own):
            point = f"same size as {tally.point}" if tallies[1:] else "same size"
            runs.append(Run(baseline, point, tally.same_size))
        elif rival and matched and tally.lossy:
            warn(f"{baseline} cannot make every record that small, so it is left out at {tally.point}.")
    curve = [point for tally in tallies for point in tally.backdrop(baseline)]
    charts = [rate_distortion(runs, curve)] if any(tally.lossy for tally in tallies) else []
    fixed = {key: value for key, value in entry.settings.items() if not isinstance(value, list)}
    title = f"{entry.label} {choices.describe_settings(fixed)}".strip()
    first = tallies[0].codec
    used = {
        "method": first.method,
        "weights": first.fingerprint.hex() or None,
        "settings": dict(first.settings),
    }
    kept = {f"{entry.label}, {tally.point}": rare.pooled(tally.kept) for tally in tallies if tally.kept}
    tables = [rare.lost_table(kept, f"Planted in the first {rare.SECONDS} s of each record.")] if kept else []
    publish_runs(
        title, f"Scored on {scope}.", runs, {**config, "codec": used}, run_dir, charts, tables=tables
    )


def _point_name(swept: str, codec: Codec, target: Target) -> str:
    return swept if swept and target.empty else f"{swept} {choices.describe_coding(codec, target)}".strip()


@dataclass(frozen=True)
class _Sample:
    """A record that has been read."""

    name: str
    recording: Recording
    reference: Reference
    signal: str | None

    def through(self, codec: Codec, target: Target) -> Outcome:
        try:
            data = codec.compress(self.recording, target)
            decoded = codec.decompress(data)
        except CslearnError as error:
            raise CslearnError(f"{self.name}: {choices.as_overrides(error)}") from error
        return examine(self.name, self.recording, decoded, len(data), self.reference, self.signal)


@dataclass
class _Tally:
    """What has been measured so far at one point of the curve."""

    point: str
    codec: Codec
    target: Target
    own: list[Outcome] = field(default_factory=list)
    same_size: list[Outcome] = field(default_factory=list)
    nearby: dict[str, list[Score]] = field(default_factory=lambda: {name: [] for name in _NEARBY})
    kept: list[rare.Kept] = field(default_factory=list)

    @property
    def lossy(self) -> bool:
        exact = self.target.lossless or self.target.max_error == 0 or (self.target.empty and self.codec.exact)
        return not exact

    def backdrop(self, series: str) -> list[Point]:
        """Return the sizes nearby that every record reached."""
        whole = {name: scores for name, scores in self.nearby.items() if len(scores) == len(self.own)}
        return [score_point(series, name, mean_score(scores)) for name, scores in whole.items()]

    def add_rare(self, planted: rare.Planted) -> None:
        def through(channel: Channel) -> Channel:
            return self.codec.decompress(self.codec.compress(Recording((channel,)), self.target)).channels[0]

        with suppress(CslearnError):  # a ratio that the whole record reaches may be too high for this part
            self.kept.append(planted.kept(through))

    def add(self, sample: _Sample, rival: Codec | None, backdrop: Codec | None) -> None:
        """Score a record, `rival` at its size and `backdrop` around that, where they can reach it."""
        self.own.append(sample.through(self.codec, self.target))
        ratio = self.own[-1].score.cr
        if rival and self.lossy:
            with suppress(CslearnError):
                self.same_size.append(sample.through(rival, Target(cr=ratio)))
        if backdrop and self.lossy:
            for name, factor in _NEARBY.items():
                with suppress(CslearnError):
                    self.nearby[name].append(score(backdrop, sample.recording, Target(cr=ratio / factor)))
