import numpy as np
import pytest
import pywt
import torch
from hypothesis import given
from hypothesis import strategies as st

from cslearn.runtime.errors import CslearnError
from cslearn.transforms.lifting import analyse, band_edges, synthesise
from cslearn.transforms.swt import StationaryWavelet

WAVELETS = pywt.wavelist(kind="discrete")


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize(("level", "norm"), [(1, False), (2, True), (4, False)])
def test_swt_and_its_inverse_equal_pywavelets_for_every_wavelet(level, norm):
    random = np.random.default_rng(0)
    signal, bands = random.standard_normal((2, 48)), random.standard_normal((level + 1, 48))
    for wavelet in WAVELETS:
        transform = StationaryWavelet(wavelet, level, norm=norm)
        wanted = np.stack(pywt.swt(signal, wavelet, level, trim_approx=True, norm=norm), axis=1)
        np.testing.assert_allclose(transform(torch.from_numpy(signal)), wanted, atol=1e-10)
        assert transform.approximation(torch.from_numpy(signal)).equal(transform(torch.tensor(signal))[:, 0])
        single = torch.tensor(signal, dtype=torch.float32)
        assert transform.approximation(single).equal(transform(single)[:, 0])
        wanted = pywt.iswt(list(bands), wavelet, norm=norm)
        np.testing.assert_allclose(transform.inverse(torch.from_numpy(bands)), wanted, atol=1e-10)


# dmey only approximates a wavelet, in PyWavelets too.
@given(
    st.sampled_from([name for name in WAVELETS if name != "dmey"]),
    st.integers(1, 5),
    st.integers(1, 300),
    st.booleans(),
)
def test_inverse_swt_undoes_swt_at_any_length(wavelet, level, length, norm):
    signal = torch.from_numpy(np.random.default_rng(length).standard_normal((2, 3, length)))
    transform = StationaryWavelet(wavelet, level, norm=norm)
    torch.testing.assert_close(transform.inverse(transform(signal)), signal, atol=1e-8, rtol=0)


def test_swt_is_differentiable_both_ways():
    transform = StationaryWavelet("db2", 2)
    assert torch.autograd.gradcheck(transform, torch.randn(2, 11, dtype=torch.float64, requires_grad=True))
    assert torch.autograd.gradcheck(
        transform.inverse, torch.randn(3, 7, dtype=torch.float64, requires_grad=True)
    )


@pytest.mark.parametrize(
    ("wavelet", "level", "message"),
    [("har", 2, "Did you mean haar"), ("morl", 2, "discrete"), ("haar", 0, "level")],
)
def test_a_wrong_wavelet_or_level_is_named(wavelet, level, message):
    with pytest.raises(CslearnError, match=message):
        StationaryWavelet(wavelet, level)


@given(st.integers(1, 500), st.integers(0, 11))
def test_lifting_is_undone_at_any_length(length, levels):
    signal, edges = np.random.default_rng(length).standard_normal(length), band_edges(length, levels)
    np.testing.assert_allclose(synthesise(analyse(signal, edges), edges), signal, atol=1e-10)


def test_lifting_equals_pywavelets_cdf_9_7():
    signal = np.random.default_rng(0).standard_normal(64)
    low, high = pywt.dwt(signal, "bior4.4", mode="reflect")
    np.testing.assert_allclose(analyse(signal, band_edges(64, 1)), [*low[2:-2], *-high[2:-2]], atol=1e-9)
