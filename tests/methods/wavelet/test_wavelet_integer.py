import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cslearn.methods.wavelet import integer
from cslearn.transforms import lifting


@given(arrays(np.int32, st.integers(1, 300)), st.integers(1, 11))
def test_integer_synthesis_undoes_the_floating_point_analysis(counts, levels):
    edges = lifting.band_edges(len(counts), levels)
    coefficients = np.rint(256 * lifting.analyse(counts.astype(float), edges)).astype(np.int64)
    error = np.abs(integer.synthesise(coefficients, edges) / 256 - counts).max()
    assert error <= 0.1 + 2e-6 * np.abs(counts.astype(float)).max()
