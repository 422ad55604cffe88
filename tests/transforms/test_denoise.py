import numpy as np
import pytest
import pywt
import synthetic
from hypothesis import given
from hypothesis import strategies as st

from cslearn.transforms.denoise import denoise_dwt, denoise_modwt, modwt_responses, polynomial_basis

both_denoisers = pytest.mark.parametrize("denoise", [denoise_dwt, denoise_modwt])


def test_modwt_details_are_those_of_the_stationary_transform_but_for_a_shift():
    signal = np.random.default_rng(0).normal(size=64)
    expected = pywt.swt(signal, "coif1", 3, trim_approx=True, norm=True)[::-1]
    for response, band in zip(modwt_responses("coif1", 3, 64), expected, strict=True):
        ours = np.fft.irfft(np.fft.rfft(signal) * response)
        assert min(np.abs(np.roll(ours, shift) - band).max() for shift in range(64)) < 1e-12


@given(st.sampled_from(["haar", "db4", "coif1"]), st.integers(1, 10), st.integers(2, 300))
def test_modwt_keeps_all_the_energy_at_any_length(wavelet, levels, length):
    np.testing.assert_allclose(np.square(np.abs(modwt_responses(wavelet, levels, length))).sum(axis=0), 1)


def test_dwt_denoising_is_the_universal_soft_threshold():
    signal = np.random.default_rng(0).normal(size=512).cumsum()
    approximation, *details = pywt.wavedec(signal, "db2", level=4)
    threshold = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(512))
    expected = pywt.waverec([approximation, *(pywt.threshold(band, threshold) for band in details)], "db2")
    np.testing.assert_allclose(denoise_dwt(signal, "db2", 4), expected, atol=1e-10)


@both_denoisers
def test_denoising_brings_a_noisy_pulse_nearer_the_clean_one(denoise):
    clean, noisy = (synthetic.ppg(rate=501, noise=noise).samples.astype(float) for noise in (0, 0.1))
    assert np.linalg.norm(denoise(noisy, "coif1", 5) - clean) < 0.5 * np.linalg.norm(noisy - clean)


@both_denoisers
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_flat_window_stays_as_it_is(denoise, value):
    np.testing.assert_allclose(denoise(np.full((2, 101), value), "coif1", 10), value)


def test_the_baseline_is_the_least_squares_polynomial():
    signal, time, basis = np.random.default_rng(0).normal(size=200), np.arange(200), polynomial_basis(200, 5)
    np.testing.assert_allclose(signal @ basis @ basis.T, np.polynomial.Polynomial.fit(time, signal, 5)(time))
