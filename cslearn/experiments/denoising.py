"""The test scores of a denoising model: noisy test records through real bytes, against the clean ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cslearn.data.augment import TRAINING_NOISE_FROM, read_noises
from cslearn.evaluation.choices import describe_excerpt, read_excerpt
from cslearn.evaluation.measures import measure
from cslearn.evaluation.tables import Table
from cslearn.experiments.noise_stress import noise_like, with_noise
from cslearn.recording import Recording
from cslearn.training.run import Trained

_SNR = 6  # dB


def denoising_scores(trained: Trained, config: Mapping[str, Any]) -> tuple[dict[str, Any], Table]:
    """Return the model's means over the noises, each noise's own, and their table."""
    codec, name = trained.module.codec(trained.weights), trained.module.settings["name"]
    records, seconds = trained.data.records("test"), config["test_seconds"]
    clean = [read_excerpt(record, seconds).channels[0] for record in records]
    noisy = {"none": clean}
    for noise, (source, *_) in read_noises(config["augment"].get("noise_data", "nstdb")).items():
        unseen = source.cut(0, int(TRAINING_NOISE_FROM * len(source)))
        noisy[noise] = [with_noise(one, noise_like(one, unseen, at), _SNR) for at, one in enumerate(clean)]
    scores = {}
    for noise, channels in noisy.items():
        rows = []
        for wanted, given in zip(clean, channels, strict=True):
            data = codec.compress(Recording((given,)))
            (decoded,) = codec.decompress(data).channels
            rows.append(
                [measure(wanted, given).prdn, measure(wanted, decoded).prdn, 8 * len(data) / len(given)]
            )
        scores[noise] = dict(
            zip(("noisy_prdn", "prdn", "bits_per_sample"), np.nanmean(rows, 0).tolist(), strict=True)
        )
    stressed = [one for noise, one in scores.items() if noise != "none"]
    mean = {key: float(np.mean([one[key] for one in stressed])) for key in stressed[0]}
    excerpt = describe_excerpt(len(records), seconds)
    table = Table(
        f"PRDN against the clean test split of {trained.data.label}: {excerpt}",
        [f"noise at {_SNR} dB", "input", f"through {name}", "bits per sample"],
        [[noise, *one.values()] for noise, one in {**scores, "mean of the noises": mean}.items()],
        "This model is a filter: it cannot promise a PRDN against its input. Every figure is from real "
        "bytes, with minutes of the noise that it did not train on.",
    )
    return {name: mean, "by_noise": scores}, table
