"""Parquet tables, read by pyarrow."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats.expansion import refuse_swollen, refuse_wide
from cslearn.formats.libraries import parsing, require
from cslearn.formats.options import ReadOptions
from cslearn.formats.text.columns import read_columns
from cslearn.formats.text.description import Description
from cslearn.formats.text.values import Packets, Values, as_values
from cslearn.formats.variables.fields import Fields
from cslearn.formats.variables.tree import flatten
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the columns as those of a text file are read. The table's metadata may state the rate."""
    parquet = require("pyarrow.parquet", path, "Parquet")
    with parsing(path, "a Parquet file"), path.open("rb") as source:
        stored = parquet.read_metadata(source)
        refuse_wide(path, stored.num_columns)
        chunks = [
            stored.row_group(a).column(b)
            for a in range(stored.num_row_groups)
            for b in range(stored.num_columns)
        ]
        refuse_swollen(
            path,
            max(stored.num_rows, sum(max(each.num_values, each.total_uncompressed_size) for each in chunks)),
        )
        # Texts stay numbered, so that a long one is not copied for each row.
        texts = [
            each.path_in_schema for each in chunks[: stored.num_columns] if each.physical_type == "BYTE_ARRAY"
        ]
        table = parquet.ParquetFile(source, read_dictionary=texts).read(use_threads=False).flatten()
        if not table.num_rows:
            raise CslearnError(f"{path} has no rows. Export it again.")
        # pandas puts its index last.
        names = sorted(
            enumerate(table.column_names), key=lambda pair: not pair[1].startswith("__index_level")
        )
        columns = [
            ("" if name.startswith("__index_level") else name, _values(table.column(at), path))
            for at, name in names
        ]
        units = [(table.field(at).metadata or {}) for at, _ in names]
        metadata = {
            key.decode(errors="replace"): _decoded(value) for key, value in (stored.metadata or {}).items()
        }
    fields = Fields(
        flatten({key: value for key, value in metadata.items() if key != "pandas"}, path), (), path
    )
    described = Description(
        [name for name, _ in columns],
        [(unit.get(b"unit") or unit.get(b"units") or b"").decode(errors="replace") for unit in units],
        fields.rate(()),
        fields.start(()),
        common_unit="".join(fields.units((), 1)),
    )
    recording = read_columns([values for _, values in columns], described, options, path)
    # Arrow keeps a time that has a zone in UTC.
    zoned = any(getattr(kind, "tz", None) for kind in table.schema.types)
    return (
        replace(recording, start=recording.start.replace(tzinfo=dt.UTC))
        if zoned and recording.start
        else recording
    )


def _decoded(value: bytes) -> Any:
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        return value.decode(errors="replace")


def _values(column: Any, path: Path) -> Values:
    import pyarrow as pa

    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        column = column.unify_dictionaries().combine_chunks()
        words = np.array([*column.dictionary.to_pylist(), None], object)
        return as_values(words[column.indices.fill_null(-1).to_numpy()].tolist(), path)
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        if types.is_integer(kind.value_type) or types.is_floating(kind.value_type):
            column = column.combine_chunks()
            sizes = column.value_lengths().fill_null(0).to_numpy()
            return Packets(column.flatten().to_numpy(zero_copy_only=False), sizes)
    elif types.is_timestamp(kind) or types.is_duration(kind):
        return column.to_numpy()
    elif types.is_time(kind):
        return as_values([time and time.isoformat() for time in column.to_pylist()], path)
    elif types.is_decimal(kind) or types.is_boolean(kind):
        return column.cast(pa.string() if types.is_decimal(kind) else pa.int8()).cast(pa.float64()).to_numpy()
    elif types.is_integer(kind) or types.is_floating(kind):
        return column.to_numpy()
    return [""] * len(column)
