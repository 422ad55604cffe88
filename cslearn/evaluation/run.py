"""`cslearn evaluate`: a codec on a set of records, or the task that an experiment names."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tqdm import tqdm

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import load_model, locate
from cslearn.codecs.target import Target
from cslearn.data.sets import Record
from cslearn.errors import CslearnError, warn
from cslearn.evaluation import choices
from cslearn.evaluation.choices import Config
from cslearn.evaluation.fidelity.reference import Reference
from cslearn.evaluation.outcomes import Outcome, Run, examine
from cslearn.evaluation.results import publish_runs, refuse_earlier_results
from cslearn.recording import Recording


def run_task(config: Config, run_dir: Path) -> None:
    """Run the function that `task` names, once it is clear that no results would be replaced unasked."""
    refuse_earlier_results(run_dir, force=config["force"])
    locate(str(config["task"]))(config, run_dir)


def evaluate(config: Config, run_dir: Path) -> None:
    """Score one model at each target, beside the baseline at the same size."""
    entry, targets = choices.chosen_entry(config), choices.chosen_targets(config)
    codecs = choices.variants(entry)
    points = {
        _point_name(swept, target): (codec, target) for swept, codec in codecs.items() for target in targets
    }
    baseline = None if config["baseline"] in (None, entry.label) else str(config["baseline"])
    scope, records = choices.chosen_records(config)
    own, rivals = _score_records(points, baseline, records, config)
    runs = [Run(entry.label, point, outcomes) for point, outcomes in own.items()]
    runs += [Run(str(baseline), f"same size as {point}", outcomes) for point, outcomes in rivals.items()]
    fixed = {key: value for key, value in entry.settings.items() if not isinstance(value, list)}
    first = next(iter(codecs.values()))
    used = {
        "method": first.method,
        "weights": first.fingerprint.hex() or None,
        "settings": dict(first.settings),
    }
    title = f"{entry.label} {choices.describe_settings(fixed)}".strip()
    publish_runs(title, f"Scored on {scope}.", runs, {**config, "codec": used}, run_dir)


def _point_name(swept: str, target: Target) -> str:
    return swept if swept and target.empty else f"{swept} {choices.describe_target(target)}".strip()


def _score_records(
    points: Mapping[str, tuple[Codec, Target]],
    baseline: str | None,
    records: Sequence[Record],
    config: Config,
) -> tuple[dict[str, list[Outcome]], dict[str, list[Outcome]]]:
    """Return the outcomes of the model and of the baseline at each point. Each record is read once."""
    rival = None if baseline is None else load_model(baseline)
    own: dict[str, list[Outcome]] = {point: [] for point in points}
    rivals: dict[str, list[Outcome]] = {
        point: []
        for point, (codec, target) in points.items()
        if rival and not target.exact and not (target.empty and codec.exact)
    }
    signal = config["data"]["signal"]
    with tqdm(
        total=len(records) * len(points), desc="Scoring", unit="file", leave=False, disable=None
    ) as bar:
        for record in records:
            recording, reference = choices.read_annotated(record, config["seconds"])
            for point, (codec, target) in points.items():
                own[point].append(_through(codec, target, record.name, recording, reference, signal))
                if rival and point in rivals:
                    same_size = Target(cr=own[point][-1].score.cr)
                    try:
                        rivals[point].append(
                            _through(rival, same_size, record.name, recording, reference, signal)
                        )
                    except CslearnError:
                        warn(
                            f"{baseline} cannot make {record.name} that small, so it is left out at {point}."
                        )
                        del rivals[point]
                bar.update()
    return own, rivals


def _through(
    codec: Codec, target: Target, name: str, recording: Recording, reference: Reference, signal: str | None
) -> Outcome:
    try:
        data = codec.compress(recording, target)
        return examine(name, recording, codec.decompress(data), len(data), reference, signal)
    except CslearnError as error:
        raise CslearnError(f"{name}: {choices.as_overrides(error)}") from error
