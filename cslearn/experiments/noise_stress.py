"""`experiment=noise_stress`: noisy signals scored against clean ones; pure noise searched for beats."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly
from tqdm import tqdm

from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet
from cslearn.evaluation import choices, detectors
from cslearn.evaluation.choices import Config
from cslearn.evaluation.fidelity.beats import Pair
from cslearn.evaluation.measures import mean_defined, measure
from cslearn.evaluation.results import publish
from cslearn.evaluation.tables import Cell, Table
from cslearn.experiments.contenders import Setup, contenders, named_entries, senses
from cslearn.experiments.invention import find_invention, real_beats
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError

WHITE, NO_CODEC, CHANCE = "white", "no codec", "(chance)"

_NOISE_NAMES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}


def run(config: Config, run_dir: Path) -> None:
    scope, records = choices.chosen_records(config)
    clean = [choices.read_excerpt(record, config["seconds"]).channels[0] for record in records]
    kind = detectors.signal_of(clean[0], config["data"]["signal"])
    if kind is None:
        raise CslearnError(f"{clean[0].name} is not named as ECG or PPG. Add data.signal=ecg or ppg.")
    for record, channel in zip(records, clean, strict=True):
        if reason := detectors.obstacle(len(channel), channel.rate, kind):
            raise CslearnError(f"{record.name} cannot be stressed: {reason}. Leave it out, or raise seconds.")
    snrs = choices.listed(config["snr"])
    if any(type(snr) not in (int, float) or not abs(snr) <= 100 for snr in snrs):
        raise CslearnError(f"snr must list numbers of decibels from -100 to 100, not {config['snr']}.")
    recorded = DataSet.from_config(config["noise"]).records("all")
    noises = {WHITE: None} | {
        _NOISE_NAMES.get(one.name, one.name): one.read().channels[0] for one in recorded
    }
    stressed, everyone = _setups(config, kind)
    tables = _stress(stressed, clean, noises, snrs, kind, scope)
    tables += _pure_noise(everyone, clean, noises, config["pure_noise"], kind)
    publish("Noise stress", tables, config, run_dir)


def noise_like(channel: Channel, source: Channel | None, number: int) -> detectors.Values:
    """Return noise of unit variance at a channel's rate and length. Each `number` gets another stretch."""
    if source is None:
        values = np.random.default_rng(number).standard_normal(len(channel))
    else:
        step = Fraction(channel.rate / source.rate).limit_denominator(1000)
        needed = int(len(channel) / step) + 2
        counts = source.filled().take(np.arange(needed) + number * needed, mode="wrap")
        values = resample_poly(counts.astype(np.float64), step.numerator, step.denominator, padtype="line")
    values = values[: len(channel)]
    return (values - values.mean()) / (values.std() or 1.0)


def with_noise(channel: Channel, noise: detectors.Values, snr: float) -> Channel:
    """Add noise whose variance lies `snr` dB under the channel's."""
    scaled = noise * channel.filled().std() * 10 ** (-snr / 20)
    return replace(channel, samples=np.rint(channel.samples + scaled).astype(np.int64))


def _setups(config: Config, kind: str) -> tuple[list[Setup], list[Setup]]:
    """Return the codecs to stress, and those to feed pure noise, which include the slow solvers."""
    named = named_entries(config)
    entries = named or contenders(kind)
    codecs = {entry.label: entry.load() for entry in reversed(entries)}

    def setups(labels: Sequence[str]) -> Iterator[Setup]:
        for label in labels:
            for target in choices.chosen_targets(config):
                target = Target(cr=config["exact_cr"]) if target.empty and codecs[label].exact else target
                yield Setup(label, codecs[label], target)

    labels = list(dict.fromkeys(entry.label for entry in entries))
    fast = [label for label in labels if named or not senses(codecs[label])]
    return [Setup(NO_CODEC, None, Target()), *setups(fast)], list(setups(labels))


def _stress(
    setups: Sequence[Setup],
    clean: Sequence[Channel],
    noises: Mapping[str, Channel | None],
    snrs: Sequence[float],
    kind: str,
    scope: str,
) -> list[Table]:
    conditions: dict[tuple[str, Cell], Sequence[Channel]] = {("none", None): clean}
    for name, source in noises.items():
        drawn = [noise_like(channel, source, number) for number, channel in enumerate(clean)]
        for snr in snrs:
            conditions[name, snr] = [with_noise(*pair, snr) for pair in zip(clean, drawn, strict=True)]
    figures = {
        condition: [_against_clean(setup, clean, noisy, kind) for setup in setups]
        for condition, noisy in tqdm(
            conditions.items(), desc="Stressing", unit="noise", leave=False, disable=None
        )
    }
    titles = (
        "PRDN against the clean signal",
        "Beat F1 against the clean signal's beats, %",
        "Bits per sample",
    )
    columns = ["Noise", "SNR dB", *(setup.label for setup in setups)]
    note = f"Scored on {scope}, first channel. A codec with no target stores its codes alone."
    return [
        Table(
            title,
            columns,
            [[*key, *(one[at] for one in row)] for key, row in figures.items()],
            note * (at == 0),
        )
        for at, title in enumerate(titles)
    ]


def _against_clean(
    setup: Setup, clean: Sequence[Channel], noisy: Sequence[Channel], kind: str
) -> list[float]:
    """Return the mean PRDN, F1 and bits per sample."""
    figures = []
    for original, given in zip(clean, noisy, strict=True):
        decoded, bits = setup.through(given)
        pair = Pair.of(original, decoded, kind)
        f1 = pair.detection(pair.marks, pair.decoded_marks)[0]
        figures.append((measure(original, decoded).prdn, f1.value, bits))
    return [mean_defined(column) for column in zip(*figures, strict=True)]


def _pure_noise(
    setups: Sequence[Setup],
    clean: Sequence[Channel],
    noises: Mapping[str, Channel | None],
    options: Config,
    kind: str,
) -> list[Table]:
    """Feed each codec noise as large as the first record's signal, at its target and squeezed hard."""
    model = clean[0]
    templates = real_beats([channel for channel in clean if channel.rate == model.rate], kind)
    if not templates.size:
        raise CslearnError("No beats were found in the clean records. Check data.channels and data.signal.")
    length = round((choices.checked_seconds(options["seconds"]) or len(model) / model.rate) * model.rate)
    if reason := detectors.obstacle(length, model.rate, kind):
        raise CslearnError(f"pure_noise.seconds is too few: {reason}.")
    blank = replace(model, samples=np.zeros(length, np.int32), missing=np.zeros(0, np.bool_))
    level, spread = model.filled().mean(), model.filled().std()
    inputs, others = (
        [
            replace(
                blank, samples=np.rint(level + spread * noise_like(blank, source, number)).astype(np.int64)
            )
            for source in noises.values()
        ]
        for number in (0, 1)
    )

    def row(label: str, outputs: Sequence[Channel]) -> list[Cell]:
        found = [find_invention(*pair, templates, kind) for pair in zip(inputs, outputs, strict=True)]
        return [label, *(one.beats for one in found), sum(one.bursts for one in found)]

    hard = Target(cr=options["cr"])
    squeezed = {one.name: replace(one, target=hard) for one in setups}
    groups = {"": {one.label: one for one in setups}, f" at CR {options['cr']:g}": squeezed}
    note = (
        f"{length / model.rate:g} s of each noise. Bursts are detections where the swing doubled, but "
        f"that look like no heartbeat. The row {CHANCE} answers each noise with another stretch of it."
    )
    tables = []
    for ending, group in groups.items():
        progress = tqdm(group.items(), desc="Pure noise", unit="codec", leave=False, disable=None)
        rows = [row(label, [one.through(noise)[0] for noise in inputs]) for label, one in progress]
        title, columns = f"Beats invented from pure noise{ending}", ["Codec", *noises, "Bursts, all noises"]
        tables.append(Table(title, columns, [*rows, row(CHANCE, others)], "" if ending else note))
    return tables
