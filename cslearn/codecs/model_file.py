"""The model file: safetensors weights with their config as JSON. Nothing in it is ever executed."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import write_bytes

VERSION = 1
MODEL = "model.safetensors"  # in a run's folder
SUPERSEDED = "superseded"  # the folder, beside a model file, of the weights that it replaced
_KEY = "cslearn"
_DEEPEST = 32  # levels of a config; real ones have three
_FINGERPRINT_BYTES = 4  # it tells models apart; it is no defence against forgery


@dataclass(frozen=True, eq=False)
class ModelFile:
    """Weights and their plain-valued config, in which `name` is the method."""

    config: Mapping[str, Any]
    tensors: Mapping[str, NDArray]
    path: Path | None = None  # the file that it was loaded from

    @cached_property
    def fingerprint(self) -> bytes:
        """The hash by which a `.csl` file asks for these weights."""
        digest = hashlib.sha256(json.dumps(dict(self.config), sort_keys=True).encode())
        for name, tensor in sorted(self.tensors.items()):
            digest.update(f"{name}{tensor.dtype.name}{tensor.shape}".encode() + tensor.tobytes())
        return digest.digest()[:_FINGERPRINT_BYTES]

    def save(self, path: Path) -> None:
        tensors = {name: np.array(tensor, order="C") for name, tensor in self.tensors.items()}
        stored = {"version": VERSION, "fingerprint": self.fingerprint.hex(), "config": dict(self.config)}
        write_bytes(path, safetensors.numpy.save(tensors, {_KEY: json.dumps(stored)}), force=True)

    @classmethod
    def load(cls, path: Path) -> ModelFile:
        stored = _read_header(path)
        try:
            model = cls(stored["config"], safetensors.numpy.load_file(path), path)
        except (safetensors.SafetensorError, TypeError) as error:
            raise CslearnError(f"{path} is damaged ({error}). Restore it from a copy.") from None
        if model.fingerprint.hex() != stored["fingerprint"]:
            raise CslearnError(f"{path} fails its checksum: it is damaged. Restore it from a copy.")
        return model


def superseded_path(folder: Path, fingerprint: bytes) -> Path:
    return folder / SUPERSEDED / f"{fingerprint.hex()}.safetensors"


def keep_superseded(path: Path) -> None:
    """Copy a model file that is about to be replaced to where `decompress` finds it: files may need it."""
    if path.is_file():
        try:
            kept = superseded_path(path.parent, stored_fingerprint(path))
        except CslearnError:  # damaged, but perhaps not past saving
            kept = superseded_path(path.parent, hashlib.sha256(path.read_bytes()).digest())
        write_bytes(kept, path.read_bytes(), force=True)


def stored_fingerprint(path: Path) -> bytes:
    """Read a model file's fingerprint without loading its weights."""
    return bytes.fromhex(_read_header(path)["fingerprint"])


def _read_header(path: Path) -> dict[str, Any]:
    try:
        with safetensors.safe_open(path, "np") as file:
            stored = json.loads(file.metadata()[_KEY])
        version, _ = int(stored["version"]), bytes.fromhex(stored["fingerprint"])
        if not isinstance(stored["config"]["name"], str) or _deeper_than(stored, _DEEPEST):
            raise ValueError
    except (
        safetensors.SafetensorError,
        OSError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
        OverflowError,
    ):
        raise CslearnError(
            f"{path} is not a cslearn model file, or is damaged. Give a run's model.safetensors."
        ) from None
    if version > VERSION:
        raise CslearnError(f"{path} has model format {version}. Upgrade cslearn to read it.")
    return stored


def _deeper_than(value: Any, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_deeper_than(item, levels - 1) for item in inner)
