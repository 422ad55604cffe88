"""The manual's pages are enough to decode `beat`, `wavelet` and corrections."""

import ast
import re
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Channel, Recording
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, load_weights
from cslearn.coding import head, squeezing
from cslearn.coding.container import Stream, pack, unpack
from cslearn.coding.metadata import Metadata
from cslearn.methods.beat.block import BlockEncoder
from cslearn.methods.beat.lossy import Original

HERE = Path(__file__).parent
PLAIN = runpy.run_path(str(HERE / "plain_decoder.py"))
LPC = runpy.run_path(str(HERE.parent / "lpc/plain_decoder.py"))["decode"]
SHIPPED = [ModelFile.load(path) for path in (HERE.parents[2] / "checkpoints").glob("beat-*.safetensors")]


def plain_block(stream, infos, length, models, setup, payload):
    if stream.method.startswith("beat"):
        (model,) = (model for model in models if model.fingerprint == stream.fingerprint)
        rows = PLAIN["beat"](model.tensors, setup, payload, len(infos), length, infos[0].rate)
    elif stream.method.startswith("wavelet"):
        rows = PLAIN["wavelet"](setup, payload, length, infos[0].rate)
    else:
        rows = LPC(setup, payload, len(infos), length)
    return [np.clip(row, info.low, info.high) for row, info in zip(rows, infos, strict=True)]


def assert_decodes_plainly(data, decoded, models=SHIPPED):
    opened = unpack(data)
    for stream in opened.streams:
        infos = [opened.metadata.channels[index] for index in stream.channels]
        for number, payload in enumerate(stream.blocks):
            start = number * stream.block_length
            stop = min(start + stream.block_length, infos[0].length)
            decode = partial(plain_block, stream, infos, stop - start, models)
            if stream.method.endswith("+"):
                rows = PLAIN["corrected"](decode, stream.setup, payload, len(infos), infos[0].rate)
            else:
                rows = decode(stream.setup, payload)
            for index, info, row in zip(stream.channels, infos, rows, strict=True):
                piece = decoded.channels[index].cut(start, stop)
                assert (row.clip(info.low, info.high) == piece.samples)[~piece.missing].all()


@pytest.fixture
def parts(monkeypatch):
    """The parts of the format in which the plain decoder meets an index other than 0."""
    found, series = set(), PLAIN["Block"].series

    def watched(block, network, n, order, tags, *rest, **named):
        one = series(block, network, n, order, tags, *rest, **named)
        if not one.k.any():
            return one
        if network == "beats":
            found.add({48: "tones", -48: "gaps", 0: "shapes"}[tags[0]])
        elif network == "bands":
            found.add("templates" if tags[2] else "bands")
        else:
            found.add("bins" if tags[1] else "samples")
        return one

    monkeypatch.setattr(PLAIN["Block"], "series", watched)
    return found


def mixed_noise(leads, length):
    random = np.random.default_rng(0)
    return 30 * random.normal(size=(leads, leads)) @ random.normal(size=(leads, length)).cumsum(axis=1)


def lossless(encoder):
    return encoder.exactly(1)


def in_bins(encoder):
    return encoder.exactly(7)


def lossy(encoder, prdn=3):
    samples = encoder.original.samples
    return encoder.within_errors((samples.var(axis=1) * samples.shape[1] * (prdn / 100) ** 2).tolist())


def assert_block_decodes_plainly(rows, rate, encode, model, **settings):
    """The file holds `beat`'s block even where another method's would be smaller."""
    codec, rows = build("beat", model), np.rint(rows).astype(np.int64)
    metadata = Metadata.of(Recording([Channel(str(at), row, rate, bits=32) for at, row in enumerate(rows)]))
    original = Original(rows, np.ones(rows.shape, bool), metadata.channels)
    payload = encode(BlockEncoder(codec.networks, {**codec.settings, **settings}, original))
    stream = Stream("beat", model.fingerprint, tuple(range(len(rows))), rows.shape[1], b"", [payload])
    data = pack(metadata, [stream])
    assert_decodes_plainly(data, codec.decompress(data), [model])


@pytest.mark.parametrize(
    "name",
    ["corrected-beat", "corrected-lpc", "corrected-wavelet", "rescaled-lossless", "six-prdn", "shared-prdn"],
)
def test_stored_files(name):
    data = (HERE / f"golden/{name}.csl").read_bytes()
    assert_decodes_plainly(data, cslearn.decompress(data))


def test_a_stored_file_of_wavelet_in_floating_point():
    data = (HERE.parents[1] / "golden/wavelet.csl").read_bytes()
    assert_decodes_plainly(data, cslearn.decompress(data))


@pytest.mark.parametrize(("path", "rest"), [("lossy", "bands"), ("lossless", "samples"), ("bins", "bins")])
def test_tones_beats_and_shapes_on_each_path(path, rest, parts):
    data = (HERE / f"golden/crowded-{path}.csl").read_bytes()
    assert_decodes_plainly(data, cslearn.decompress(data))
    assert parts == {"tones", "gaps", "shapes", "templates", rest}


@pytest.mark.parametrize(
    ("leads", "encode"), [(4, lossless), (5, in_bins), (16, lossless), (17, lossless), (17, lossy)]
)
def test_leads_on_either_side_of_each_limit(leads, encode, parts):
    assert_block_decodes_plainly(mixed_noise(leads, 150), 100, encode, load_weights("beat-ecg"), classes=0)
    assert parts == {"bands" if encode is lossy else "bins" if encode is in_bins else "samples"}


def test_more_than_sixteen_leads_with_a_prediction(parts):
    hum = np.outer(range(1000, 2700, 100), np.sin(2.5 * np.arange(300)))
    assert_block_decodes_plainly(
        mixed_noise(17, 300) + hum, 50, lossless, load_weights("beat-ecg"), classes=0
    )
    assert parts == {"tones", "samples"}


@pytest.mark.parametrize("encode", [lossless, in_bins, partial(lossy, prdn=0.001)])
@pytest.mark.parametrize(("length", "rate"), [(2, 1), (15, 360), (333, 1e5)])
def test_counts_of_32_bits_in_short_blocks(length, rate, encode):
    random = np.random.default_rng(0)
    rows = random.integers(-(2**31), 2**31, (2, length)) >> np.arange(length) // 40 % 2 * 28
    assert_block_decodes_plainly(rows, rate, encode, load_weights("beat-ecg"))


@pytest.mark.parametrize(("hidden", "skip"), [((32, 16), 2**27), ((64, 48), 2**30), ((32, 64), -5)])
def test_other_hidden_widths_and_skips(hidden, skip, parts):
    shipped, sizes = load_weights("beat-ecg"), (64, *hidden, 5)
    tensors = {"bands.skip": np.array([skip], np.int32)}
    for name, tensor in shipped.tensors.items():
        if name not in tensors:
            layer = int(name.split(".")[1])
            for axis, size in enumerate((sizes[layer + 1], sizes[layer])[: tensor.ndim]):
                tensor = tensor.take(range(size), axis, mode="wrap")
            tensors[name] = tensor
    assert_block_decodes_plainly(
        [synthetic.ecg(8, 250).samples], 250, lossy, ModelFile(shipped.config, tensors)
    )
    assert "bands" in parts


def test_the_manual_gives_the_deflate_dictionaries():
    page = (HERE.parents[2] / "docs/formats.md").read_text("utf-8")
    given = re.findall(r"^\w+ = (\(b.*?\))$", page, re.M | re.S)
    assert list(map(ast.literal_eval, given)) == [head._WORDS, squeezing._WORDS]
