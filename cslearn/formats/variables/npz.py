"""NumPy's archives of named arrays."""

import tempfile
from pathlib import Path

import numpy as np

from cslearn.formats.libraries import parsing
from cslearn.formats.losses import some_of
from cslearn.formats.options import ReadOptions
from cslearn.formats.variables.reader import read_variables
from cslearn.formats.zips import extract, open_zip
from cslearn.recording import Recording
from cslearn.runtime.errors import warn

_SMALL = 1 << 20  # bytes; each array that stays mapped holds a file open


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the arrays from a scratch folder, so that long ones stay on disk. Pickles are never loaded."""
    with tempfile.TemporaryDirectory(prefix="cslearn-", ignore_cleanup_errors=True) as scratch:
        with open_zip(path) as archive:
            extract(archive, Path(scratch), path)
            files = {name[:-4]: Path(scratch, name) for name in archive.namelist() if name.endswith(".npy")}
        arrays, pickled = {}, []
        with parsing(path, "a .npz file"):
            for name, file in files.items():
                with file.open("rb") as source:
                    if b"'|O'" in source.readline(_SMALL):
                        pickled.append(name)
                        continue
                mapped = np.lib.format.open_memmap(file, "r")
                if mapped.dtype.itemsize:
                    arrays[name] = np.array(mapped) if mapped.nbytes < _SMALL else mapped
        if pickled:
            warn(f"{path} holds Python objects, which could run code and are left out: {some_of(pickled)}.")
        return read_variables(arrays, options, path)
