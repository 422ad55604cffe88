"""Rows and columns that are not one sample of one signal each."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic

from cslearn import CslearnError, CslearnWarning, read

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

RATE = 250
LEAD, OTHER = (synthetic.ecg(2.56, RATE, seed).physical() for seed in (0, 1))
WAVE = np.round(np.sin(np.arange(640) / 11) + np.sin(np.arange(640) / 47), 3)
TIMES, ROWS = np.arange(640) / RATE, np.arange(640)


def lines(pattern, *columns):
    return [pattern.format(*row) for row in zip(*columns, strict=True)]


def load(*text, **options):
    Path("a.csv").write_text("\n".join(text) + "\n", "utf-8")
    return read("a.csv", **options)


def assert_lead(recording, values=LEAD):
    assert recording.channels[0].rate == RATE
    np.testing.assert_array_equal(recording.to_array(), np.c_[values])


@pytest.mark.parametrize(
    ("rate", "lead", "unit"),
    [
        ("Frecuencia de muestreo,512,414 hercios", "Derivación,Derivación I", "Unidad"),
        ('Otantataajuus,"512,414 hertsiä"', "Kytkentä,Kytkentä I", "Yksikkö"),
        ("Частота,512,414 Гц", "Отведение,I отведение", "Единица"),
    ],
)
def test_a_watchs_decimal_commas_are_read_in_any_language(rate, lead, unit):
    values = np.round(1000 * LEAD + np.sin(ROWS), 3)
    text = ["Nombre,X", rate, "", lead, f"{unit},µV", "", *(str(x).replace(".", ",") for x in values)]
    (channel,) = load(*text).channels
    assert (channel.name, channel.unit, channel.rate) == (lead.partition(",")[2], "uV", 512.414)
    np.testing.assert_array_equal(channel.physical(), values)
    with pytest.raises(CslearnError, match="split in two"):
        load(*(line.replace(",", ";") for line in text))


def test_decimal_commas_between_commas_are_refused_under_no_heading():
    with pytest.raises(CslearnError, match="commas both"):
        load(*(line.replace(".", ",") for line in lines("{:.3f},{:.3f}", TIMES, LEAD)), fs=RATE)


@pytest.mark.parametrize(
    ("heading", "sample", "event", "text"),
    [
        ("time,ecg,elements", "{},{}", "0.398,,/blink", "/blink"),
        ("time,ecg", "{},{}", "0.398,button press", "button press"),
        ("time,ecg,marker", "{},{},", "0.398,,7", "marker 7"),
        ("type,time,ecg", "ECG,{},{}", "MARKER,0.398,3", "MARKER 3"),
        ("ecg,note", "{1},", ",stand up", "stand up"),
    ],
)
def test_an_event_row_is_an_annotation_and_shifts_no_sample(heading, sample, event, text):
    samples = lines(sample, TIMES, LEAD)
    with pytest.warns(CslearnWarning, match="event|without numbers"):
        recording = load(
            heading, *samples[:100], event, *samples[100:], fs=None if "time" in heading else RATE
        )
    assert_lead(recording)
    assert [(mark.onset, mark.text) for mark in recording.annotations] == [(0.4, text)]


def test_a_missing_sample_with_a_remark_keeps_its_place():
    values = np.where(ROWS == 100, np.nan, LEAD)
    with pytest.warns(CslearnWarning, match="without numbers"):
        assert_lead(
            load("ecg,note", *lines("{},{}", values, np.where(ROWS == 100, "lead off", "")), fs=RATE), values
        )


def test_another_sensors_rows_are_a_channel_of_their_own_rate():
    text = lines("{},{},", TIMES, LEAD)
    text[::5] = lines("{}\n{},,{}", text[::5], TIMES[::5] + 0.001, OTHER[::5])
    with pytest.warns(CslearnWarning, match="read at 50 Hz"):
        first, second = load("time,ecg,resp", *text).channels
    assert (first.rate, second.rate) == (RATE, 50)
    np.testing.assert_array_equal(np.r_[first.physical(), second.physical()], np.r_[LEAD, OTHER[::5]])


def test_rows_of_several_sensors_in_one_column_are_refused():
    kinds = np.where(np.random.default_rng(0).random(640) < 0.3, "ACC", "ECG")
    with pytest.raises(CslearnError, match="several signals, named in the column sensor"):
        load("time,sensor,value", *lines("{},{},{}", TIMES, kinds, LEAD))


@pytest.mark.parametrize(
    ("heading", "pattern", "timer"),
    [
        ("", "{0},{1}", 1000 + 4 * ROWS + ROWS % 2),
        ("", "{1},{0}", 800 * ROWS % 65536),
        ("", "{0},{1}", ROWS % 256),
        ("ecg,pkt_seq", "{0},{1}", ROWS // 16),
        ("ecg,TIME_STAMP_ms", "{0},{1}", 4 * ROWS % 1000),
        ("ecg,sample rate", "{0},{1}", RATE + 0 * ROWS),
    ],
)
def test_a_timer_or_counter_is_no_channel_wherever_it_stands(heading, pattern, timer):
    warnings.filterwarnings("ignore", ".*so it is taken as")
    assert_lead(load(heading, *lines(pattern, LEAD, timer), fs=RATE))


@pytest.mark.parametrize(
    "form",
    [
        "# Sampling Rate (Hz):= 250.00\n# Date:= 2024-03-25T09:30:00\n# Units:= mV\n# Labels:= I\tII",
        "title:a, recorded:25.03.24 09.30.00, sampling:250, labels:I II, units:mV mV",
        "Date: 03/25/2024\nTime: 9:30:00 AM\nBemonsteringsfrequentie: 250 Hz\nChannels: I, II\nUnits: mV, mV",
    ],
)
def test_names_units_rate_and_start_come_from_a_form(form):
    recording = load(form, *lines("{}, {}", LEAD, OTHER))
    assert [(c.name, c.unit, c.rate) for c in recording.channels] == [("I", "mV", RATE), ("II", "mV", RATE)]
    assert str(recording.start) == "2024-03-25 09:30:00"


def test_further_cells_in_every_tenth_row_are_channels_but_a_split_thousand_is_not():
    with pytest.warns(CslearnWarning, match="1 more cells"):
        recording = load(*lines("{},{}{}", LEAD, OTHER, np.where(ROWS % 10 == 8, ",0.5", "")), fs=RATE)
    np.testing.assert_array_equal(
        recording.to_array(), np.c_[LEAD, OTHER, np.where(ROWS % 10 == 8, 0.5, np.nan)]
    )
    with pytest.raises(CslearnError, match="cells for 2 columns"):
        load("time,x", *lines("{},{:,}", TIMES, np.where(ROWS % 10 == 8, 1200, 900 + ROWS % 7)))


@pytest.mark.parametrize("row", [0, 300])
@pytest.mark.parametrize("fault", ["{},x0.1", "{},0.1.5"])
def test_one_garbled_row_is_a_missing_sample(row, fault):
    text = lines("{},{}", TIMES, LEAD)
    text[row] = fault.format(TIMES[row])
    with pytest.warns(CslearnWarning, match=f"line {row + 2}"):
        assert_lead(load("time,ecg", *text), np.where(row == ROWS, np.nan, LEAD))


@pytest.mark.parametrize("name", ["a.csv", "a.npy"])
@pytest.mark.parametrize(
    ("layout", "rows"), [("packets", 40), ("packets", 10), ("blocks", 64), ("blocks", 10)]
)
def test_one_signal_in_many_columns_is_refused_until_layout_settles_it(name, layout, rows):
    matrix = WAVE.reshape(rows, -1, order="C" if layout == "packets" else "F")
    np.save(name, matrix) if name == "a.npy" else np.savetxt(name, matrix, "%.3f", ",")
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(CslearnError, match=f"Pass --layout {layout}"),
    ):
        read(name, fs=RATE)
    assert_lead(read(name, fs=RATE, layout=layout), WAVE)
    assert read(name, fs=RATE, layout="channels").to_array().shape == (max(matrix.shape), min(matrix.shape))


def test_packets_that_are_named_as_samples_need_no_option_and_a_short_last_one_adds_nothing():
    matrix = np.where(ROWS < 635, LEAD, np.nan).reshape(-1, 10)
    frame = pd.DataFrame(matrix, pd.Index(1.7e12 + 40 * ROWS[:64], name="timestamp")).add_prefix("sample_")
    with pytest.warns(CslearnWarning, match="read as one signal"):
        assert_lead(load(frame.to_csv()), LEAD[:635])


@pytest.mark.parametrize(
    ("cell", "between"), [('"[{}]"', ", "), ("[{}]", " "), ('"{}"', ","), ("{}", ";"), ("{}", " ")]
)
def test_lists_in_cells_are_one_signal(cell, between):
    lists = [cell.format(between.join(map(str, packet))) for packet in LEAD.reshape(-1, 10)]
    assert_lead(load("timestamp,ecg", *lines("{},{}", 1_700_000_000_000 + 40 * ROWS[:64], lists)))


def test_rows_of_whole_recordings_are_not_joined():
    text = [
        "date,frequency,signal",
        *(f'2024-03-{day} 09:30:00,250,"{x.tolist()}"' for day, x in ((20, OTHER), (25, LEAD))),
    ]
    with pytest.raises(CslearnError, match="--part"):
        load(*text)
    assert_lead(recording := load(*text, part="2"))
    assert recording.start.day == 25
