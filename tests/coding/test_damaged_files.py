"""A cut or altered .csl file is always noticed, and whatever is sound in it can be had."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Annotation, CslearnError, CslearnWarning, DamagedError, Recording
from cslearn.coding import container, head
from cslearn.coding.binary import Writer
from cslearn.coding.container import pack, unpack
from cslearn.methods.lpc import codec as lpc

BLOCK = 720
GAPPY = replace(synthetic.ecg(12), missing=np.arange(12 * 360) % 1000 < 9)
ORIGINAL = Recording((GAPPY, synthetic.ppg(12)), None, ("a comment",), (Annotation(5.0, None, "a note"),))


@pytest.fixture(scope="module")
def sound():
    """Six blocks of ECG, then three of PPG."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lpc, "block_length", lambda *_: BLOCK)
        return cslearn.compress(ORIGINAL, "lpc")


def damaged_copies(data, count):
    random = np.random.default_rng(0)
    for number in range(count):
        at, size = int(random.integers(len(data))), int(random.integers(1, 200))
        flipped = bytearray(data)
        for bit in random.choice(8 * len(data), 1 + number % 3, replace=False):
            flipped[bit // 8] ^= 1 << bit % 8
        cut, hole = data[:at], data[:at] + data[at + size :]
        yield (cut, bytes(flipped), cut, bytes(flipped), hole, cut + random.bytes(size) + data[at:])[
            number % 6
        ]


def with_checksum(header, deflate=False):
    """Put any header under a valid checksum."""
    stored = zlib.compress(header, 1, wbits=-15) if deflate else header
    head = bytes(Writer().raw(b"CSL\1").unsigned(2 * len(stored) + deflate).raw(stored))
    return head + zlib.crc32(head).to_bytes(4, "little")


def header_of(opened):
    out = Writer()
    opened.metadata.write(out)
    out.unsigned(len(opened.streams))
    for stream in opened.streams:
        stream.describe(out)
    return bytes(out)


def blocks_of(data):
    return data[head.read_head(data).stop : len(data) - unpack(data).copy_size]


def test_1500_damaged_files_are_all_refused(sound):
    for data in damaged_copies(sound, 1500):
        with pytest.raises(DamagedError):
            cslearn.decompress(data)


@pytest.mark.filterwarnings("ignore")
def test_salvage_never_gives_a_wrong_sample(sound):
    recovered = 0
    for data in damaged_copies(sound, 300):
        try:
            saved = cslearn.decompress(data, salvage=True)
        except DamagedError:
            assert not data.startswith(sound[: head.read_head(sound).stop])
            continue
        for original, channel in zip(ORIGINAL.channels, saved.channels, strict=True):
            assert (channel.samples == original.samples)[~channel.missing].all()
            assert channel.missing[original.missing].all()
        recovered += 1
    assert recovered > 250


@pytest.mark.parametrize("harm", [b"\xff\xfe\xfd", b"", bytes(50)], ids=["altered", "lost", "added"])
def test_salvage_loses_only_the_block_that_was_hit(sound, harm):
    at = sound.index(unpack(sound).streams[0].blocks[2]) + 10
    with pytest.warns(CslearnWarning, match="1 of 9 blocks .* from 4 s on"):
        saved = cslearn.decompress(sound[:at] + harm + sound[at + 3 :], salvage=True)
    lost = GAPPY.missing | (np.arange(len(GAPPY)) // BLOCK == 2)
    assert saved == replace(ORIGINAL, channels=(replace(GAPPY, missing=lost), ORIGINAL.channels[1]))


def test_blocks_that_changed_places_are_noticed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lpc, "block_length", lambda *_: 10)
        data = cslearn.compress(Recording.from_array([1] * 10 + [2] * 10, 1), "lpc")
    blocks = blocks_of(data)
    half = len(blocks) // 2
    assert len(set(map(len, unpack(data).streams[0].blocks))) == 1
    with pytest.raises(DamagedError, match="Block 1"):
        cslearn.decompress(data.replace(blocks, blocks[half:] + blocks[:half]))


def test_a_stretch_needs_only_its_own_blocks(sound):
    data = bytearray(sound)
    for number, block in enumerate(unpack(sound).streams[0].blocks):
        data[sound.index(block)] ^= number != 2
    assert cslearn.decompress(data, start=4.2, duration=1.6) == ORIGINAL.cut(4.2, 1.6)
    with pytest.raises(DamagedError):
        cslearn.decompress(data, start=4.2, duration=1.9)


def claiming(sound, length, block_length, channels=1):
    opened = unpack(sound)
    info = replace(opened.metadata.channels[0], length=length)
    metadata = replace(opened.metadata, channels=(info,) * channels)
    stream = replace(opened.streams[0], block_length=block_length, blocks=[])
    return header_of(replace(opened, metadata=metadata, streams=(stream,)))


CLAIMS = {
    "samples": lambda sound: with_checksum(claiming(sound, 2**50, 2**17)),
    "samples in all": lambda sound: with_checksum(claiming(sound, 2**31, 2**17, channels=3)),
    "channels": lambda sound: with_checksum(claiming(sound, 10**4, 2**17, channels=5000)),
    "block length": lambda sound: with_checksum(claiming(sound, 2**30, 2**30)),
    "blocks": lambda sound: with_checksum(claiming(sound, 2**23, 1) + bytes(2**23), deflate=True),
    "comments": lambda sound: with_checksum(
        bytes(Writer().raw(b"\0\0").unsigned(2**23)) + bytes(2**23), True
    ),
    "header": lambda sound: bytes(Writer().raw(b"CSL\1").unsigned(2**40)) + bytes(9),
    "inflated header": lambda sound: with_checksum(bytes(head.MOST_HEADER_BYTES + 1), deflate=True),
}


@pytest.mark.parametrize("salvage", [False, True])
@pytest.mark.parametrize("claim", CLAIMS)
def test_a_claim_past_a_limit_is_refused_before_any_sample_is_allocated(sound, claim, salvage, monkeypatch):
    data = CLAIMS[claim](sound)
    monkeypatch.delattr(np, "zeros")
    with pytest.raises(DamagedError, match="past the limit"):
        cslearn.decompress(data, salvage=salvage)


def test_a_recording_larger_than_the_memory_is_decoded_in_parts(sound, monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda name: 100, raising=False)
    with pytest.raises(CslearnError, match="--start and --duration"):
        cslearn.decompress(sound)
    assert cslearn.decompress(sound, duration=1) == ORIGINAL.cut(0, 1)


def test_no_file_is_written_that_the_limits_would_refuse(sound, monkeypatch):
    opened = unpack(sound)
    monkeypatch.setattr(container, "MOST_BLOCKS", 8)
    with pytest.raises(CslearnError, match="Split it"):
        pack(opened.metadata, opened.streams)


@pytest.mark.filterwarnings("ignore")
def test_an_altered_header_under_a_valid_checksum_gives_a_recording_or_an_error(sound, tmp_path):
    header, random, refused = header_of(unpack(sound)), np.random.default_rng(1), 0
    assert cslearn.decompress(with_checksum(header) + blocks_of(sound)) == ORIGINAL
    for number in range(600):
        altered = bytearray(header)
        altered[number % len(header)] = random.integers(256)
        try:
            decoded = cslearn.decompress(with_checksum(bytes(altered)) + blocks_of(sound), start=number % 2)
            cslearn.write(decoded, tmp_path / f"{number}.{('hea', 'edf', 'csv')[number % 3]}")
        except CslearnError:
            refused += 1
    assert 100 < refused < 600
