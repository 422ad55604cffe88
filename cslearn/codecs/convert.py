"""Compressing and decompressing in one call each."""

import os
from functools import cache, partial
from typing import Any

from cslearn.codecs.base import Codec
from cslearn.codecs.decoding import FindDecoder, decode
from cslearn.codecs.default import DefaultCodec
from cslearn.codecs.registry import find_decoder, load_model
from cslearn.codecs.target import Target
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

Model = str | os.PathLike[str] | Codec


def compress(
    recording: Recording,
    model: Model | None = None,
    *,
    prdn: float | None = None,
    cr: float | None = None,
    max_error: int | None = None,
    lossless: bool = False,
    tolerance: str | float | None = None,
    fast: bool = False,
    **settings: Any,
) -> bytes:
    """Return a recording as a `.csl` file. With no model and no target it is lossless.

    `model` is a method, a shipped model, a model file or a codec; `settings` override its defaults.
    `fast` stands for the quickest model that suits the target.
    """
    if not isinstance(recording, Recording):
        raise CslearnError("compress takes a Recording. Make one with cslearn.read or Recording.from_array.")
    target = Target(prdn, cr, max_error, lossless, tolerance)
    if fast:
        model = fast_method(target, model)
    if not isinstance(model, Codec):
        model = DefaultCodec(settings) if model is None else load_model(model, **settings)
    elif settings:
        raise CslearnError(f"A codec's settings are fixed. Pass {', '.join(settings)} to load_model.")
    return model.compress(recording, target)


def fast_method(target: Target, model: Model | None) -> str:
    """Return the method that `--fast` stands for."""
    if model is not None:
        raise CslearnError("--fast chooses the model, lpc or wavelet. Give either --fast or --model.")
    return "lpc" if target.empty or target.lossless or target.max_error == 0 else "wavelet"


def decompress(
    data: bytes | memoryview,
    model: Model | None = None,
    *,
    start: float = 0.0,
    duration: float | None = None,
    salvage: bool = False,
) -> Recording:
    """Return the recording in a `.csl` file. `model` is needed only for weights that are not shipped.

    `start` and `duration`, in seconds, decode a stretch from the blocks that hold it. `salvage` repairs
    damaged blocks, or marks them as missing, instead of raising `DamagedError`.
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise CslearnError("decompress takes the bytes of a .csl file. Read them with Path.read_bytes.")
    return decode(data, decoder_finder(model), start=start, duration=duration, salvage=salvage)


def decoder_finder(model: Model | None) -> FindDecoder:
    """Return what finds each stream's decoder, in `model` or among those shipped, and loads it once."""
    codec = model if model is None or isinstance(model, Codec) else load_model(model)
    return cache(partial(find_decoder, model=codec))
