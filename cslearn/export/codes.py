"""What an exported graph says of itself, and the way from its integer codes to a `.csl` file."""

import math
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from cslearn.codecs.base import Codec
from cslearn.codecs.convert import Model
from cslearn.codecs.layered import block_length
from cslearn.codecs.registry import find_decoder, load_model
from cslearn.coding.container import pack
from cslearn.coding.integers import encode_integers
from cslearn.coding.metadata import Metadata
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.recording import Recording
from cslearn.runtime import __version__
from cslearn.runtime.errors import CslearnError
from cslearn.sensor.description import Signal

USUAL_STEP = 2.0  # counts
_STEPS_AN_OCTAVE = 8  # a file's header holds each of these exactly


def storable_step(step: float) -> float:
    if not 0.125 <= step <= 2**32:
        raise CslearnError(f"--step is in counts, from 0.125 up, not {step:g}.")
    return 2.0 ** (round(_STEPS_AN_OCTAVE * math.log2(step)) / _STEPS_AN_OCTAVE)


def describe_export(name: str, codec: Codec, signal: Signal | None, step: float | None) -> dict[str, str]:
    """Return a graph's metadata. The signal is the training data's, or the one that integer codes are for."""
    facts: dict[str, object] = {"name": name, "method": codec.method, "hash": codec.fingerprint.hex()}
    if signal:
        facts |= {"channel" if key == "name" else key: value for key, value in asdict(signal).items()}
    if step:
        facts["step"] = step
    return {key: str(value) for key, value in {**facts, "cslearn": __version__}.items()}


def pack_codes(
    codes: ArrayLike, metadata: Mapping[str, str], length: int | None = None, model: Model | None = None
) -> bytes:
    """Return a `.csl` file of the integer codes, `[windows, values]`, that an exported encoder gave.

    `metadata` is the encoder's. `length` is the samples to keep, if the last window was padded. `model` is
    needed only for weights that are not shipped.
    """
    if "step" not in metadata:
        raise CslearnError("This encoder's codes are not integers. Export it with --integer-codes.")
    given = model if model is None or isinstance(model, Codec) else load_model(model)
    codec, table = find_decoder(metadata["method"], bytes.fromhex(metadata["hash"]), given), np.asarray(codes)
    assert isinstance(codec, WindowCodec)
    window, width, step = codec.window, 2 + codec.network.latent, float(metadata["step"])
    if table.dtype.kind != "i" or table.ndim != 2 or table.shape[1] != width or not len(table):
        raise CslearnError(
            f"The codes must be integers [windows, {width}], not {table.dtype} {list(table.shape)}."
        )
    length = len(table) * window if length is None else length
    if -(-length // window) != len(table):
        raise CslearnError(
            f"{len(table)} windows of {window} do not hold {length} samples. Check the length."
        )
    rate, gain, offset = (float(metadata[key]) for key in ("rate", "gain", "offset"))
    signal, rows = (
        Signal(rate, gain, offset, metadata["unit"], metadata["channel"]),
        max(block_length(length, rate) // window, 1),
    )
    setup, blocks, decoded = codec.setup(signal.channel(np.zeros(0, np.int32), np.zeros(0, bool))), [], []
    for first in range(0, len(table), rows):
        own = table[first : first + rows].astype(np.int64)
        own[:, :2] = np.diff(own[:, :2], axis=0, prepend=0)
        blocks.append(encode_integers(own))
        decoded.append(codec.decode_base(setup, blocks[-1], len(own) * window, step))
    counts = np.rint(np.concatenate(decoded)[:length]).clip(-(2**31), 2**31 - 1).astype(np.int32)
    channel = signal.channel(counts, np.zeros(length, bool))  # which gives the header its range
    return pack(Metadata.of(Recording((channel,))), [codec.base_stream(channel, step, rows * window, blocks)])
