"""Compiled vectors give what their NumPy definitions give."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel

REVERSED = (7, 6, 5, 4, 3, 2, 1, 0)


def every_operation(shorts, out):
    one, other = v.load(shorts, 0, 16), v.load(shorts, 3, 16)
    sums = v.pair_products(one, other)
    v.store(out, 0, sums)
    v.store(out, 8, v.maximum(v.minimum(sums >> 10, 4095), -sums))
    v.store(out, 16, v.where((sums < 5) | (sums == 7), abs(sums), 3))
    v.store(out, 24, v.pick(sums, REVERSED) ^ v.pick(sums, sums & 7))
    v.store(out, 32, v.take(shorts, sums & 15))
    v.store(out, 40, v.bit_length(sums & 0xFFFFF) << 2)
    v.store(out, 48, v.bitcast(one, np.int32) - v.full(8, np.int32(2)))
    v.store(out, 56, v.cast(abs(v.cast(sums >> 12, np.float32) / 4 * 3), np.int32))
    sums += 1
    v.write(out, 64, v.total(sums))
    v.write(out, 65, v.least(sums))
    v.write(out, 66, sums[5])
    v.write(out, 67, v.bit_length(v.read(shorts, 2) & 0xFFF))
    v.write(out, 68, v.count(one < other))
    v.write(out, 69, v.high_product(np.int64(v.read(shorts, 3) & 0xFFF) << 40, 2**62 + 2**30))
    v.store(out, 70, v.cast(v.square_root(v.cast(abs(sums >> 1), np.float64)) * 1024, np.int64))


compiled = bare_kernel(every_operation)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(arrays(np.int16, 19, elements=st.integers(-(2**15), 2**15 - 1)))
def test_compiled_vectors_equal_their_definitions(shorts):
    found, expected = np.zeros((2, 78), np.int64)
    compiled(shorts, found)
    every_operation(shorts, expected)
    np.testing.assert_array_equal(found, expected)
