"""Fills the package with its kernels' machine code, by running the codecs. An install runs it."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from cslearn.codecs.convert import compress, decompress
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.recording import Channel, Recording
from cslearn.runtime.kernels import cache
from cslearn.runtime.parallel import cores

# Methods that share kernels go together, so that two processes seldom compile the same one.
_GROUPS = ("beat",), ("neural",), ("wavelet", "lpc", "neural-sensor-ecg")
_TARGETS: tuple[dict[str, Any], ...] = {"lossless": True}, {"prdn": 5}, {"tolerance": 4}, {"max_error": 2}


def _recording(seconds: int, rate: int, leads: int, name: str) -> Recording:
    """Return beats with hum and noise: enough to send an encoder down each of its paths."""
    random, time = np.random.default_rng(0), np.arange(seconds * rate) / rate
    since = (time + 0.03 * np.sin(time)) % 0.8
    waves = np.exp(-(((since - [[0.1], [0.3], [0.55]]) / [[0.04], [0.015], [0.07]]) ** 2))
    signals = random.uniform(0.5, 1, (leads, 3)) * [30, 300, 70] @ waves + 6 * np.sin(100 * np.pi * time)
    counts = np.rint(signals + random.normal(size=signals.shape)).astype(np.int32)
    return Recording(tuple(Channel(f"{name}{at}", row, rate, 200, 0, "mV") for at, row in enumerate(counts)))


def _code_used_by(models: tuple[str, ...]) -> dict[str, bytes]:
    warnings.simplefilter("ignore")
    for model in models:
        # The first is long enough for the learned decoder of `neural`.
        for recording in _recording(46, 360, 1, "ECG"), _recording(4, 250, 12, "V"):
            for target in _TARGETS:
                decompress(compress(recording, model, **target))
    decode_integers(encode_integers([[0]]), 1, 1)
    return cache.used


def precompile() -> None:
    with ProcessPoolExecutor(min(cores(), len(_GROUPS)), get_context("spawn")) as pool:
        used = {name: code for found in pool.map(_code_used_by, _GROUPS) for name, code in found.items()}
    cache.fill_package(used)


if __name__ == "__main__":
    precompile()
