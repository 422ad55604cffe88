"""The files that are named as a WFDB record and lie beside it: its annotations, and their like."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

from cslearn.formats.kinds import READERS, first_bytes
from cslearn.formats.wfdb import annotations
from cslearn.recording import Annotation
from cslearn.recording.original import Basis, OriginalFile
from cslearn.runtime.errors import warn

# Beside the formats of `READERS`: parts of other recordings, and what people and programs make from a record.
_OTHER_KINDS = re.compile(
    r"dat|info|fdt|vmrk|eeg|flac|[ct]sv|xls|csl|packets|gz|bz2|xz|7z|tar|png|jpe?g|svg|gif|tiff?|pdf|html?"
    r"|docx?|md|log|py|ipynb|m|sh|ya?ml|pkl|pt2?|onnx|ckpt|safetensors"
)
USUAL_ANNOTATORS = ("atr", "qrs", "ari", "ecg", "fqrs", "st", "apn")
_MOST_PARSED = 3 << 18  # bytes of a record's annotation files: three days of beats
_SETTLED = 2.0  # seconds, the coarsest clock of any file system


def is_companion(name: str) -> bool:
    """Tell by its extension whether a file that is named as a record belongs to it."""
    suffix = Path(name).suffix.lower()
    return bool(suffix) and suffix not in READERS and not _OTHER_KINDS.fullmatch(suffix[1:])


def companions(header: Path, signal_files: Collection[Path] = ()) -> list[Path]:
    """List the files that belong to a header without being named in it."""
    try:
        folder, changed = os.path.abspath(header.parent), header.parent.stat().st_mtime
        # Data sets keep 100,000 files in one folder, which must not be listed again for each record.
        names = (_by_stem if time.time() - changed > _SETTLED else _by_stem.__wrapped__)(folder, changed)
    except OSError:  # a folder that may be entered, but not listed
        names = {header.stem: [f"{header.stem}.{annotator}" for annotator in USUAL_ANNOTATORS]}
    found = (header.with_name(name) for name in names.get(header.stem, ()) if is_companion(name))
    files = (path for path in found if path not in signal_files and path.is_file())
    # `.ecg` names both an annotator and the recordings of Holter monitors.
    return sorted(path for path in files if path.suffix.lower() != ".ecg" or first_bytes(path, 5) != b"ISHNE")


def read_companions(
    paths: list[Path], frame_rate: float
) -> tuple[dict[Path, OriginalFile], list[Annotation]]:
    """Return how to keep each file, and the annotations that they hold."""
    files, notes, room = {}, [], _MOST_PARSED
    for path in paths:
        decoded, size = None, path.stat().st_size
        if size <= room:
            decoded, room = annotations.decode(path.read_bytes(), path.suffix[1:], frame_rate), room - size
        if decoded:
            files[path] = OriginalFile(path.name, Basis.ANNOTATIONS, b"", rate=decoded[1])
            notes += decoded[0]
        else:
            files[path] = OriginalFile(path.name, Basis.NOTHING, b"")
            if path.suffix[1:] in USUAL_ANNOTATORS:
                warn(f"{path} is cut, damaged or too large to read as annotations, so it is kept unread.")
    return files, notes


@lru_cache(4)
def _by_stem(folder: str, changed: float) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name in os.listdir(folder):
        names[name.rpartition(".")[0]].append(name)
    return dict(names)
