"""Zarr finds the serializer by its entry point, and arrays come back as promised."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import synthetic
import zarr

from cslearn import CslearnError

LEADS = [synthetic.ecg(5, seed=seed) for seed in range(2)]
COUNTS = np.stack([lead.samples for lead in LEADS], axis=1)
VALUES = np.stack([lead.physical() for lead in LEADS], axis=1)
NOISE = np.random.default_rng(0).standard_normal((1800, 2))


def stored(values, chunks=None, **configuration):
    serializer = {"name": "cslearn", "configuration": {"rate": 360, "model": "lpc", **configuration}}
    chunks = chunks or (1000, *values.shape[1:])
    zarr.create_array("a.zarr", data=values, chunks=chunks, serializer=serializer, compressors=None)
    return zarr.open_array("a.zarr"), sum(
        path.stat().st_size for path in Path("a.zarr/c").rglob("*") if path.is_file()
    )


@pytest.mark.parametrize(
    "values",
    [
        COUNTS.astype("i2"),
        COUNTS[:, 0].astype(">u4"),
        VALUES,
        VALUES.astype("f4"),
        np.where(COUNTS % 97, VALUES, np.nan),
    ],
    ids=["int16", "one lead", "float64", "float32", "gaps"],
)
def test_signals_come_back_exactly_in_under_a_byte_a_sample(values):
    array, size = stored(values)
    np.testing.assert_array_equal(array[:], values)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(array))[990:1010], values[990:1010])
    assert size < values.size


@pytest.mark.parametrize(
    "values",
    [NOISE, NOISE.astype("f4") ** 9, np.where(NOISE > 2, np.inf, 1).astype("f2"), COUNTS.astype("u8") << 52],
    ids=["float64", "float32", "infinite", "uint64"],
)
def test_values_on_no_grid_come_back_exactly_too(values):
    np.testing.assert_array_equal(stored(values)[0][:], values)


def test_time_may_run_along_any_axis():
    values = np.stack([COUNTS.T, -COUNTS.T, COUNTS.T // 2])
    array, size = stored(values, (2, 2, 900), axis=-1)
    np.testing.assert_array_equal(array[:], values)
    assert size < values.size


def test_a_tolerance_holds_in_the_arrays_unit():
    assert 0 < np.abs(stored(VALUES, unit="mV", tolerance="50uV")[0][:] - VALUES).max() <= 0.05 + 1e-12


@pytest.mark.parametrize(
    ("values", "configuration", "message"),
    [
        (COUNTS, {"rate": 0}, "positive rate"),
        (COUNTS, {"prnd": 5}, "prdn"),
        (COUNTS * 1j, {}, "integers or floats"),
    ],
)
def test_a_wrong_configuration_is_refused(values, configuration, message):
    with pytest.raises(CslearnError, match=message):
        stored(values, **configuration)


def test_a_process_that_never_names_cslearn_opens_the_array():
    stored(COUNTS)
    program = "import sys, zarr; print(zarr.open_array('a.zarr')[:].sum(), 'torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        str(COUNTS.sum()),
        "False",
    ]
