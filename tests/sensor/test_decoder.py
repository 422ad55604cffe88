"""Whatever the radio does to a packet costs that packet's window and nothing else."""

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sensor.streams import decoded, runs, stretches, window_number, without

from cslearn import CslearnError, StreamDecoder
from cslearn.export.c.reference import Firmware
from cslearn.sensor.description import Signal
from cslearn.sensor.source import training_signal

SEEDS = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def packets(firmware, counts):
    return list(firmware.packets(counts, 9))


@pytest.fixture(scope="module")
def clean(codec, packets):
    return decoded(codec, packets)


@pytest.mark.parametrize("name", ["binarized-ecg", "sdae-ecg", "elm-ecg", "omp", "fista"])
def test_with_a_twentieth_of_the_packets_lost_the_other_windows_are_unchanged(model, name):
    codec = model(name)
    packets = list(Firmware(codec, Signal(360)).packets(synthetic.ecg(60).samples[: 80 * codec.window]))
    dropped = packets[3::20]
    expected = without(decoded(codec, [b"".join(packets)]), map(window_number, dropped), codec.window)
    assert_array_equal(decoded(codec, [packet for packet in packets if packet not in dropped]), expected)


@given(seed=SEEDS)
def test_a_damaged_packet_costs_its_own_window(codec, packets, clean, seed):
    random, sent, lost = np.random.default_rng(seed), list(packets), []
    for place in random.choice(len(packets) - 1, 8, replace=False):
        packet, at = bytearray(packets[place]), random.integers(len(packets[place]) - 1)
        match random.integers(4):
            case 0:
                packet[at] ^= 1 << random.integers(8)
            case 1:
                packet[0] ^= random.integers(1, 256)
            case 2:
                del packet[at:]
            case 3:
                packet[3:3] = random.bytes(300)
        sent[place] = bytes(packet)
        lost.append(window_number(packets[place]))
    assert_array_equal(decoded(codec, [b"".join(sent)]), without(clean, lost))


@pytest.mark.parametrize("size", [1, 20, 1000])
def test_bytes_may_come_in_any_pieces(codec, packets, clean, size):
    stream = memoryview(b"boot ok\r\n" + b"".join(packets))
    assert_array_equal(decoded(codec, [stream[at : at + size] for at in range(0, len(stream), size)]), clean)


def test_a_window_comes_out_with_its_packet(codec, packets):
    decoder = StreamDecoder(codec)
    assert [[one.start for one in decoder.feed(packet)] for packet in packets[:3]] == [[], [0], [32]]
    stretch = decoder.feed(packets[3])[0]
    assert stretch.signal == Signal(250, 1000, 12, "mV", "chest")
    assert_array_equal(stretch.physical(), (stretch.counts - 12) / 1000)


def test_repeats_change_nothing(codec, packets, clean):
    doubled = [packet for packet in packets for _ in range(2)]
    assert_array_equal(decoded(codec, doubled + packets), clean)


@pytest.mark.parametrize(("wait", "late", "lost"), [(0, 1, [9]), (2, 2, []), (2, 3, [9]), (30, 30, [])])
def test_a_late_packet_is_waited_for_as_long_as_asked(codec, packets, clean, wait, late, lost):
    sent = list(packets)
    sent.insert(10 + late, sent.pop(10))
    assert_array_equal(decoded(codec, sent, wait=wait), without(clean, lost))


@given(seed=SEEDS)
def test_without_a_limit_on_waiting_any_order_will_do(codec, packets, clean, seed):
    order = np.random.default_rng(seed).permutation(len(packets))
    assert_array_equal(decoded(codec, [packets[place] for place in order], wait=None), clean)


def test_a_lost_opening_packet_costs_nothing(codec, packets, clean, firmware, counts):
    assert_array_equal(decoded(codec, packets[1:]), clean)
    short = list(firmware.packets(counts[:100]))  # only its closing packet tells what it is
    assert len(decoded(codec, short[1:])) == 100


def test_a_stream_needs_no_description_if_it_was_exported_with_no_options(codec, counts):
    packets = list(Firmware(codec, training_signal(codec)).packets(counts))
    assert StreamDecoder(codec, wait=0).feed(packets[20])[-1].start == 19 * 32


def test_a_receiver_may_join_late(codec, packets, clean, firmware):
    assert_array_equal(decoded(codec, packets[41:]), without(clean, range(40)))
    decoder = StreamDecoder(codec, wait=0)
    decoder.feed(firmware.opening_packet())
    gap, window = decoder.feed(packets[41])
    assert np.isnan(gap.physical()).all() and (window.run, window.start) == (0, 40 * 32)


def test_the_length_survives_the_loss_of_either_last_packet(codec, packets, clean, counts):
    assert len(clean) == len(counts)
    assert_array_equal(decoded(codec, packets[:-1]), clean)
    assert_array_equal(decoded(codec, [*packets[:-3], packets[-1]]), without(clean, [149, 150]))


@pytest.mark.parametrize("wait", [2, None])
@pytest.mark.parametrize("sessions", [(1, 2), (0, 0)])
def test_a_restart_never_fills_the_holes_of_the_run_before(codec, firmware, counts, wait, sessions):
    first = list(firmware.packets(counts[:640], sessions[0]))
    second = list(firmware.packets(counts[640:1280], sessions[1]))
    sent = [first[0], *first[6:-2], *second[1:4], first[-2], *second[4:]]  # one packet outlives its run
    before, after = runs(codec, sent, wait=wait)
    assert_array_equal(before, without(decoded(codec, first), range(5)))
    assert_array_equal(after, decoded(codec, second))


@pytest.mark.parametrize("windows", [20, 2100])
def test_a_restart_under_the_same_session_is_found_out(codec, firmware, windows):
    samples = synthetic.ecg(200).samples
    first, second = (
        list(firmware.packets(samples[: 32 * windows], 5)),
        list(firmware.packets(samples[-300:], 5)),
    )
    before, after = runs(codec, [b"".join(first[:-1]), *second])
    assert len(before) == 32 * windows
    assert_array_equal(after, decoded(codec, second))


def test_a_very_late_repeat_is_no_restart(codec, firmware):
    packets = list(firmware.packets(synthetic.ecg(120).samples))
    sent = [b"".join(packets[:1200]), packets[3], packets[3], packets[4], b"".join(packets[1200:])]
    assert_array_equal(decoded(codec, sent), decoded(codec, [b"".join(packets)]))


def test_new_firmware_is_a_new_run(model, counts):
    models = [model("elm-ecg"), model("omp")]
    streams = [b"".join(Firmware(one, Signal(360)).packets(counts[:600], 1)) for one in models]
    for run, stream in zip(runs(None, streams), streams, strict=True):
        assert_array_equal(run, decoded(None, [stream]))


@pytest.mark.parametrize(
    ("name", "remedy"), [(None, "not shipped"), ("sdae", "not sdae"), ("wavelet", "not wavelet")]
)
def test_the_wrong_model_is_an_error_and_yields_no_signal(model, codec, packets, name, remedy):
    decoder = StreamDecoder(name and model(name))
    with pytest.raises(
        CslearnError, match=f"stream needs binarized with weights {codec.fingerprint.hex()}.*{remedy}"
    ):
        decoder.feed(packets[0])
    assert decoder.feed(b"".join(packets[1:60])) + decoder.finish() == []


def test_other_weights_of_the_same_shape_accept_no_window(model, counts):
    packets = list(Firmware(model("elm"), training_signal(model("elm"))).packets(counts[:640]))
    assert stretches(model("elm-rbf"), packets[1:-1]) == []


def test_misuse_is_explained():
    with pytest.raises(CslearnError, match="takes bytes, not str"):
        StreamDecoder().feed("0a1b")
    for wait in (-1, "2"):
        with pytest.raises(CslearnError, match="wait counts windows"):
            StreamDecoder(wait=wait)
