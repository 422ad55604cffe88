"""The codecs of an experiment: the one that is named, or every one that the registry offers for a signal."""

from dataclasses import dataclass

import numpy as np

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import method_config, methods, shipped_models
from cslearn.codecs.target import Target
from cslearn.evaluation import choices
from cslearn.evaluation.choices import Config, Entry
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

DEFAULT_BASELINE = "wavelet"


@dataclass(frozen=True)
class Setup:
    """A codec at a target. With no codec the signal passes unchanged."""

    name: str
    codec: Codec | None
    target: Target

    @property
    def label(self) -> str:
        return self.name if self.target.empty else f"{self.name}, {choices.describe_target(self.target)}"

    def through(self, channel: Channel) -> tuple[Channel, float]:
        """Return the decoded channel and its bits per sample."""
        if self.codec is None:
            return channel, np.nan
        try:
            data = self.codec.compress(Recording((channel,)), self.target)
        except CslearnError as error:
            raise CslearnError(f"{self.label}: {choices.as_overrides(error)}") from error
        return self.codec.decompress(data).channels[0], 8 * len(data) / len(channel)


def contenders(signal: str) -> list[Entry]:
    """Return the current shipped models of a signal, then the methods that need no weights."""
    trained = [name for name in shipped_models() if name.endswith(f"-{signal}")]
    untrained = [name for name in methods() if "module" not in method_config(name)]
    return [Entry(name) for name in (*trained, *untrained)]


def senses(codec: Codec) -> bool:
    """Whether a codec takes random measurements at a `ratio`. Its decoder is then a slow solver."""
    return "ratio" in codec.settings


def named_entries(config: Config) -> list[Entry]:
    """Return the codec that `model=` or `weights=` names, then any baselines. With neither, return none."""
    if config["model"]["name"] is None and config["weights"] is None:
        if settings := [key for key in config["model"] if key != "name"]:
            raise CslearnError(f"model.{settings[0]} is the setting of one codec. Name it with model=.")
        if config["baseline"] is not None and config["baseline"] != DEFAULT_BASELINE:
            raise CslearnError("baseline= is scored beside one codec. Name that with model= or weights=.")
        return []
    return [choices.chosen_entry(config), *(Entry(str(name)) for name in choices.listed(config["baseline"]))]


def chosen_setups(config: Config) -> list[Setup]:
    """Return the named codecs, or the ECG ones but for the slow solvers, at the given or the usual targets.

    A codec that cannot keep a target is left out at it, unless both were asked for.
    """
    named, given = named_entries(config), choices.chosen_targets(config)
    codecs = {entry.label: entry.load() for entry in named or contenders("ecg")}
    asked, targets = not given[0].empty, given
    if not asked:
        usual = config["usual_targets"].items()
        targets = [one for key, value in usual for one in choices.chosen_targets({**config, key: value})]
    return [
        Setup(label, codec, target)
        for label, codec in codecs.items()
        for target in targets
        if (named or not senses(codec)) and (codec.exact or not target.exact or (named and asked))
    ]
