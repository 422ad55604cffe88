"""Reading a command's config: which codecs, which targets and which records."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import DEFAULT_METHOD, build, load_model, load_weights, method_config, methods
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet, Record
from cslearn.evaluation.fidelity.reference import Reference, read_reference
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

Config = Mapping[str, Any]

_BOUNDS = ("prdn", "cr", "max_error", "tolerance")


@dataclass(frozen=True)
class Entry:
    """A codec by name, which unlike the codec itself can be sent to another process."""

    model: str | None
    weights: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def label(self) -> str:
        """The name in tables. A file goes by its last part, or a training run's model by its folder."""
        paths = [Path(name).expanduser() for name in (self.model, self.weights) if name]
        names = [
            path.absolute().parent.name if path.name == "model.safetensors" else path.name for path in paths
        ]
        return " + ".join(name.removesuffix(".safetensors") for name in names)

    def load(self) -> Codec:
        if self.model is None or self.weights is None:
            return load_model(self.model or str(self.weights), **self.settings)
        if self.model not in methods():
            raise CslearnError(
                f"model={self.model} is not a method, so weights= cannot go with it. Give one."
            )
        return build(self.model, load_weights(self.weights), self.settings)


def chosen_entry(config: Config) -> Entry:
    """Return the codec that `model=`, `weights=` and `model.KEY=` name."""
    settings = dict(config["model"])
    name, weights = settings.pop("name"), config["weights"]
    if isinstance(name, list) or isinstance(weights, list):
        raise CslearnError("Name one model. --multirun model=a,b or experiment=leaderboard scores several.")
    if name is None and weights is None:
        name = DEFAULT_METHOD
    return Entry(None if name is None else str(name), None if weights is None else str(weights), settings)


def variants(entry: Entry) -> dict[str, Codec]:
    """Return a codec for each value of the settings that are given as lists, under those values."""
    method = (
        entry.model
        if entry.model in methods()
        else load_weights(entry.model or str(entry.weights)).config["name"]
    )
    defaults = method_config(str(method))
    swept = {
        key: values
        for key, values in entry.settings.items()
        if isinstance(values, list) and values and not isinstance(defaults.get(key), list)
    }
    points = [dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values())]
    return {
        describe_settings(point): Entry(entry.model, entry.weights, {**entry.settings, **point}).load()
        for point in points
    }


def chosen_targets(config: Config) -> list[Target]:
    """Return the target, or the targets of a curve. With none, a codec does what `cslearn compress` would."""
    if not isinstance(config["lossless"], bool):
        raise CslearnError(f"lossless must be true or false, not {config['lossless']}.")
    given = {key: listed(config.get(key)) or [None] for key in _BOUNDS}
    for key, values in given.items():
        if any(isinstance(value, bool) for value in values):
            raise CslearnError(f"{key} must be a number or a list of numbers, not {config[key]}.")
    try:
        points = itertools.product(*given.values())
        targets = [
            Target(lossless=config["lossless"], **dict(zip(given, point, strict=True))) for point in points
        ]
    except CslearnError as error:
        raise CslearnError(as_overrides(error)) from error
    return list(dict.fromkeys(targets))


def describe_target(target: Target) -> str:
    if target.lossless:
        return "lossless"
    if target.tolerance is not None:
        return f"tolerance {target.tolerance}"
    bounds = {"PRDN": target.prdn, "CR": target.cr, "max error": target.max_error}
    return next((f"{name} {value:g}" for name, value in bounds.items() if value is not None), "no target")


def describe_coding(codec: Codec, target: Target) -> str:
    """Describe a target, or else what this codec does without one."""
    if target.empty:
        return "lossless" if codec.exact else "codes alone"
    return describe_target(target)


def describe_settings(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())


def as_overrides(error: Exception) -> str:
    """Respell the flags in a codec's message as this command's overrides."""
    text = re.sub(r"--(prdn|cr|tolerance) (?=\d)", r"\1=", str(error)).replace("--set ", "model.")
    return re.sub(
        r"--(prdn|cr|max.error|tolerance|lossless|model)\b", lambda flag: flag[1].replace("-", "_"), text
    )


def chosen_records(config: Config) -> tuple[str, list[Record]]:
    """Return the records, with a line that says which they are.

    The default is the test split. A user's folder is scored whole, unless weights may have seen it.
    """
    data, split = DataSet.from_config(config["data"]), config["split"]
    own_weights = config["weights"] is not None or Path(str(config["model"]["name"])).expanduser().exists()
    if split is None:
        split = "all" if data.name == "files" and not config["data"]["test"] and not own_weights else "test"
    records = data.records(split)
    named = data.name if split == "all" else f"the {split} split of {data.label}"
    return f"{named}: {describe_excerpt(len(records), config['seconds'])}", records


def describe_excerpt(records: int, seconds: float | None) -> str:
    count = f"{records} record{'s' * (records != 1)}"
    return count if checked_seconds(seconds) is None else f"the first {seconds:g} s of {count}"


def checked_seconds(seconds: Any) -> float | None:
    if seconds is not None and not (type(seconds) in (int, float) and 0 < seconds < math.inf):
        raise CslearnError(f"seconds must be a positive number, or null for whole records, not {seconds}.")
    return seconds


class NoSamplesError(CslearnError):
    """A recording holds annotations alone, as the hypnograms in a sleep study's folder do."""


def read_signals(record: Record) -> Recording:
    try:
        recording = record.read()
    except CslearnError as error:
        raise CslearnError(re.sub(r"(?<!\S)--(fs|channels)\b", r"data.\1", str(error))) from error
    if not recording.duration:
        raise NoSamplesError(
            f"{record.name} holds no samples. Move it away, or list the others in data.test."
        )
    return recording


def read_excerpt(record: Record, seconds: float | None) -> Recording:
    """Read a record's share of its split, or the first `seconds` of that."""
    recording = read_signals(record)
    return recording if checked_seconds(seconds) is None else recording.cut(0, seconds)


def read_annotated(record: Record, seconds: float | None) -> tuple[Recording, Reference]:
    """Read an excerpt with the beats that are annotated in it."""
    recording = read_signals(record)
    first, last = record.share
    start = recording.duration * first / (last - first)
    if checked_seconds(seconds) is not None:
        recording = recording.cut(0, seconds)
    return recording, read_reference(record.path).cut(start, recording.duration)


def listed(value: Any) -> list[Any]:
    """Let one value stand for a list of one, and null for an empty one."""
    return [] if value is None else value if isinstance(value, list) else [value]
