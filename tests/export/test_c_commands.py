"""cslearn export --format c, make, encode and cslearn decompress, as a user runs them."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import quick
import synthetic
from numpy.testing import assert_array_equal
from sensor.streams import decoded, prdn, without

import cslearn
from cslearn.export.c.reference import Firmware
from cslearn.sensor.capture import decode_capture
from cslearn.sensor.description import Signal
from cslearn.sensor.framing import Kind, Packet

GOLDEN = Path(__file__).parents[1] / "sensor/golden"
MODEL = GOLDEN / "binarized.safetensors"
SENSOR = "neural-sensor-ecg"


@pytest.fixture
def through(run, need, tmp_path):
    """Export, build, encode and decompress; return the channel."""
    need("make", "gcc")

    def through(counts, export, *decompress):
        folder = tmp_path / "my firmware"
        assert run("export", *export, "--format", "c", "--out", folder)[0] == 0
        subprocess.run(["make", "-s", "-C", folder, "check"], check=True)
        stream = subprocess.check_output([folder / "encode"], input=counts.astype("<i2").tobytes())
        (tmp_path / "stream").write_bytes(stream)
        assert run("decompress", tmp_path / "stream", tmp_path / "out.hea", *decompress)[::2] == (0, "")
        return cslearn.read(tmp_path / "out.hea").channels[0]

    return through


@pytest.fixture
def decompress(run, tmp_path):
    """Return the counts of a stream of the `firmware` fixture, and the notes."""

    def decompress(packets, *options):
        (tmp_path / "stream").write_bytes(b"".join(packets))
        output = tmp_path / "out.npy"
        status, _, notes = run(
            "decompress", tmp_path / "stream", output, "--model", MODEL, "--force", *options
        )
        return None if status else np.rint(np.load(output)[:, 0] * 1000 + 12), notes

    return decompress


def test_a_shipped_model_goes_to_the_sensor_and_back_with_no_options(through, counts):
    channel = through(counts, ["binarized-ecg"])
    assert (channel.rate, channel.gain, channel.offset, len(channel)) == (360, 200, 1024, len(counts))
    assert prdn(counts, channel.samples) < 5


def test_a_tolerance_goes_to_the_sensor_and_holds_in_the_file(through, counts):
    channel = through(counts, [SENSOR, "--tolerance", "50uV", "--delay", 2, "--prefix", "ecg"])
    assert 0 < np.abs(channel.samples - counts).max() <= 10


def test_a_training_run_goes_to_a_sensor_of_another_rate_gain_and_offset(through, tmp_path):
    quick.trained("elm", tmp_path / "run")
    weights, counts = tmp_path / "run/model.safetensors", synthetic.ecg(5, 500, gain=8000).samples - 9000
    signal = ["--rate", 500, "--gain", 8000, "--offset", -7976, "--unit", "mV", "--name", "V2"]
    channel = through(counts, [weights, *signal], "--model", weights)
    assert (channel.name, channel.rate, channel.gain, channel.offset, channel.unit) == (
        "V2",
        500,
        8000,
        -7976,
        "mV",
    )
    assert prdn(counts, channel.samples) < 15


@pytest.mark.parametrize(
    "export", [["omp"], ["bsbl", "--set", "matrix=sparse"], ["ksvd-ecg", "--prefix", "ecg"]]
)
def test_a_classical_stream_names_its_own_decoder(through, counts, export):
    assert prdn(counts[:1000], through(counts[:1000], [*export, "--rate", 360, "--unit", "mV"]).samples) < 8


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["wavelet"], "binarized-ecg"),
        (["pca-ecg"], "sdae-ecg"),
        (["sdae"], "sdae-ppg"),
        (["csp-pdw"], "elm-ecg"),
        (["omp", "--set", "matrix=gaussian"], "matrix=bernoulli"),
        (["omp"], "Pass --rate"),
        (["omp", "--rate", 360, "--set", "window=2048"], "shorter window"),
        ([MODEL, "--rate", 0], "positive rate"),
        ([MODEL, "--gain", "nan"], "finite gain"),
        ([MODEL, "--packet-bytes", 20], "--packet-bytes must be from"),
        ([MODEL, "--packet-bytes", 245], "to 244"),
        ([MODEL, "--extra-bits", 5], "up to ±4"),
        ([MODEL, "--name", "x" * 240], "Shorten"),
        ([MODEL, "--prefix", "../x"], "--prefix"),
        ([MODEL, "--prdn", 5], "neural-sensor-ecg"),
        ([MODEL, "--delay", 5], "no --delay"),
        ([MODEL, "--int8"], "--format onnx"),
        (["neural-sensor"], "neural-sensor-ppg"),
        ([SENSOR, "--delay", 0.05], "--delay 0.089 or more"),
        ([SENSOR, "--delay", "nan"], "too short"),
        ([SENSOR, "--refresh", 1], "Give 4 or more"),
        ([SENSOR, "--packet-bytes", 12], "from 16"),
        ([SENSOR, "--cr", 10], "--prdn"),
        ([SENSOR, "--extra-bits", 1], "target"),
        ([SENSOR, "--bits", 32], "up to 24"),
        ([SENSOR, "--leads", 0], "from 1 to 16"),
        ([SENSOR, "--leads", 3, "--name", "I,II"], "one for each"),
        (["neural-sensor-ppg", "--tolerance", "50uV"], "bare number"),
    ],
)
def test_what_cannot_be_exported_says_why_and_writes_nothing(run, tmp_path, arguments, said):
    status, _, error = run("export", *arguments, "--format", "c", "--out", tmp_path / "out")
    assert status and said in error.splitlines()[-1] and not (tmp_path / "out").exists()


def test_compress_stores_a_capture_as_it_is_or_says_why_not(run, framed, firmware, counts):
    Path("capture").write_bytes(b"".join(framed().packets(counts)))
    assert "not coded again" in run("compress", "capture", "kept.csl")[1]
    assert cslearn.decompress(Path("kept.csl").read_bytes()) == decode_capture(
        Path("capture").read_bytes(), None
    )
    assert "as the sensor coded them" in run("compress", "capture", "other.csl", "--prdn", 9)[2]
    Path("windows").write_bytes(b"".join(firmware.packets(counts)))
    assert "Decompress this one" in run("compress", "windows", "other.csl", "--model", MODEL)[2]
    assert not Path("other.csl").exists()


def test_an_export_replaces_files_only_when_forced(run, tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    assert "--force" in run("export", MODEL, "--format", "c", "--out", tmp_path)[2]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert run("export", MODEL, "--format", "c", "--out", tmp_path, "--force")[0] == 0


def test_another_rate_gets_a_note(run, tmp_path):
    assert "trained at 360 Hz" in run("export", MODEL, "--format", "c", "--out", tmp_path, "--rate", 128)[2]


def test_lost_windows_are_missing_in_the_file_and_counted(decompress, codec, firmware, counts):
    packets = list(firmware.packets(counts))
    samples, notes = decompress([*packets[:10:-1], *packets[2:10]])
    assert_array_equal(samples, without(decoded(codec, packets), [0, 9]))
    assert "64 of 4,807 samples" in notes


def test_a_stretch_is_cut_to_the_sample(decompress, codec, firmware, counts):
    packets = list(firmware.packets(counts))
    assert_array_equal(
        decompress(packets, "--start", 1.1, "--duration", 2)[0], decoded(codec, packets)[275:775]
    )
    assert "earlier --start" in decompress(packets, "--start", 100)[1]


def test_a_restart_is_a_second_of_missing_samples(decompress, firmware, counts):
    samples, notes = decompress([*firmware.packets(counts[:500]), *firmware.packets(counts[500:600])])
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(500, 750)) and len(samples) == 850
    assert "restarted 1 time(s), first at 2 s" in notes


def renumbered(firmware, counts, numbers):
    opening, window, _ = firmware.packets(counts[:32], 1)
    tag = firmware.description.tag
    return [opening, *(bytes(Packet(Kind.WINDOW, 1, number, window[5:-4], tag)) for number in numbers)]


def test_a_capture_begun_days_after_the_sensor_starts_at_its_first_packet(decompress, firmware, counts):
    samples, notes = decompress(renumbered(firmware, counts, [2_000_000, 2_000_001]))
    assert len(samples) == 64 and "256000.000 s after" in notes


def test_weeks_of_gaps_are_refused_unless_a_stretch_is_chosen(decompress, firmware, counts):
    packets = renumbered(firmware, counts, [0, 2_000_000, 4_000_000, 6_000_000])
    assert "--start and --duration" in decompress(packets)[1]
    assert not np.isnan(decompress(packets, "--start", 768000)[0]).any()


def test_streams_that_make_no_recording_say_why(decompress, model, codec, firmware, counts):
    assert "holds no samples" in decompress(firmware.packets([]))[1]
    other = Firmware(codec, Signal(500)).packets(counts)
    assert "different rates" in decompress([*firmware.packets(counts), *other])[1]
    assert "stream needs sdae" in decompress(Firmware(model("sdae"), Signal(360)).packets(counts))[1]
