"""`cslearn identify`: how many people are named before and after a codec."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from tqdm import tqdm

from cslearn.codecs.base import Codec
from cslearn.codecs.target import Target
from cslearn.evaluation import choices
from cslearn.evaluation.biometrics.features import PAPER, WHOLE, Features, extract, paper_feature_count
from cslearn.evaluation.biometrics.people import Person, read_people
from cslearn.evaluation.biometrics.protocols import Accuracy, enrol_and_test, ten_fold
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import Score, mean_score, score_decoded
from cslearn.evaluation.tables import Cell, Table, show
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

HONEST, TEN_FOLD = "enrol_then_test", "paper_ten_fold"
PROTOCOLS = {HONEST: "enrol, then test", TEN_FOLD: "the paper's 10-fold"}
TEN_FOLD_WARNING = (
    "The paper's 10-fold protocol trains on neighbouring beats of the same recording, so it flatters."
)


@dataclass(frozen=True)
class Subject:
    """A person's features, of the enrolment and of the probe."""

    before: tuple[Features, Features]
    after: tuple[Features, Features]


@dataclass(frozen=True)
class Trial:
    """Everyone's features before and after a codec, and what the codec cost."""

    kind: str
    subjects: Mapping[str, Subject]
    score: Score
    description: str


def identify(config: choices.Config, run_dir: Path) -> None:
    trial = run_trial(config, config["data"])
    accuracy = {
        features: {protocol: accuracies(trial.subjects, features, protocol) for protocol in PROTOCOLS}
        for features in (WHOLE, PAPER)
    }
    rows: list[list[Cell]] = [
        [feature_label(features, trial.kind), PROTOCOLS[protocol], unit, *_cells(found, unit)]
        for features, protocols in accuracy.items()
        for protocol, found in protocols.items()
        for unit in ("people", "beats")
    ]
    columns = ["Features", "Protocol", "Named", "Before, %", "After, %", "After, enrolled on originals, %"]
    table = Table("Identification", columns, rows, f"{trial.description}\n{TEN_FOLD_WARNING}")
    plain = {
        features: {
            protocol: {when: asdict(one) for when, one in found.items()}
            for protocol, found in protocols.items()
        }
        for features, protocols in accuracy.items()
    }
    more = {"people": len(trial.subjects), "accuracy": plain, "codec": asdict(trial.score)}
    publish(
        f"Identification through {choices.chosen_entry(config).label}", [table], config, run_dir, more=more
    )


def run_trial(config: choices.Config, data: choices.Config) -> Trial:
    """Send each person's two stretches through the config's codec, each as a file of its own."""
    entry, targets = choices.chosen_entry(config), choices.chosen_targets(config)
    if len(targets) > 1:
        raise CslearnError(
            "Identification takes one target. Add --multirun and write prdn=2,5 to try several."
        )
    codec, people = entry.load(), read_people(data, config["split"], config["seconds"])
    subjects, scores = {}, []
    for person in tqdm(people, desc="Coding", unit="person", leave=False, disable=None):
        before = extract(person.enrolment, person.kind), extract(person.probe, person.kind)
        if all(len(features[WHOLE]) for features in before):
            (enrolment, first), (probe, second) = (
                _through(codec, targets[0], person, part) for part in (0, 1)
            )
            subjects[person.name] = Subject(before, (enrolment, probe))
            scores += [first, second]
        else:
            warn(f"{show(person.name)} is not measured: no whole beats were found in the original.")
    if len(subjects) < 2:
        raise CslearnError(
            "Identification is not measured: fewer than two people have findable beats. "
            "Check data.channels and data.fs; each stretch needs 4 s or more."
        )
    score, halved = (
        mean_score(scores),
        sum(person.one_recording for person in people if person.name in subjects),
    )
    setting = f"{entry.label} {choices.describe_settings(entry.settings)}".strip()
    description = (
        f"{len(subjects)} people of {data['name']}: {len(subjects) - halved} tested on a second recording, "
        f"{halved} on the end of their only one.\n"
        f"The codec is {setting}, {choices.describe_coding(codec, targets[0])}: "
        f"{show(score.bits_per_sample)} bits per sample, PRDN {show(score.prdn)}."
    )
    return Trial(people[0].kind, subjects, score, description)


def accuracies(subjects: Mapping[str, Subject], features: str, protocol: str) -> dict[str, Accuracy]:
    """Return the accuracy before and after the codec, and of decoded probes on original enrolments."""
    before, after = (
        [{name: getattr(one, when)[part][features] for name, one in subjects.items()} for part in (0, 1)]
        for when in ("before", "after")
    )
    if protocol == TEN_FOLD:
        return {"before": ten_fold(before[0]), "after": ten_fold(after[0])}
    return {
        "before": enrol_and_test(*before),
        "after": enrol_and_test(*after),
        "after_enrolled_on_originals": enrol_and_test(before[0], after[1]),
    }


def feature_label(features: str, kind: str) -> str:
    return "whole beats" if features == WHOLE else f"the paper's {paper_feature_count(kind)}"


def _through(codec: Codec, target: Target, person: Person, part: int) -> tuple[Features, Score]:
    recording = Recording(((person.enrolment, person.probe)[part],))
    try:
        data = codec.compress(recording, target)
    except CslearnError as error:
        raise CslearnError(f"{person.name}: {choices.as_overrides(error)}") from error
    decoded = codec.decompress(data)
    return extract(decoded.channels[0], person.kind), score_decoded(recording, decoded, len(data))


def _cells(found: Mapping[str, Accuracy], unit: str) -> Sequence[Cell]:
    cells = [getattr(one, unit) for one in found.values()]
    return cells + [None] * (3 - len(cells))
