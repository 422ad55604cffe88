"""The integer parts of `neural`, each against mathematics or NumPy."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from cslearn import CslearnError
from cslearn.codecs.registry import load_weights
from cslearn.methods.beat.symbol_coder import NOTHING
from cslearn.methods.neural import guides, layers, memory, skipping, steps
from cslearn.methods.neural.contexts import Kind, numbers_context, tags_for
from cslearn.methods.neural.inputs import GUIDES, PAD
from cslearn.methods.neural.network import NeuralNetwork
from cslearn.methods.neural.symbol_coder import Decoder, Encoder
from cslearn.methods.neural.weights import Networks
from cslearn.runtime.errors import DamagedError
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import UNIT

WEIGHTS = load_weights("neural-ecg").tensors
NETWORKS = Networks.load(WEIGHTS)


@given(st.integers(0, 2**32), st.sampled_from([300, 32767]), st.booleans())
def test_layers_equal_numpy_even_where_their_sums_wrap_around(seed, largest, adding):
    random, widths, tensors = np.random.default_rng(seed), [6, 64, 96, 32], {}
    for layer in range(3):
        shape = widths[layer + 1], widths[layer]
        tensors[f"a.{layer}.weight"] = random.integers(-largest, largest, shape).astype(np.int16)
        tensors[f"a.{layer}.bias"] = random.integers(-(2**20), 2**20, shape[0]).astype(np.int32)
    stack = layers.load_stack(tensors, "a", 6, 32)
    activations, added = layers.new_activations(stack), random.integers(-99, 99, 64 * adding).astype(np.int16)
    activations[0, :6] = values = random.integers(-largest, largest, 6)
    layers.evaluate(stack, activations, added)
    for layer in range(3):
        sums = (tensors[f"a.{layer}.weight"] @ values.astype(np.int64) + tensors[f"a.{layer}.bias"]).astype(
            np.int32
        )
        values = ((sums >> 12) + (added if adding and not layer else 0)).clip(-8191 * (layer == 2), 8191)
    assert np.array_equal(activations[3, :32], values)


@given(st.integers(-(2**41), 2**41))
def test_companding_is_half_the_inverse_hyperbolic_sine(value):
    assert layers.compand(value) / 256 == pytest.approx(np.arcsinh(2 * value / UNIT) / 2, abs=0.04)


@pytest.mark.parametrize("values", [layers.COMPAND, skipping.CHANCES])
def test_no_entry_of_a_table_is_near_a_tie(values):
    assert np.abs(values % 1 - 0.5).min() > 1e-7


def test_the_guides_fill_every_input_and_stay_within_their_rows():
    places = guides.places_for(1)
    assert len(places) == GUIDES
    assert 0 <= places.min() <= places.max() < guides.ROWS * (1 + 2 * PAD)


@pytest.mark.parametrize("name", ["head.1.weight", "context.0.bias", "decoder.2.weight"])
@pytest.mark.parametrize("spoil", [lambda one: one[1:], lambda one: one.astype(np.float32), lambda _: None])
def test_weights_of_another_shape_or_type_are_refused(name, spoil):
    tensors = {
        key: value for key, value in {**WEIGHTS, name: spoil(WEIGHTS[name])}.items() if value is not None
    }
    with pytest.raises(CslearnError, match="lack a sound"):
        Networks.load(tensors)


def test_integer_weights_come_back_from_floating_point_unchanged():
    again = NeuralNetwork.from_integers(WEIGHTS).integers()
    assert all(np.array_equal(again[name], tensor) for name, tensor in WEIGHTS.items())
    broken = NeuralNetwork.from_integers(WEIGHTS)
    broken.head[0].bias.data[0] = torch.nan
    with pytest.raises(CslearnError, match="no longer finite"):
        broken.integers()


@given(st.floats(0.125, 1e9))
def test_a_step_is_within_half_an_index_of_the_one_asked_for(step):
    counts = steps.to_counts(np.array([1 << 10]), steps.index_of(step))[0] / (1 << 10)
    assert counts == pytest.approx(min(step, 2**31), rel=0.05)


@given(st.lists(st.tuples(st.integers(0, 2**40), st.integers(-50, 2**20), st.integers(0, 12)), max_size=8))
def test_values_near_a_guess_come_back(values):
    encoder = Encoder(NETWORKS)
    assert [encoder.near(*one, 2**40) for one in values] == [one[0] for one in values]
    decoder = Decoder(NETWORKS, encoder.payload())
    assert [decoder.near(0, *one[1:], 2**40) for one in values] == [one[0] for one in values]


def test_a_value_past_its_limit_is_damage():
    encoder = Encoder(NETWORKS)
    encoder.near(9, 0, 1, 9)
    with pytest.raises(DamagedError):
        Decoder(NETWORKS, encoder.payload()).near(0, 0, 1, 8)


@given(
    st.integers(1, 150), st.integers(0, 28), st.integers(0, 3), st.sampled_from([Kind.TONE, Kind.INTERVALS])
)
def test_a_series_decodes_to_what_the_search_settled_on(length, octaves, others, kind):
    random = np.random.default_rng(length)
    target, *regressors = np.rint(random.laplace(0, 2**octaves, (1 + others, length))).astype(np.int64) * UNIT
    context, encoder = numbers_context(tags_for(kind), length, regressors), Encoder(NETWORKS)
    values = encoder.numbers(context, target).values
    assert np.array_equal(Decoder(NETWORKS, encoder.payload()).numbers(context, NOTHING).values, values)
    if kind == Kind.INTERVALS:
        assert np.array_equal(values, target)
    elif octaves < 20:
        assert np.abs(values - target).max() < 4 * UNIT


def test_the_trellis_leaves_less_error_than_any_scalar_quantiser_of_its_step():
    target = np.rint(np.random.default_rng(0).normal(0, 6 * UNIT, 4000)).astype(np.int64)
    values = Encoder(NETWORKS).numbers(numbers_context(tags_for(Kind.TONE), 4000, []), target).values
    assert np.mean(np.square((values - target) / UNIT)) < 0.85 * 2**2 / 12


@pytest.mark.parametrize("lag", [200, 203, 205.5])
def test_the_memory_finds_an_earlier_wave_at_any_lag(lag):
    times = np.arange(512)
    signal = sum(np.exp(-(((times - at) / 9) ** 2)) * np.cos((times - at) / 2) for at in (100, 100 + lag))
    low, band = integer_wavelet.analyse(np.rint(signal * 2**16).astype(np.int64), 3)[:2]
    lags = np.array([[round(lag / 8 * UNIT), 0]])
    kept, found = memory.new_memory(0 * band, lags, low, memory.NO_CURVE), np.zeros(memory.RECALLED, np.int64)
    recalled = []
    for at, value in enumerate(band):
        memory.recall(kept, at, 0, found)
        memory.remember(kept, at, value, abs(value))
        recalled.append(found[memory.NEAREST])
    assert np.linalg.norm((recalled - band)[25:48]) < 0.25 * np.linalg.norm(band[25:48])


def test_each_beat_remembers_those_of_its_own_class():
    timing = memory.Timing.of(np.array([0, 10, 30, 60, 100]), np.array([0, 1, 0, 0, 1]), 360)
    earlier, both = ([row[row != 0].tolist() for row in side] for side in timing.lags)
    assert earlier == [[], [], [30], [30, 60], [90]]
    assert both == [[-30, -60], [-90], [30, -30], [30, 60], [90]]
