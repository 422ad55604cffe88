"""The compiled C, under the address and undefined-behaviour sanitizers, against the Python reference."""

import subprocess

import numpy as np
import pytest
import synthetic
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sensor.streams import decoded, prdn, runs, split, stretches

from cslearn.data.sets import Record
from cslearn.export.c.project import export_c, vector_counts
from cslearn.export.c.reference import Firmware
from cslearn.sensor.description import Signal

SHIPPED = ["binarized-ecg", "elm-ppg"]
SMALL = ["binarized", "binarized-odd", "sdae", "sdae-db4", "sdae-zero", "elm", "elm-hardlim", "elm-rbf"]
LOW, HIGH = -(2**15), 2**15 - 1


def worst_cases(firmware):
    """Full-scale windows with the signs of the first layer's rows, which make the largest sums."""
    transform = firmware.encoder.transform
    rows = transform.matrix if hasattr(transform, "matrix") else transform.layers[0].dense.weights
    if hasattr(transform, "matrix") and transform.whitening:
        rows = np.vstack([rows[:8], transform.whitening.weights[:8].astype(int) @ rows])
    return np.where(np.vstack([rows[:16] > 0, rows[:16] <= 0]), HIGH, LOW).ravel()


@pytest.mark.parametrize("name", [*SHIPPED, *SMALL, "omp", "fista", "ksvd-ecg"])
def test_the_c_gives_the_bytes_of_the_reference(sensor, name):
    one, random = sensor(name), np.random.default_rng(0)
    noise = [random.integers(-(2**bits), 2**bits, one.window) for bits in range(16)]
    lone_count = np.eye(1, one.window, dtype=int)[0]
    pieces = [worst_cases(one.firmware), *noise, lone_count, HIGH - lone_count, synthetic.ecg(8).samples]
    counts = np.concatenate([*pieces, vector_counts(one.window)])
    stream = one.encode(counts)
    assert split(stream) == list(one.firmware.packets(counts))
    assert max(map(len, split(stream))) <= 244
    assert not np.isnan(decoded(one.codec, [stream])).any()


@pytest.mark.parametrize("name", ["binarized-odd", "sdae"])
@given(
    pieces=st.lists(st.tuples(st.integers(1, 50), st.integers(0, 15), st.booleans()), max_size=14),
    session=st.sampled_from([0, 0, 1, 255]),
)
def test_any_length_and_any_gaps_give_the_bytes_of_the_reference(sensor, name, pieces, session):
    one, random = sensor(name), np.random.default_rng(len(pieces))
    parts = [np.full(n, LOW) if gap else random.integers(1 - 2**bits, 2**bits, n) for n, bits, gap in pieces]
    counts = np.concatenate([np.zeros(0, int), *parts])
    stream = one.encode(counts, "--missing", LOW, "--session", session)
    assert split(stream) == list(one.firmware.packets(counts, session, counts == LOW))
    if len(counts):
        samples = decoded(one.codec, [stream])
        assert len(samples) == len(counts) and np.isnan(samples[counts == LOW]).all()


def test_the_smallest_packets_hold_even_full_scale_noise_with_gaps(sensor):
    one = sensor("binarized-ecg", packet_bytes=59)
    counts = np.random.default_rng(0).integers(LOW + 1, HIGH, 3 * one.window)
    counts[5:80:9] = LOW
    packets = split(one.encode(counts, "--missing", LOW))
    assert packets == list(one.firmware.packets(counts, 0, counts == LOW))
    assert max(map(len, packets)) <= 59
    assert np.isnan(decoded(one.codec, packets)).sum() == 3 + 77 - 32 + 1


@pytest.mark.parametrize("name", ["binarized", "elm"])
def test_extra_bits_buy_accuracy_and_stay_exact_at_their_limits(sensor, counts, name):
    sizes, errors = [], []
    for one in (sensor(name, extra_bits=-4), sensor(name, extra_bits=4)):
        extremes = np.concatenate([worst_cases(one.firmware), vector_counts(one.window)])
        assert split(one.encode(extremes)) == list(one.firmware.packets(extremes))
        stream = one.encode(counts)
        sizes.append(len(stream))
        errors.append(prdn(counts, decoded(one.codec, [stream])))
    assert sizes[0] + 150 * 5 < sizes[1] and errors[0] > 1.2 * errors[1]


@pytest.mark.parametrize("name", [*SHIPPED, "omp"])
@pytest.mark.parametrize("level", [LOW, 0, 1024, HIGH])
def test_a_constant_comes_back_exactly(sensor, name, level):
    assert_array_equal(decoded(sensor(name).codec, [sensor(name).encode(np.full(300, level))]), [level] * 300)


def test_missing_samples_keep_the_clock_and_spare_their_neighbours(sensor):
    one, counts = sensor("binarized-ecg"), synthetic.ecg(10).samples
    gaps = np.zeros(len(counts), bool)
    gaps[:30] = gaps[300] = gaps[340:350] = gaps[400] = gaps[1000:1900] = gaps[-5:] = True
    samples = decoded(one.codec, [one.encode(np.where(gaps, LOW, counts), "--missing", LOW)])
    assert_array_equal(np.isnan(samples), gaps)
    whole = decoded(one.codec, [one.encode(counts)])
    assert prdn(counts[~gaps], samples[~gaps]) < 1.2 * prdn(counts[~gaps], whole[~gaps])


def test_the_size_of_a_push_changes_nothing(sensor, counts):
    one = sensor("binarized")
    assert one.drive(counts, "i3", "p1", "p0", "p30", "p100", "p869", "f") == one.encode(
        counts[:1000], "--session", 3
    )


def test_samples_after_a_flush_begin_the_next_window(sensor, counts):
    one = sensor("binarized")
    samples = decoded(one.codec, split(one.drive(counts, "i1", "f", "p40", "f", "f", "p64", "f")))
    assert_array_equal(samples[:40], decoded(one.codec, [one.encode(counts[:40])]))
    assert np.isnan(samples[40:64]).all()
    assert_array_equal(samples[64:], decoded(one.codec, [one.encode(counts[40:104])]))


def test_the_sequence_number_wraps_around_unnoticed(sensor, counts):
    one, first = sensor("binarized"), 2**22 - 3
    packets = split(one.drive(counts, "i1", f"s{first}", "p200", "f"))
    packets[3], packets[5] = packets[5], packets[3]  # the last window before the wrap, and the first after
    lead, *rest = stretches(one.codec, packets)
    assert (lead.counts, lead.length) == (None, first * 32)
    assert [(each.run, each.start) for each in rest] == [(0, (first + number) * 32) for number in range(7)]
    assert_array_equal(
        np.concatenate([each.counts for each in rest]), decoded(one.codec, [one.encode(counts[:200])])
    )


def test_a_restart_forgets_the_unsent_window_and_its_gaps(sensor, counts):
    one = sensor("binarized")
    before, after = runs(one.codec, split(one.drive(counts, "i0", "p70", "m3", "i0", "p50", "f")))
    assert len(before) == 64
    assert_array_equal(after, decoded(one.codec, [one.encode(counts[70:120])]))


@pytest.mark.parametrize("arguments", [["7"], ["--session"], ["--session", "256"], ["--missing", "x"]])
def test_encode_explains_its_arguments(sensor, arguments):
    done = sensor("binarized").run(b"", *arguments)
    assert done.returncode and not done.stdout and done.stderr.startswith(b"usage")


def test_encode_reports_half_a_sample_and_keeps_the_rest(sensor):
    done = sensor("binarized").run(b"\1\0\1")
    assert done.returncode and b"inside a sample" in done.stderr
    assert decoded(sensor("binarized").codec, [done.stdout]).tolist() == [1]


def test_two_encoders_link_into_one_cpp_program(model, need, tmp_path):
    need("gcc", "g++")
    export_c(model("binarized"), tmp_path / "ecg", prefix="ecg")
    export_c(model("sdae"), tmp_path / "ppg", prefix="ppg")
    (tmp_path / "main.cpp").write_text(
        '#include "ecg/ecg.h"\n#include "ppg/ppg.h"\n'
        "ecg_encoder a; ppg_encoder b; uint8_t packet[ECG_PACKET_BYTES + PPG_PACKET_BYTES];\n"
        "int main() { ecg_init(&a, 1); ppg_init(&b, 1); ecg_flush(&a);\n"
        "return !ecg_take(&a, packet) || ppg_take(&b, packet); }\n"
    )
    subprocess.run("gcc main.cpp ecg/ecg*.c ppg/ppg*.c && ./a.out", shell=True, cwd=tmp_path, check=True)


def float_decoded(codec, counts):
    windows = counts.reshape(-1, codec.window).astype(float)
    if hasattr(codec, "network"):
        return codec.network(torch.from_numpy(windows).float()).numpy().ravel()
    rebuilt = codec.recover(windows @ codec.integer_matrix().T)
    return (rebuilt - rebuilt.mean(1, keepdims=True) + windows.mean(1, keepdims=True)).ravel()


@pytest.mark.parametrize("name", [*SHIPPED, *SMALL, "omp", "ksvd-ecg"])
def test_integers_add_under_a_tenth_to_the_error_at_another_gain_and_offset(model, name):
    codec = model(name)
    counts = Record("demo", None).read().channels[0].samples[: 8000 // codec.window * codec.window]
    counts = counts * -30 + 25000
    samples = decoded(codec, [b"".join(Firmware(codec, Signal(360)).packets(counts))])
    assert prdn(counts, samples) < 1.1 * prdn(counts, float_decoded(codec, counts))
