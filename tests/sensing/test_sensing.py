import numpy as np
import pytest
import pywt
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.fft import dct

from cslearn.recovery.omp import omp
from cslearn.runtime.errors import CslearnError, CslearnWarning
from cslearn.sensing import checks
from cslearn.sensing.bases import SPLINE_KERNELS, basis_atoms
from cslearn.sensing.ksvd import update_dictionary
from cslearn.sensing.matrices import integer_matrix, normal_entries, sensing_matrix, splitmix64


def plain_splitmix64(state, count):
    for _ in range(count):
        state = word = (state + 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        yield word ^ word >> 31


def test_splitmix64_gives_its_published_outputs():
    assert splitmix64(1234567, 3).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 12))
def test_integer_matrices_follow_the_documented_recipe(seed, rows, columns):
    words = np.array(list(plain_splitmix64(seed, rows * columns)), object).reshape(rows, columns)
    assert (integer_matrix("bernoulli", rows, columns, seed) == np.where(words >= 2**63, -1, 1)).all()
    ranks = words.argsort(axis=0).argsort(axis=0)
    assert (integer_matrix("sparse", rows, columns, seed) == (ranks < max(1, min(12, rows // 2)))).all()


def test_normal_entries_are_normal():
    assert stats.kstest(normal_entries(200, 500, 0).ravel(), "norm").pvalue > 0.01


def test_gaussian_rows_are_the_gram_schmidt_of_normal_entries():
    entries = normal_entries(20, 50, 3)
    expected = np.linalg.solve(np.linalg.cholesky(entries @ entries.T), entries)
    np.testing.assert_allclose(sensing_matrix("gaussian", 20, 50, 3), expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "rows"), [("gauss", 4), ("gaussian", 0), ("sparse", 9)])
def test_an_impossible_matrix_is_refused(kind, rows):
    with pytest.raises(CslearnError):
        sensing_matrix(kind, rows, 8, 0)


@pytest.mark.parametrize("window", [16, 45])
def test_dct_and_fourier_atoms_give_their_transforms(window):
    signal = np.random.default_rng(0).normal(size=window)
    np.testing.assert_allclose(signal @ basis_atoms("dct", window, 0), dct(signal, norm="ortho"), atol=1e-12)
    fourier = basis_atoms("fourier", window, 0)
    np.testing.assert_allclose(fourier.T @ fourier, np.eye(window), atol=1e-12)
    third = np.fft.rfft(signal, norm="ortho")[3] * np.sqrt(2)
    np.testing.assert_allclose((signal @ fourier)[5:7], [third.real, -third.imag])


@given(st.sampled_from(pywt.wavelist(kind="discrete")), st.integers(8, 70), st.integers(0, 4))
@pytest.mark.filterwarnings("ignore:Level value")
def test_wavelet_atoms_rebuild_a_window_from_its_coefficients(wavelet, window, levels):
    signal = np.random.default_rng(0).normal(size=window)
    coefficients = np.concatenate(pywt.wavedec(signal, wavelet, "zero", levels))
    slack = 0.1 if wavelet == "dmey" else 1e-8  # its filters are approximate
    np.testing.assert_allclose(basis_atoms(wavelet, window, levels) @ coefficients, signal, atol=slack)


@pytest.mark.parametrize("kernel", SPLINE_KERNELS)
def test_spline_atoms_convolve_with_their_kernel(kernel):
    weights = np.random.default_rng(0).normal(size=30)
    expected = np.convolve(weights, SPLINE_KERNELS[kernel], "same")
    np.testing.assert_allclose(basis_atoms(kernel, 30, 0) @ weights, expected, atol=1e-12)


def test_coherence_spans_its_known_bounds():
    assert checks.mutual_coherence(3 * np.eye(8), np.eye(8)) == pytest.approx(1)
    assert checks.mutual_coherence(np.eye(8), np.fft.fft(np.eye(8))[:, :1].real) == pytest.approx(8**-0.5)


def test_isometry_constant_is_zero_for_a_rotation_and_one_for_a_blind_matrix():
    assert checks.isometry_constant(sensing_matrix("gaussian", 16, 16, 0), 3) < 1e-12
    assert checks.isometry_constant(np.eye(16)[:12], 1) == pytest.approx(1)


def test_a_matrix_that_is_coherent_with_the_basis_is_redrawn():
    atoms = basis_atoms("dct", 256, 0)
    seed = checks.checked_seed("gaussian", 160, atoms, 0)
    atoms[:, 0] = sensing_matrix("gaussian", 160, 256, seed)[0]
    assert checks.checked_seed("gaussian", 160, atoms, seed) > seed


def test_redrawing_gives_up_with_a_warning():
    with pytest.warns(CslearnWarning, match="None of 8"):
        assert checks.checked_seed("gaussian", 2, basis_atoms("dct", 64, 0), 5) in range(5, 13)


def test_ksvd_finds_the_atoms_that_made_the_data():
    random = torch.Generator().manual_seed(0)
    truth = torch.nn.functional.normalize(torch.randn(20, 30, generator=random), dim=0)
    chosen = torch.rand(900, 30, generator=random).argsort(dim=1) < 3
    windows = (torch.randn(900, 30, generator=random) * chosen) @ truth.T
    atoms = torch.nn.functional.normalize(windows[:30]).T
    for _ in range(40):
        atoms = update_dictionary(atoms, windows, omp(atoms, windows, atoms=3).coefficients)
    assert ((truth.T @ atoms).abs().amax(dim=1) > 0.99).sum() >= 24


def test_an_unused_atom_becomes_the_worst_fitted_window():
    windows = torch.tensor([[2.0, 0, 0], [0, 0, 5]])
    atoms = update_dictionary(torch.eye(3, 2), windows, torch.tensor([[2.0, 0], [0, 0]]))
    assert atoms.T.tolist() == [[1, 0, 0], [0, 0, 1]]
