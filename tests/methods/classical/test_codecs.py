import pickle
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn.codecs.model_file import ModelFile
from cslearn.coding.binary import Reader
from cslearn.coding.container import pack, unpack
from cslearn.methods.classical.plan import Plan
from cslearn.methods.classical.solvers import OmpCodec
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, CslearnWarning, DamagedError
from cslearn.sensing.bases import basis_atoms

SOLVERS = ["omp", "stomp", "cosamp", "swomp", "swamp", "ista", "fista", "basis-pursuit", "bsbl"]
METHODS = [*SOLVERS, "spline", "csp-pdw"]
ECG = synthetic.recording(synthetic.ecg(seconds=3))
GOLDEN = Path(__file__).parent / "golden"

pytestmark = pytest.mark.filterwarnings("ignore:None of 8")


def error_of(method, recording=ECG, **settings):
    decoded = cslearn.decompress(cslearn.compress(recording, method, **settings))
    return synthetic.prdn(recording.channels[0], decoded.channels[0])


def stored_plan(data, options=OmpCodec.options):
    source = Reader(unpack(data).streams[0].setup)
    source.unsigned(), source.unsigned()  # the layers' steps
    return Plan.read(source, options)


@pytest.fixture
def dictionary(tmp_path):
    path = tmp_path / "own.safetensors"
    ModelFile({"name": "ksvd"}, {"dictionary": basis_atoms("sym4", 128, 3)}).save(path)
    return path


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(
    "settings",
    [
        {"basis": "fourier", "matrix": "bernoulli"},
        {"basis": "db4", "matrix": "sparse", "levels": 3},
        {"kernel": "1E2", "seed": 7},
    ],
)
def test_any_solver_combines_with_any_basis_and_matrix(method, settings):
    assert error_of(method, window=120, **settings) < 12


@pytest.mark.parametrize("method", METHODS)
def test_any_ratio_decodes_and_more_measurements_do_better(method):
    errors = [error_of(method, window=64, ratio=ratio) for ratio in (1e-9, 0.2, 1)]
    assert errors[2] < errors[1] < errors[0] < 100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("matrix", ["gaussian", "sparse"])
def test_a_flat_channel_comes_back_exactly(method, matrix):
    flat = synthetic.recording(Channel("flat", np.full(150, -931), 100))
    assert cslearn.decompress(cslearn.compress(flat, method, window=64, matrix=matrix)) == flat


@pytest.mark.parametrize("count", [-(2**31) + 1, 2**31 - 1])
def test_a_flat_channel_at_the_end_of_32_bits_comes_back_exactly(count):
    flat = synthetic.recording(Channel("flat", np.full(150, count), 100, bits=32))
    assert cslearn.decompress(cslearn.compress(flat, "omp", window=64)) == flat


def test_a_signal_of_a_few_counts_keeps_its_windows_means():
    edge = synthetic.recording(Channel("marker", np.repeat([0, 1], 128), 100))
    assert cslearn.decompress(cslearn.compress(edge, "omp", basis="haar")) == edge


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [1, 5, 300])
def test_short_and_gapped_channels_keep_their_promise(method, length):
    samples = ECG.channels[0].physical()[:length].copy()
    samples[100:220] = np.nan
    recording = cslearn.Recording.from_array(samples, 360)
    decoded = cslearn.decompress(cslearn.compress(recording, method, window=64, prdn=3))
    before, after = (one.channels[0].physical() for one in (recording, decoded))
    assert (np.isnan(before) == np.isnan(after)).all()
    assert np.nanmean((before - after) ** 2) <= 0.03**2 * np.nanvar(before)


@pytest.mark.parametrize("matrix", ["bernoulli", "sparse"])
def test_a_sensors_integer_measurements_give_back_a_sparse_window_at_any_offset(matrix):
    codec = cslearn.load_model("omp", matrix=matrix, basis="haar", window=64, smoothness=0)
    windows = np.repeat([[1000, 1000, 1040, 1000], [-5, -5, -5, -5]], 16, axis=1)
    np.testing.assert_allclose(codec.recover(windows @ codec.integer_matrix().T), windows, atol=1e-6)


def test_the_correction_makes_a_window_agree_with_its_measurements():
    window = ECG.channels[0].samples[None, :256]
    misses = []
    for correct in (True, False):
        codec = cslearn.load_model("omp", matrix="bernoulli", correct=correct)
        matrix = codec.integer_matrix()
        misses.append(np.abs((codec.recover(window @ matrix.T) - window) @ matrix.T).max())
    assert misses[0] < 1e-6 < 1 < misses[1]


def test_what_a_sensor_cannot_use_is_refused():
    with pytest.raises(CslearnError, match="matrix=bernoulli"):
        cslearn.load_model("omp").integer_matrix()
    with pytest.raises(CslearnError, match=r"\[batch, 128\]"):
        cslearn.load_model("omp").recover(np.zeros((2, 127)))


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        *(("omp", "ratio", value) for value in (0, -0.1, 1.01, "nan", ".nan", "half", "true")),
        *(("omp", "window", value) for value in (0, 10**6)),
        *(("omp", key, "db99") for key in ("basis", "kernel", "matrix")),
        ("omp", "dictionary", "ksvd"),
        ("omp", "seed", -1),
        ("fista", "penalty", 0),
        ("bsbl", "iterations", 10**9),
        ("csp-pdw", "wavelet", "bior4.4"),
    ],
)
def test_a_bad_setting_is_refused_by_name(method, key, value):
    with pytest.raises(CslearnError, match=key):
        cslearn.load_model(method, **{key: value})


@pytest.mark.parametrize(
    ("method", "settings", "basis"),
    [
        ("spline", {}, "2E3"),
        ("spline", {"kernel": 100.0}, "1E2"),  # as Hydra reads kernel=1E2
        ("spline", {"basis": "db4"}, "db4"),
        ("omp", {"kernel": "ps1"}, "PS1"),
        ("omp", {"basis": 2000.0}, "2E3"),
    ],
)
def test_the_setting_that_was_given_names_the_atoms(method, settings, basis):
    assert cslearn.load_model(method, **settings).plan.basis == basis


def test_a_ratio_may_have_an_exponent():
    assert cslearn.load_model("omp", ratio="25e-2").plan.rows == 64


def test_a_codec_can_be_sent_to_another_process():
    codec = cslearn.load_model("omp")
    assert pickle.loads(pickle.dumps(codec)).compress(ECG) == codec.compress(ECG)


def test_settings_that_contradict_a_dictionary_are_refused(dictionary):
    for settings in ({"basis": "db4"}, {"window": 720}):
        with pytest.raises(CslearnError, match="dictionary"):
            cslearn.load_model("omp", dictionary=dictionary, **settings)


def test_a_file_asks_for_the_dictionary_that_made_it(dictionary):
    data = cslearn.compress(ECG, "fista", dictionary=str(dictionary))
    with pytest.raises(CslearnError, match="--model"):
        cslearn.decompress(data)
    same_atoms = cslearn.compress(ECG, "fista", basis="sym4", levels=3, window=128)
    assert cslearn.decompress(data, dictionary) == cslearn.decompress(same_atoms)


def test_ksvd_gives_each_channel_the_dictionary_of_its_signal():
    data = cslearn.compress(synthetic.recording(synthetic.ppg(3), synthetic.ecg(3)), "ksvd")
    expected = [cslearn.load_model(name).fingerprint for name in ("ksvd-ppg", "ksvd-ecg")]
    assert [stream.fingerprint for stream in unpack(data).streams] == expected


def test_a_size_is_spent_on_fewer_measurements_unless_the_ratio_is_given():
    recording = synthetic.recording(synthetic.ecg(seconds=20))
    assert stored_plan(cslearn.compress(recording, "omp", cr=8, ratio=0.5)).rows == 128
    assert error_of("omp", recording, cr=8) < 0.75 * error_of("omp", recording, cr=8, ratio=0.5)


@pytest.mark.parametrize("method", ["ista", "ksvd"])
def test_a_solver_that_stops_short_says_so_once(method):
    two = synthetic.recording(synthetic.ecg(seconds=2), synthetic.ppg(seconds=2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = cslearn.compress(two, method, iterations=2, prdn=5)
        cslearn.decompress(data, method)
    assert [(one.category, "stopped short" in str(one.message)) for one in caught] == [
        (CslearnWarning, True)
    ] * 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error")
def test_defaults_recover_an_ordinary_record_without_a_word(method):
    assert error_of(method) < (15 if method == "csp-pdw" else 8)


@given(st.sampled_from(["swamp", "csp-pdw"]), st.integers(0, 40), st.integers(0, 255), st.booleans())
@pytest.mark.filterwarnings("ignore:.*stopped short")
def test_an_altered_setup_decodes_or_is_called_damaged(method, place, byte, cut):
    short = ECG.cut(0, 0.2)
    container = unpack(cslearn.compress(short, method, window=32))
    setup = bytearray(container.streams[0].setup)
    place %= len(setup)
    setup[place:] = b"" if cut else bytes([byte]) + setup[place + 1 :]
    altered = pack(container.metadata, [replace(container.streams[0], setup=bytes(setup))])
    try:
        assert len(cslearn.decompress(altered).channels[0]) == len(short.channels[0])
    except DamagedError as error:
        assert "\n" not in str(error)


def test_memory_beyond_the_samples_does_not_grow_with_the_record(monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", "1")
    monkeypatch.setattr("cslearn.codecs.layered.block_length", lambda *_: 4096)
    peaks = []
    for seconds in (30, 30, 300):  # the first sets up the matrices
        data = cslearn.compress(synthetic.recording(synthetic.ecg(seconds)), "stomp")
        tracemalloc.start()
        cslearn.decompress(data)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 270 * 360  # the output is five bytes a sample


@pytest.mark.parametrize("method", [*METHODS, "ksvd-ecg", "omp-refined"])
@pytest.mark.filterwarnings("error")
def test_released_files_still_decode_to_the_same_samples(method):
    """The files hold `synthetic.ecg(seconds=1.2)`. Never make them anew: users have files like them."""
    expected = np.load(GOLDEN / "decoded.npz")[method]
    decoded = cslearn.decompress((GOLDEN / f"{method}.csl").read_bytes()).channels[0].samples
    # A sample on the edge between two counts may round either way.
    assert np.abs(decoded - expected).sum() <= 1


def test_the_spline_codec_meets_the_papers_prd_on_record_101(data_root):
    recording = cslearn.read(data_root / "mitdb" / "101", channels=[0]).cut(0, 20)
    counts = recording.channels[0].samples.astype(float)
    for ratio, published in ((0.1, 1.81), (0.3, 0.82)):
        decoded = cslearn.decompress(cslearn.compress(recording, "spline", ratio=ratio)).channels[0].samples
        assert 100 * np.linalg.norm(decoded - counts) / np.linalg.norm(counts) < published


@pytest.mark.parametrize(("model", "record"), [("ksvd-ecg", "mitdb/215"), ("ksvd-ppg", "bidmc/bidmc14")])
def test_a_shipped_dictionary_beats_wavelets_on_a_patient_it_never_saw(data_root, model, record):
    recording = cslearn.read(data_root / record, channels=[0]).cut(0, 30)
    assert error_of("swamp", recording, ratio=0.25, dictionary=model) < error_of(
        "swamp", recording, ratio=0.25
    )
