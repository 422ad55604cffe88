"""The pieces of the beat codec, each against mathematics or an independent library."""

from itertools import accumulate

import numpy as np
import pytest
import pywt
import synthetic
import torch
from hypothesis import given
from hypothesis import strategies as st

from cslearn.codecs.registry import load_weights, method_config
from cslearn.coding import integer_network, mixture
from cslearn.methods.beat import placing, series, tones
from cslearn.methods.beat.module import BeatModule
from cslearn.methods.beat.network import mixture_bits
from cslearn.methods.beat.quantiser import Quantiser
from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolDecoder, SymbolEncoder
from cslearn.methods.beat.weights import BANDS, NAMES, load_networks
from cslearn.transforms import fixed_point, integer_wavelet
from cslearn.transforms.beats import find_beats, is_pulse_wave
from cslearn.transforms.fixed_point import UNIT

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def networks():
    return load_networks(load_weights("beat-ecg").tensors)


@pytest.mark.parametrize("values", [integer_network.COMPAND, mixture.SIGMOID, mixture.POWERS, tones.COSINE])
def test_no_table_entry_is_so_near_a_tie_that_machines_could_round_it_apart(values):
    assert np.all(np.abs(values % 1 - 0.5) > 1000 * np.spacing(np.abs(values) + 1))


@given(st.integers(1, 700), st.integers(0, 9), seeds)
def test_merging_the_bands_undoes_the_analysis(length, levels, seed):
    signal = np.random.default_rng(seed).integers(-(2**20), 2**20, length)
    low, *details = bands = integer_wavelet.analyse(signal, levels)
    assert [len(band) for band in bands] == integer_wavelet.band_lengths(length, levels)
    for band in details:
        low = integer_wavelet.merge(low, band)
    assert np.abs(low - signal).max() < 2**20 / 1000


def test_the_wavelet_is_biorthogonal_6_8():
    signal = np.random.default_rng(0).integers(-(2**20), 2**20, 256)
    low, high = pywt.dwt(signal.astype(float), "bior6.8", "periodization")
    ours = integer_wavelet.analyse(signal, 1)
    np.testing.assert_allclose(ours[0][8:-8], low[8:-8], atol=300)
    np.testing.assert_allclose(np.abs(ours[1][8:-8]), np.abs(high[8:-8]), atol=300)


@given(seeds)
def test_cutting_is_the_adjoint_of_placing(seed):
    random = np.random.default_rng(seed)
    waves, signal = random.standard_normal((5, 40)), random.standard_normal(150)
    starts = random.integers(-60 * placing.SUBSAMPLES, 170 * placing.SUBSAMPLES, 5)
    placed, cut = placing.place(waves, starts, 150), placing.cut(signal, starts, 40)
    assert placed @ signal == pytest.approx(np.sum(waves * cut), abs=1e-3)


@pytest.mark.parametrize("part", [0, 5, 8, 15])
def test_a_wave_is_placed_between_samples(part):
    def bump(times):
        return 2**20 * np.exp(-(((times - 30) / 5) ** 2))

    placed = placing.place(np.rint(bump(np.arange(60)))[None].astype(np.int64), np.array([160 + part]), 80)
    np.testing.assert_allclose(placed, bump(np.arange(80) - 10 - part / 16), atol=2**20 / 2000)


@given(st.floats(0.125, 2**30))
def test_a_step_index_stands_for_its_step(step):
    counts = fixed_point.to_counts(np.array([UNIT << 8]), fixed_point.index_of_step(step))[0] / (UNIT << 8)
    assert counts == pytest.approx(step, rel=1 / fixed_point.OCTAVE)


@given(st.integers(1, 400), st.integers(0, 30), st.sampled_from([series.TRELLIS, 1, 7]), seeds)
def test_the_symbol_decoder_gives_what_the_encoder_kept(networks, length, bits, width, seed):
    random = np.random.default_rng(seed)
    target = (random.laplace(size=length).cumsum() * 2**bits / 4).astype(np.int64).clip(
        -(2**32), 2**32
    ) * UNIT
    context = Context(BANDS, length, 3, (), [target // 2 + random.integers(-999, 999, length)], width=width)
    encoder = SymbolEncoder(networks)
    sent = encoder.signed(seed - 2**31, "key"), encoder.series(context, target), encoder.number(seed, 2**32)
    receiver = SymbolDecoder(networks, encoder.payload())
    heard = receiver.signed(0, "key"), receiver.series(context, NOTHING), receiver.number(0, 2**32)
    assert heard[::2] == sent[::2]
    assert np.array_equal(heard[1].values, sent[1].values)
    assert not width or np.abs(heard[1].values - target).max() <= width // 2 * UNIT


def quantised(context, target):
    """Return the weights that the encoder chooses, its indices and their values."""
    one, _, decoded = context.tabled(target)
    Quantiser(len(one.header))(one)
    weights = one.header[series.WEIGHTS :] / 2 ** one.header[series.PRECISION]
    return weights, one.cells[one.indices : one.indices + one.length], decoded.values


def outputs_of(network, inputs):
    work = integer_network.new_work()
    work.inputs[:] = inputs
    integer_network.hold(network, work, 40)
    integer_network.evaluate(network, work, 40)
    return work.outputs / 2**integer_network.ACTIVATION_BITS


def test_the_trellis_comes_nearer_to_the_gaussian_bound_than_any_scalar_quantiser():
    target = np.rint(np.random.default_rng(0).normal(0, 6 * UNIT, 20_000)).astype(np.int64)
    _, indices, values = quantised(Context(BANDS, len(target), 2, ()), target)
    states, bits = (
        np.array([*accumulate(indices, lambda at, one: series.NEXT_STATE[at, one & 1], initial=0)]),
        0,
    )
    for odd in (0, 1):
        counts = np.unique(indices[states[:-1] % 2 == odd], return_counts=True)[1]
        bits -= counts @ np.log2(counts / counts.sum())
    excess = bits / len(target) - np.log2(target.std() / (values - target).std())
    assert 0 < excess < 0.12  # a scalar quantiser needs 0.25 bits more than the bound


def test_the_trellis_never_gets_a_predictor_that_rings_ever_louder():
    growing = np.rint(np.sin(np.arange(300)) * 1.03 ** np.arange(300) * UNIT).astype(np.int64)
    weights, *_ = quantised(Context(BANDS, len(growing), 2, ()), growing)
    assert np.abs(np.roots([1, *-weights])).max(initial=0) <= 1 + 1e-4


def test_regressors_that_nearly_repeat_one_another_still_predict():
    random = np.random.default_rng(0)
    common, apart, own = random.standard_normal((3, 5000))
    rows = [np.rint((1000 * common + sign * apart) * UNIT).astype(np.int64) for sign in (1, -1)]
    target = np.rint(1000 * common + 80 * apart + own).astype(np.int64) * UNIT  # best weights: about 40, -40
    weights, *_ = quantised(Context(BANDS, len(target), 1, (), rows, width=1), target)
    assert np.std(target - weights[1:] @ rows) < 100 * UNIT


@pytest.mark.parametrize("hidden", [[64, 32], [32, 16], [32, 48]])
def test_the_integer_networks_follow_their_float_twins(hidden):
    torch.manual_seed(0)
    module = BeatModule(method_config("beat") | {"hidden": hidden})
    with torch.no_grad():
        module.networks.weights[-1].normal_(0, 0.2)
    inputs = np.random.default_rng(0).integers(-60, 60, integer_network.INPUTS)
    batch = torch.tensor(inputs / 2**integer_network.INPUT_BITS).float().expand(len(NAMES), 1, -1)
    rounded = load_networks(module.model_file().tensors)
    for name, expected in zip(NAMES, module.networks(batch).detach(), strict=True):
        np.testing.assert_allclose(outputs_of(rounded[name], inputs), expected[0], atol=0.03)


def test_the_training_loss_counts_the_bits_that_the_coder_writes(networks):
    random = np.random.default_rng(0)
    target = np.rint(random.laplace(size=8000) * (1 + np.arange(8000) // 500 % 3) * UNIT).astype(np.int64)
    encoder = SymbolEncoder(networks | {BANDS: networks[BANDS]._replace(skip=0)}, traced=True)
    encoder.series(Context(BANDS, len(target), 2, ()), target)
    ((_, inputs, edges, _),) = encoder.examples
    outputs = [outputs_of(networks[BANDS], row) for row in inputs]
    edges = torch.tensor(edges / 2**mixture.EDGE_BITS)
    bits = mixture_bits(torch.tensor(np.array(outputs)), edges, mixture.LOG_SCALE_LIMIT).sum()
    assert 8 * len(encoder.payload()) == pytest.approx(float(bits), rel=0.005)


@pytest.mark.parametrize("rate", [50, 125, 360, 2000])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("make", [synthetic.ecg, synthetic.ppg])
def test_every_beat_is_found_once_at_any_rate_and_either_way_up(make, sign, rate):
    signal = sign * make(20, rate).samples.astype(float)
    assert is_pulse_wave(signal, rate) == (make is synthetic.ppg)
    times = synthetic.beat_times(20)
    found = find_beats(signal[None], rate) / rate
    assert all(np.count_nonzero(np.abs(found - time - 0.05) < 0.2) == 1 for time in times[:-1])
    assert len(found) <= len(times)
