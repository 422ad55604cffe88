"""Learned compressive-sensing codecs for physiological signals. See docs/api.md."""

import importlib
from typing import TYPE_CHECKING, Any

from cslearn.runtime import __version__ as __version__
from cslearn.runtime.old_names import forward_old_names

if TYPE_CHECKING:
    from cslearn.api import compress, decompress
    from cslearn.codecs.base import Codec
    from cslearn.codecs.layered import LayeredCodec
    from cslearn.codecs.registry import load_model
    from cslearn.codecs.target import Target
    from cslearn.coding.integers import decode_integers, encode_integers
    from cslearn.formats import read, write
    from cslearn.recording import Annotation, Channel, Recording
    from cslearn.runtime.errors import CslearnError, CslearnWarning, DamagedError
    from cslearn.sensor.decoder import StreamDecoder


__all__ = [
    "Annotation",
    "Channel",
    "Codec",
    "CslearnError",
    "CslearnWarning",
    "DamagedError",
    "LayeredCodec",
    "Recording",
    "StreamDecoder",
    "Target",
    "compress",
    "decode_integers",
    "decompress",
    "encode_integers",
    "load_model",
    "read",
    "write",
]

forward_old_names()

# Names are imported on first use, so that `cslearn --help` starts at once.
_HOMES = {
    "api": ("compress", "decompress"),
    "codecs.base": ("Codec",),
    "codecs.layered": ("LayeredCodec",),
    "sensor.decoder": ("StreamDecoder",),
    "codecs.registry": ("load_model",),
    "codecs.target": ("Target",),
    "coding.integers": ("decode_integers", "encode_integers"),
    "runtime.errors": ("CslearnError", "CslearnWarning", "DamagedError"),
    "formats": ("read", "write"),
    "recording": ("Annotation", "Channel", "Recording"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"cslearn.{module}"), name)
    raise AttributeError(f"module 'cslearn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
