"""Sparsifying bases, as matrices whose columns are atoms: `window = atoms @ coefficients`."""

import numpy as np
import pywt
from numpy.typing import NDArray
from scipy.fft import idct

from cslearn.runtime.errors import CslearnError, suggest

# Table I of Abhishek, Veni and Narayanankutty, "Splines in Compressed Sensing".
SPLINE_KERNELS = {
    "PS1": (0.4, 0.6, 0.8, 1, 0.8, 0.6, 0.4),
    "PS2": (0.0133, 0.2, 0.733, 1, 0.733, 0.2, 0.0133),
    "PS3": (0.05224, 0.3284, 0.806, 1, 0.806, 0.3284, 0.05224),
    "1E1": (0.246, 0.7288, 0.9449, 1, 0.6667, 0.3293, 0.122),
    "1E2": (0.04006, 0.4028, 0.8099, 0.9893, 0.7278, 0.3578, 0.1017),
    "1E3": (0.0063, 0.2252, 0.6975, 1, 0.7994, 0.3679, 0.0944),
    "2E1": (0.1212, 0.4089, 0.7704, 1, 0.7704, 0.4089, 0.1212),
    "2E2": (0.06597, 0.3339, 0.7727, 1, 0.7727, 0.3339, 0.06597),
    "2E3": (0.0368, 0.2622, 0.7257, 1, 0.7257, 0.2622, 0.0368),
}


def basis_names() -> list[str]:
    return ["dct", "fourier", *SPLINE_KERNELS, *pywt.wavelist(kind="discrete")]


def basis_atoms(name: str, window: int, levels: int) -> NDArray[np.float64]:
    """Return `[window, atoms]` for `dct`, `fourier`, a spline kernel or a PyWavelets wavelet.

    `levels` is a wavelet's depth, or how many times a kernel is also stretched to twice its width.
    """
    if name == "dct":
        return idct(np.eye(window), axis=0, norm="ortho")
    if name == "fourier":
        return _fourier(window)
    if name in SPLINE_KERNELS:
        return np.hstack([_shifts(SPLINE_KERNELS[name], window, 2**level) for level in range(levels + 1)])
    if name in basis_names():
        return _wavelet(name, window, levels)
    raise CslearnError(f"There is no basis {name}. {suggest(name, basis_names())}")


def _fourier(window: int) -> NDArray[np.float64]:
    """The real form: a constant, then a cosine and a sine of each frequency."""
    index = np.arange(window)
    turns = np.outer(index, (index + 1) // 2) % window / window
    atoms = np.cos(2 * np.pi * turns - np.pi / 2 * ((index % 2 == 0) & (index > 0)))
    return atoms / np.linalg.norm(atoms, axis=0)


def _shifts(taps: tuple[float, ...], window: int, stretch: int) -> NDArray[np.float64]:
    """The kernel, its taps `stretch` samples apart and joined by lines, at every `stretch`-th sample."""
    distances = (np.arange(window)[:, None] - np.arange(0, window + stretch - 1, stretch)) / stretch
    reach = len(taps) // 2 + 1
    return np.interp(distances, np.arange(-reach, reach + 1), [0, *taps, 0]) / np.sqrt(stretch)


def _wavelet(name: str, window: int, levels: int) -> NDArray[np.float64]:
    """Every atom that reaches into the window, cut at its edges: wrapping round would join its two ends."""
    sizes = [window]
    for _ in range(levels):
        sizes.append(pywt.dwt_coeff_len(sizes[-1], pywt.Wavelet(name), "zero"))
    bands = [sizes[-1], *sizes[:0:-1]]
    units = np.split(np.eye(sum(bands)), np.cumsum(bands)[:-1], axis=1)
    return pywt.waverec(units, name, "zero")[:, :window].T
