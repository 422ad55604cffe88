import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cslearn.coding import range_coder
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.coding.subbands import Subbands
from cslearn.runtime.errors import DamagedError

DECISIONS = st.lists(st.tuples(st.integers(1, range_coder.ONE - 1), st.integers(0, 1)), max_size=300)


def encoded(decisions, size_hint=0):
    return range_coder.encode(
        lambda *coder: [range_coder.code_bit(*coder, *one) for one in decisions], size_hint
    )


@given(DECISIONS)
def test_range_decoder_undoes_the_encoder_whatever_the_odds(decisions):
    coder = range_coder.decoder(encoded(decisions))
    assert [range_coder.code_bit(*coder, odds, 0) for odds, _ in decisions] == [bit for _, bit in decisions]


@given(DECISIONS)
def test_range_coder_is_within_two_bytes_of_the_information(decisions):
    chances = [odds / range_coder.ONE if bit else 1 - odds / range_coder.ONE for odds, bit in decisions]
    assert len(encoded(decisions)) <= -np.log2(chances).sum() / 8 + 2


@given(
    arrays(
        np.int64,
        array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=30),
        elements=st.integers(-(2**44), 2**44),
    )
)
def test_integer_tables_come_back_exactly(table):
    assert np.array_equal(decode_integers(encode_integers(table), *table.shape), table)


def test_integer_coder_learns_each_columns_entropy():
    spreads = np.geomspace(2, 500, 32)
    table = np.rint(np.random.default_rng(0).standard_normal((2000, 32)) * spreads)
    entropy = len(table) * np.log2(spreads * np.sqrt(2 * np.pi * np.e)).sum()
    assert 8 * len(encode_integers(table)) == pytest.approx(entropy, rel=0.02)


@given(arrays(np.int32, st.integers(1, 700)), st.floats(0.125, 1e6), st.sampled_from([1, 125, 360, 50_000]))
def test_subband_indices_come_back_exactly(signal, step, rate):
    bands = Subbands(len(signal), rate)
    indices = bands.quantise(signal, step)
    assert np.array_equal(bands.decode(bands.encode(indices)), indices)


@given(st.binary(max_size=200))
def test_garbage_decodes_to_the_right_shape_and_ends(data):
    assert decode_integers(data, 20, 9).shape == (20, 9)
    assert Subbands(300, 360).decode(data).shape == (300,)


@given(st.integers(-(2**62), 2**62), st.floats(allow_nan=False), st.text(st.characters()), st.binary())
def test_fields_come_back_exactly(integer, number, text, blob):
    source = Reader(bytes(Writer().signed(integer).number(number).text(text).blob(blob)))
    assert (source.signed(), source.number(), source.text(), source.blob()) == (integer, number, text, blob)
    with pytest.raises(DamagedError):
        source.unsigned()
