"""CSP-PDW (Rai et al., 2025): denoise, remove the baseline, sense, basis pursuit, denoise again."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pywt
from numpy.typing import NDArray

from cslearn.codecs.model_file import ModelFile
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.methods.classical.codec import cut_windows, plan_atoms
from cslearn.methods.classical.plan import Plan
from cslearn.methods.classical.solvers import BasisPursuitCodec
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, DamagedError, suggest
from cslearn.sensing.checks import checked_seed
from cslearn.transforms.denoise import denoise_dwt, denoise_modwt, polynomial_basis

# Both are the paper's.
LEVELS = 10
DEGREE = 5
# `paper` estimates the noise at level 10 before sensing, and at every level after recovery.
NOISE_ESTIMATES = ("finest", "paper")


class CspPdwCodec(BasisPursuitCodec):
    """The paper's whole chain. The baseline, which the paper drops, is stored and put back."""

    usual_ratio = 0.25

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        for key, choices in (("wavelet", _orthogonal_wavelets()), ("noise_estimate", NOISE_ESTIMATES)):
            if settings[key] not in choices:
                raise CslearnError(
                    f"{self.method} cannot use {key}={settings[key]}. {suggest(settings[key], choices)}"
                )

    def checked_plan(self) -> Plan:
        return _redrawn(self.plan, self.weights)

    def setup(self, channel: Channel) -> bytes:
        literal = NOISE_ESTIMATES.index(self.settings["noise_estimate"])
        return bytes(Writer().raw(super().setup(channel)).text(self.settings["wavelet"]).unsigned(literal))

    def preprocess(self, samples: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the windows as they are sensed, and their baselines' coefficients in `polynomial_basis`."""
        noise_level = LEVELS if self.settings["noise_estimate"] == "paper" else 1
        windows = cut_windows(samples, self.window)
        denoised = denoise_dwt(windows, self.settings["wavelet"], LEVELS, noise_level=noise_level)
        polynomials = polynomial_basis(self.window, DEGREE)
        baselines = denoised @ polynomials
        return denoised - baselines @ polynomials.T, baselines

    def encode_windows(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        windows, baselines = self.preprocess(samples)
        codes = self.measure(self.checked_plan(), windows, step)
        return encode_integers(np.hstack([codes, np.diff(np.rint(baselines / step), axis=0, prepend=0)]))

    def decode_windows(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        source = Reader(setup)
        plan, wavelet, literal = (
            Plan.read(source, self.options),
            source.text(),
            source.unsigned(1, "as a flag"),
        )
        if wavelet not in _orthogonal_wavelets():
            raise DamagedError("The file names no known wavelet: it is damaged, or needs a newer PyWavelets.")
        table = decode_integers(payload, math.ceil(length / plan.window), plan.rows + DEGREE + 1)
        codes, baselines = np.split(table.astype(np.float64), [plan.rows], axis=1)
        windows = denoise_modwt(self.rebuild(plan, codes, step), wavelet, LEVELS, per_level=bool(literal))
        # What was sensed had no baseline, so any that the solver found is error.
        polynomials = polynomial_basis(plan.window, DEGREE)
        windows += (baselines.cumsum(axis=0) * step - windows @ polynomials) @ polynomials.T
        return windows.ravel()[:length]


@lru_cache(4)
def _redrawn(plan: Plan, weights: ModelFile | None) -> Plan:
    return replace(plan, seed=checked_seed(plan.matrix, plan.rows, plan_atoms(plan, weights), plan.seed))


@cache
def _orthogonal_wavelets() -> list[str]:
    return [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal]
