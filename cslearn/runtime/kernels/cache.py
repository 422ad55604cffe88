"""Machine code on disk: in the package, where an install puts it, or else in the user's cache."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from cslearn.runtime.resources import cache_folder

_HERE = Path(__file__).parent
PACKAGED = _HERE / "machine_code"
_SETTINGS = ("CPU_FEATURES", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK")
_CHECKSUM = 32  # bytes

used: dict[str, bytes] = {}  # by this process


def user_folder() -> Path:
    own = os.environ.get("CSLEARN_KERNELS")
    return Path(own).expanduser() if own else cache_folder() / "kernels"


@cache
def processor() -> str:
    """Name what to compile for: a level and not a model, so that other machines can use the same code."""
    if asked := os.environ.get("NUMBA_CPU_NAME"):
        return asked
    has = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    if has.get("X86_V3", has.get("AVX2") and has.get("FMA3")):
        return "x86-64-v3"
    return "x86-64-v2" if has.get("X86_V2", has.get("SSE42")) else "generic"


@cache
def source_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def file_name(kernel: str, *parts: str) -> str:
    """Name the code that `parts` describe, as this machine would make it.

    numba's version does not count: the code stands alone, and a wheel's must serve beside any numba.
    """
    machine = sys.implementation.cache_tag, sys.platform, platform.machine(), sys.maxsize, processor()
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    makers = [source_hash(_HERE / name) for name in ("compiler.py", "entry.py", "signature.py")]
    key = repr((machine, np.__version__.partition(".")[0], settings, makers, parts))
    return f"{kernel.strip('_<>')}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"


def read(name: str) -> bytes | None:
    """Return the code in the first file of this name that is whole."""
    for folder in (lambda: PACKAGED, user_folder):
        with suppress(OSError, RuntimeError):  # the latter for a user without a home
            data = (folder() / name).read_bytes()
            if data[:_CHECKSUM] == _checksum(name, data[_CHECKSUM:]):
                return data[_CHECKSUM:]
    return None


def write(name: str, code: bytes) -> None:
    """Keep code if the cache can be written. If not, the next process compiles again."""
    with suppress(OSError, RuntimeError):
        _store(user_folder(), name, code)


def fill_package(codes: dict[str, bytes]) -> None:
    """Leave in the package this code and no other."""
    for name, code in codes.items():
        _store(PACKAGED, name, code)
    for file in PACKAGED.iterdir():
        if file.name not in codes:
            file.unlink()


def _store(folder: Path, name: str, code: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / f".{os.urandom(8).hex()}"
    try:
        scratch.write_bytes(_checksum(name, code) + code)
        scratch.replace(folder / name)
    finally:
        scratch.unlink(missing_ok=True)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()
