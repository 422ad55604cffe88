"""The packet format: golden streams, a reading of docs/packets.md, and fuzzing."""

import contextlib
import zlib
from pathlib import Path

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sensor.streams import decoded, runs, split, stretches

from cslearn import CslearnError
from cslearn.export.c.reference import Firmware
from cslearn.sensor.capture import decode_capture
from cslearn.sensor.description import Signal
from cslearn.sensor.framing import Kind, Packet
from cslearn.sensor.payload import Payload

GOLDEN = Path(__file__).parent / "golden"
NAMES = ["binarized", "sdae", "elm", "omp", "fista"]


def golden_stream(codec):
    """What the golden files were made from: two runs, with gaps, the extremes and a part of a window."""
    firmware, counts = Firmware(codec, Signal(360, 200, 1024, "mV", "MLII")), synthetic.ecg(2).samples.copy()
    counts[600:620], counts[620:640] = 32767, -32768
    missing = np.isin(np.arange(len(counts)), [0, 1, 40, *range(200, 310)])
    return b"".join([*firmware.packets(counts, 0, missing), *firmware.packets(counts[100:200], 200)])


@pytest.mark.parametrize("name", NAMES)
def test_golden_streams_decode_as_they_always_have(model, name):
    samples = np.concatenate(runs(model(name), [(GOLDEN / f"{name}.packets").read_bytes()]))
    assert_allclose(samples, np.load(GOLDEN / f"{name}.npy"), rtol=0, atol=1)


@pytest.mark.parametrize("name", NAMES)
def test_the_encoders_still_make_the_golden_streams(model, name):
    assert golden_stream(model(name)) == (GOLDEN / f"{name}.packets").read_bytes()


def test_a_packet_is_laid_out_as_the_page_says(model):
    codec, counts = model("omp"), synthetic.ecg(1).samples[128:192].astype(int)
    opening, _, packet, _ = Firmware(codec, Signal(360)).packets(counts, 77)
    assert opening[5:10] == b"\1\3omp" and zlib.crc32(opening[:-4]) == int.from_bytes(opening[-4:], "little")
    assert packet[:5] == bytes([len(packet), 77, 1 * 4 + 0, 0, 0])
    assert zlib.crc32(opening[5:-4] + packet[:-4]) == int.from_bytes(packet[-4:], "little")
    bits = iter(np.unpackbits(np.frombuffer(packet[5:-4], np.uint8)).tolist())

    def field(width):
        return sum(next(bits) << place for place in reversed(range(width)))

    mean, step_index, level, values = field(18) - 2**17, field(8), 32, []
    for _ in range(16):
        width, folded, marks = (level // 8).bit_length(), 0, 0
        while field(1):
            folded, marks = folded + 2**width, marks + 1
            width += marks >= 3
        folded += field(width)
        values.insert(0, -(folded + 1) // 2 if folded % 2 else folded // 2)
        level += folded - level // 4
    step = 2 ** (step_index // 8) * 16 / (16 - step_index % 8)
    assert abs(mean - 4 * counts[32:].mean()) <= 0.5
    assert_allclose(step * np.array(values), codec.integer_matrix() @ (4 * counts[32:] - mean), atol=step / 2)


@given(
    st.integers(-(2**17), 2**17 - 1),
    st.integers(0, 255),
    st.none() | st.integers(0, 255),
    st.lists(st.integers(-(2**28), 2**28) | st.integers(-3, 3), min_size=1, max_size=40),
)
def test_a_payload_reads_back(mean, step, scale, values):
    payload = Payload(mean, step, scale, values)
    assert Payload.read(bytes(payload), len(values), scaled=scale is not None) == payload


@given(st.binary(max_size=2000))
def test_noise_yields_nothing(codec, noise):
    assert stretches(codec, [noise]) == []


def mutated(random, body):
    body = bytearray(body)
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(body) + 1)
        body[at : at + random.choice([0, 1, 1, 1, 200])] = (
            random.choice([b"\0", b"\xff", b"\1"])
            if random.random() < 0.4
            else random.bytes(random.integers(3))
        )
    return bytes(body[:235])


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", ["binarized", "sdae", "omp"])
@settings(max_examples=120)
@given(seed=st.integers(0, 2**32))
def test_nonsense_under_a_sound_checksum_is_at_worst_a_plain_error(model, name, seed):
    random, packets = np.random.default_rng(seed), split((GOLDEN / f"{name}.packets").read_bytes())[:14]
    tag = zlib.crc32(packets[0][5:-4])
    for place in random.choice(len(packets), 3):
        old = packets[place]
        kind = Kind(random.integers(4) if random.random() < 0.2 else old[2] % 4)
        sequence = random.choice([place, place, random.integers(2**12)])
        packet = Packet(kind, old[1], int(sequence), mutated(random, old[5:-4]), tag if kind < 2 else 0)
        packets[place] = bytes(packet)
    with contextlib.suppress(CslearnError):
        runs(model(name), packets)
    with contextlib.suppress(CslearnError):
        decode_capture(b"".join(packets), model(name))


def test_a_window_that_cannot_be_parsed_stays_missing(codec, firmware, counts):
    packets, tag = list(firmware.packets(counts[:96], 1)), firmware.description.tag
    good = packets[2][5:-4]
    for kind, body in [
        (Kind.WINDOW, good[:-2]),
        (Kind.WINDOW, good + b"\0"),
        (Kind.WINDOW, b"\xff" * 200),
        (Kind.PARTIAL, b"\0\0\2\1\0"),
        (Kind.PARTIAL, b"\0\0\1\5\0\3\0" + good),
        (Kind.PARTIAL, b"\0\0\1\5\0\x21\0" + good),
        (Kind.PARTIAL, b"\x20\0\0" + good),
    ]:
        packets[2] = bytes(Packet(kind, 1, 1, body, tag))
        assert np.flatnonzero(np.isnan(decoded(codec, packets))).tolist() == list(range(32, 64))


def test_a_later_format_asks_for_an_upgrade(codec):
    with pytest.raises(CslearnError, match=r"packet format 2\. Upgrade"):
        stretches(codec, [bytes(Packet(Kind.DESCRIPTION, 1, 0, b"\2whatever"))])
