"""Learned compressive-sensing codecs for physiological signals. See docs/api.md."""

import os
from typing import TYPE_CHECKING

from cslearn.runtime import __version__ as __version__
from cslearn.runtime.lazy import lazy_names
from cslearn.runtime.old_names import forward_old_names

if TYPE_CHECKING:
    from cslearn.api import Run, compress, decompress, train
    from cslearn.codecs.base import Codec
    from cslearn.codecs.layered import LayeredCodec
    from cslearn.codecs.registry import load_model
    from cslearn.codecs.stored import open as open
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
    "Run",
    "StreamDecoder",
    "Target",
    "compress",
    "decode_integers",
    "decompress",
    "encode_integers",
    "load_model",
    "read",
    "train",
    "write",
]

forward_old_names()

# An idle OpenMP thread spins for milliseconds. Beside another busy process it holds the core that its own
# partner needs, and every small operation then waits for the scheduler. These count only before torch loads.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ.setdefault("GOMP_SPINCOUNT", "1000")
    os.environ.setdefault("KMP_BLOCKTIME", "0")

_HOMES = {
    "api": ("Run", "compress", "decompress", "train"),
    "codecs.base": ("Codec",),
    "codecs.layered": ("LayeredCodec",),
    "sensor.decoder": ("StreamDecoder",),
    "codecs.registry": ("load_model",),
    "codecs.stored": ("open",),  # not in __all__, where it would hide the built-in one
    "codecs.target": ("Target",),
    "coding.integers": ("decode_integers", "encode_integers"),
    "runtime.errors": ("CslearnError", "CslearnWarning", "DamagedError"),
    "formats": ("read", "write"),
    "recording": ("Annotation", "Channel", "Recording"),
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "open", "__version__"]
