"""Rates and gaps come out of timestamps as they were put in."""

from pathlib import Path

import numpy as np
import pytest

from cslearn import CslearnError, CslearnWarning
from cslearn.formats.timing import TimeColumn, settle_timing

pytestmark = pytest.mark.filterwarnings("error")


def noise(times):
    return np.random.default_rng(0).random(len(times))


def stalled(times, rate):
    return np.where(
        (times > 4) & (times < 5), 5 + (times - 4) / 100, np.where(abs(times - 5.005) <= 0.005, 5.01, times)
    )


STAMPS = {
    "exact": lambda times, rate: times,
    "rounded to ms": lambda times, rate: np.round(times, 3),
    "cut to ms": lambda times, rate: np.floor(times * 1000 + 1e-9) / 1000,
    "jitter": lambda times, rate: times + (noise(times) - 0.5) * 0.7 / rate,
    "jitter in ms": lambda times, rate: np.round(times + noise(times) * 0.003, 3),
    "late": lambda times, rate: np.maximum.accumulate(times - np.log(noise(times)) * 0.3 / rate),
    "windows ticks": lambda times, rate: np.ceil(times * 64) / 64,
    "packets": lambda times, rate: np.ceil(times * rate / 12 + 1e-6) * 12 / rate,
    "a stall": stalled,
}


def settle(times, fs=None):
    return settle_timing(Path("log.csv"), fs, None, [TimeColumn(times, 1.0)])


@pytest.mark.parametrize("rate", [50, 128, 250, 360, 512, 750, 1000])
@pytest.mark.parametrize("stamp", STAMPS)
def test_imperfect_timestamps_give_the_rate_and_no_gap(stamp, rate, recwarn):
    timing = settle(STAMPS[stamp](np.arange(20 * rate) / rate, rate))
    assert (timing.rate, timing.gap_rows.size) == (rate, 0)


@pytest.mark.parametrize("rate", [128, 360, 750])
@pytest.mark.parametrize("stamp", [name for name in STAMPS if name != "a stall"])
def test_a_gap_is_found_with_its_length(stamp, rate):
    kept = np.r_[: 12 * 100, 12 * 130 : 20 * rate]
    with pytest.warns(CslearnWarning, match="a gap before data row 1201"):
        timing = settle(STAMPS[stamp](kept / rate, rate))
    assert timing.rate == rate
    assert timing.gap_sizes.tolist() == [pytest.approx(360, abs=0 if stamp in ("exact", "jitter") else 2)]


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
@pytest.mark.parametrize(("rate", "decimals"), [(360, 6), (250, 3), (500, 3), (360, 3)])
def test_scattered_lost_samples_leave_the_others_in_place(share, rate, decimals):
    kept = np.flatnonzero(np.random.default_rng(1).random(5000) > share)
    with pytest.warns(CslearnWarning, match="gaps"):
        timing = settle(np.round(kept / rate, decimals))
    assert timing.rate == rate
    assert timing.gap_sizes.tolist() == (np.diff(kept)[timing.gap_rows - 1] - 1).tolist()
    assert timing.gap_sizes.sum() == np.ptp(kept) + 1 - len(kept)


def test_an_odd_rate_is_not_rounded_further_than_the_timestamps_allow():
    assert settle(np.round(np.arange(5000) / 249.89, 6)).rate == 249.89


def test_a_clock_of_whole_seconds_gives_the_rate_by_its_ticks():
    assert settle(np.floor(0.3 + np.arange(3000) / 243)).rate == 243


def test_a_rate_just_under_the_clocks_own_is_not_read_as_lost_samples():
    timing = settle(np.round(np.arange(3000) / 990, 3))
    assert (timing.rate, timing.gap_rows.size) == (990, 0)


@pytest.mark.parametrize("garbled", [0, 1e6, np.inf])
def test_a_garbled_count_is_no_gap(garbled):
    counts = np.where(np.arange(600) == 300, garbled, np.arange(600.0) % 256)
    assert not settle_timing(Path("log.csv"), 250, None, [], counts).gap_rows.size


def test_a_change_of_rate_is_not_read_as_one_rate():
    with pytest.raises(CslearnError, match="not evenly spaced"):
        settle(np.cumsum(np.r_[np.full(2000, 0.004), np.full(2000, 0.003)]))


def test_fs_overrules_timestamps_aloud():
    with pytest.warns(CslearnWarning, match="give 250 Hz, but 360"):
        assert settle(np.arange(100) / 250, fs=360).rate == 360


def test_one_wild_timestamp_does_not_fill_the_memory():
    with pytest.raises(CslearnError, match="leap far ahead at data row 100"):
        settle(np.r_[np.arange(99) / 250, 1e9])


def test_packets_stamped_only_on_their_first_sample_are_filled_in():
    times = np.where(np.arange(1000) % 10, np.nan, np.arange(1000) / 130)
    assert settle(times).rate == 130
