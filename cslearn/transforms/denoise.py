"""Wavelet denoising and polynomial baselines, along the last axis."""

import math

import numpy as np
import pywt
from numpy.typing import NDArray

# The median magnitude of standard normal noise.
NORMAL_MEDIAN = 0.6745


def denoise_dwt(
    signal: NDArray[np.float64], wavelet: str, levels: int, *, noise_level: int = 1
) -> NDArray[np.float64]:
    """Soft-threshold every DWT detail at the universal threshold.

    The noise is estimated from the median magnitude of the details at `noise_level`, 1 being the finest.
    """
    approximation, details = signal, []
    for _ in range(levels):
        approximation, detail = pywt.dwt(approximation, wavelet)
        details.append(detail)
    threshold = _universal_threshold(details[noise_level - 1], signal.shape[-1])
    bands = [approximation, *(_soft(detail, threshold) for detail in reversed(details))]
    return pywt.waverec(bands, wavelet)[..., : signal.shape[-1]]


def denoise_modwt(
    signal: NDArray[np.float64], wavelet: str, levels: int, *, per_level: bool = False
) -> NDArray[np.float64]:
    """Soft-threshold every detail of the maximal overlap DWT of an orthogonal wavelet.

    The noise is estimated at the finest level and taken as white, or with `per_level` at each level.
    The signal is mirrored first, so that its two ends do not meet.
    """
    length = signal.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([signal, signal[..., ::-1]], axis=-1))
    *highs, low = modwt_responses(wavelet, levels, 2 * length)
    cleaned = spectrum * np.abs(low) ** 2
    for level, response in enumerate(highs):
        detail = np.fft.irfft(spectrum * response)
        if per_level or level == 0:
            threshold = _universal_threshold(detail, length)
        else:
            threshold = threshold / math.sqrt(2)
        cleaned += np.fft.rfft(_soft(detail, threshold)) * response.conj()
    return np.fft.irfft(cleaned)[..., :length]


def modwt_responses(wavelet: str, levels: int, length: int) -> list[NDArray[np.complex128]]:
    """Return the `rfft` of each level's detail filter, finest first, then of the last approximation's.

    Filtering by spectrum takes any length, where a stationary transform needs a multiple of 2**levels.
    """
    low, high = np.array(pywt.Wavelet(wavelet).filter_bank[:2]) / math.sqrt(2)
    turns = np.outer(np.arange(length // 2 + 1), np.arange(len(low)))
    passed, responses = np.ones(len(turns), np.complex128), []
    for level in range(levels):
        phases = np.exp(-2j * np.pi * (turns * 2**level % length) / length)
        responses.append(passed * (phases @ high))
        passed = passed * (phases @ low)
    return [*responses, passed]


def polynomial_basis(length: int, degree: int) -> NDArray[np.float64]:
    """Return orthonormal polynomials `[length, degree + 1]`: a baseline is `signal @ basis @ basis.T`."""
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree))
    return basis * np.sign(np.diag(triangle))


def _universal_threshold(detail: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    return np.median(np.abs(detail), axis=-1, keepdims=True) / NORMAL_MEDIAN * math.sqrt(2 * math.log(length))


def _soft(detail: NDArray[np.float64], threshold: NDArray[np.float64]) -> NDArray[np.float64]:
    # PyWavelets' own divides by each magnitude, which gives NaN on a flat window.
    return detail - np.clip(detail, -threshold, threshold)
