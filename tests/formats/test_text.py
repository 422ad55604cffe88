"""Each way of writing the same samples as text reads as the clean file does."""

import datetime as dt
import gzip
import json
import warnings

import numpy as np
import pandas as pd
import pytest
import synthetic

from cslearn import Channel, CslearnError, CslearnWarning, Recording, read, write

pytestmark = pytest.mark.filterwarnings("error")

RATE = 360
LEAD = synthetic.ecg(1.5).physical()
OTHER = synthetic.ecg(1.5, seed=1).physical()
COUNTS = synthetic.ecg(1.5).samples
TIMES = np.arange(len(LEAD)) / RATE
BEGIN = dt.datetime(2024, 3, 25, 23, 59, 59)


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def clock(form):
    return [(BEGIN + dt.timedelta(seconds=time)).strftime(form) for time in TIMES]


CLEAN = "time [s],I [mV],II [mV]\n" + rows("{:.6f},{},{}", TIMES, LEAD, OTHER)
BODY = CLEAN.partition("\n")[2]
ACQ = "rest.acq\n2.77778 msec/sample\n2 channels\nI\nmV\nII\nmV\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(text, name="signal.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / name, **options)

    return load


def quoted(text, delimiter=","):
    return "".join(
        ",".join(f'"{cell}"' for cell in line.split(delimiter)) + "\n" for line in text.splitlines()
    )


RESAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "end of file sign": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "decimal commas in quotes": quoted(GERMAN, ";"),
    "all quoted": quoted(CLEAN),
    "whole lines quoted": quoted(CLEAN, "\0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "leading delimiters": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "typeset minus": CLEAN.replace("-", "−"),
    "excel hint": "sep=;\n" + GERMAN,
    "title": "Study 12,,\n,,\n" + CLEAN,
    "title as wide as the table": "Subject,A. Person,2024\n" + CLEAN,
    "form": "Samples: 540\nHeart rate: 72\nNotch frequency: 50 Hz\n\n" + CLEAN,
    "commented heading": "# made by a script\n# " + CLEAN,
    "row of units": "time,I,II\ns,mV,mV\n" + BODY,
    "row of bracketed units": "Zeit,I,II\n(sec),(mV),(mV)\n" + BODY,
    "units in round brackets": "Time (s),I (mV),II (mV)\n" + BODY,
    "units on a second line of the cell": '"time\n(s)","I\n(mV)","II\n(mV)"\n' + BODY,
    "rule under the heading": "time [s],I [mV],II [mV]\n---,---,---\n" + BODY,
    "empty rows": CLEAN.replace("\n0.5", "\n,,\n\n0.5") + ",,\n\n",
    "units in the cells": "time,I,II\n" + rows("{:.6f} s,{} mV,{} mV", TIMES, LEAD, OTHER),
    "exponents": "t,I [mV],II [mV]\n" + rows("{:.18e},{:.18e},{:.3E}", TIMES, LEAD, OTHER),
    "whole milliseconds": "time_ms,I [mV],II [mV]\n" + rows("{:.0f},{},{}", 1000 * TIMES, LEAD, OTHER),
    "minutes": "Time (min),I [mV],II [mV]\n" + rows("{:.8f},{},{}", TIMES / 60, LEAD, OTHER),
    "time last": "I [mV],II [mV],time\n" + rows("{},{},{:.4f}", LEAD, OTHER, TIMES),
    "pandas index": ",time,I [mV],II [mV]\n" + rows("{},{},{},{}", range(len(LEAD)), TIMES, LEAD, OTHER),
    "R row names": '"time","I [mV]","II [mV]"\n' + rows('"{}",{},{},{}', range(1, 541), TIMES, LEAD, OTHER),
    "unix seconds": "timestamp,I [mV],II [mV]\n" + rows("{:.3f},{},{}", 1.7e9 + TIMES, LEAD, OTHER),
    "unix nanoseconds": "timestamp,I [mV],II [mV]\n"
    + rows("{:.0f},{},{}", 1.7e18 + 1e9 * TIMES, LEAD, OTHER),
    "spreadsheet days": "Date,I [mV],II [mV]\n" + rows("{:.10f},{},{}", 45000 + TIMES / 86400, LEAD, OTHER),
    "past midnight": "time,I [mV],II [mV]\n" + rows("{},{},{}", clock("%H:%M:%S.%f"), LEAD, OTHER),
    "past the hour": "time,I [mV],II [mV]\n" + rows("{},{},{}", clock("%M:%S.%f"), LEAD, OTHER),
    "date column": "Datum;Uhrzeit;I [mV];II [mV]\n"
    + rows("{};{};{}", clock("%d.%m.%Y;%H:%M:%S,%f"), LEAD, OTHER),
    "american dates": "time,I [mV],II [mV]\n"
    + rows("{},{},{}", clock("%m/%d/%Y %I:%M:%S.%f %p"), LEAD, OTHER),
    "month names": "time,I [mV],II [mV]\n" + rows("{},{},{}", clock("%d-%b-%Y %H:%M:%S.%f"), LEAD, OTHER),
    "full-width digits": CLEAN.replace("0.000000", "０．００００００"),
    "timer that overflows": "micros,I [mV],II [mV]\n"
    + rows("{:.0f},{},{}", (1e6 * TIMES - 5e5) % 2**32, LEAD, OTHER),
    "nanoseconds that a spreadsheet rounded": "time,sensor timestamp [ns],I [mV],II [mV]\n"
    + rows("{:.6f},5.99616E+17,{},{}", TIMES, LEAD, OTHER),
    "labchart": "Interval=\t0.00277778 s\nChannelTitle=\tI\tII\nRange=\t10 mV\t2.0 V\nUnitName=\t*\tmV\n"
    + BODY.replace(",", "\t"),
    "acqknowledge": ACQ
    + "min\tCH1\tCH2\t\n\t540\t540\t\n"
    + rows("{:.6g}\t{}\t{}\t", TIMES / 60, LEAD, OTHER),
    "acqknowledge with no times": ACQ + "CH1,CH2,\n540,540,\n" + rows("{},{},", LEAD, OTHER),
    "stated rate": "Sampling frequency: 360 Hz\nI [mV],II [mV]\n" + rows("{},{}", LEAD, OTHER),
    "stated interval": "Sample interval;2,77778 ms\nI [mV];II [mV]\n" + rows("{};{}", LEAD, OTHER),
}
NOTED = {
    "footer": (CLEAN + "End of recording\n", "text among its rows"),
    "named totals": (CLEAN + "Mean,0.1,0.2\n", "text among its rows"),
    "bare totals": (CLEAN + ",55.1,60.2\n", "no time"),
    "repeated heading": (CLEAN.replace("\n0.500", "\ntime [s],I [mV],II [mV]\n0.500"), "line 182"),
    "column of text": (CLEAN.replace("\n", ',"at rest, lying"\n'), "without numbers"),
    "code page": (("Messung für Zoë\n" + GERMAN).encode("cp1252"), "Windows-1252"),
    "unknown word for time": (CLEAN.replace("time [s]", "x"), "taken as time"),
    "remarks beside a row of units": (("time,I,II\ns,mV,mV\n" + BODY).replace("\n", ",seen\n"), "seen"),
    "sums beside the table": (CLEAN.replace("\n", ",,\n").replace(",,\n0.5", ",,7\n0.5", 1), "beside"),
    "hour in a column": ("Hour," + CLEAN.rstrip().replace("\n", "\n9,"), "part of the time"),
    "numeric title": ("2024\n" + CLEAN, "line of numbers"),
}


def assert_clean(recording):
    assert [(c.name, c.unit, c.rate) for c in recording.channels] == [("I", "mV", RATE), ("II", "mV", RATE)]
    np.testing.assert_array_equal(recording.to_array(), np.c_[LEAD, OTHER])


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_file_reads_as_the_clean_one(load, name):
    assert_clean(load(RESAVED[name]))


@pytest.mark.parametrize("name", NOTED)
def test_what_is_left_out_or_assumed_is_said(load, name):
    text, note = NOTED[name]
    with pytest.warns(CslearnWarning, match=note):
        assert_clean(load(text))


ONE_COLUMN = {
    "bare": (rows("{}", LEAD), LEAD),
    "decimal commas": (rows("{}", LEAD).replace(".", ","), LEAD),
    "headed decimal commas": ("ECG\n" + rows("{}", LEAD).replace(".", ","), LEAD),
    "form with numbers": ("Samples: 540\nGain: 200\n" + rows("{}", LEAD), LEAD),
    "counter": (rows("{},{}", range(540), COUNTS), COUNTS),
    "serial plotter": (rows("ECG:{}", COUNTS), COUNTS),
    "serial monitor": (rows("{} -> {}", [time[:-3] for time in clock("%H:%M:%S.%f")], COUNTS), COUNTS),
    "teleplot": (rows(">ecg:{}", COUNTS), COUNTS),
    "leads off": ("1\n!\n2\n", [1, np.nan, 2]),
    "thousands commas": ("ECG\n" + rows("{:,}", COUNTS), COUNTS),
    "thousands blanks": (rows("{:,}", 100 * COUNTS).replace(",", " "), 100 * COUNTS),
    "counter with thousands points": ("n;x\n" + rows("{:,};7", range(1200)).replace(",", "."), [7] * 1200),
    "late decimals": ("0\n" * 1100 + rows("{}", LEAD).replace(".", ","), np.r_[[0] * 1100, LEAD]),
    "late start": ("x\n" + "NaN\n" * 1100 + rows("{}", LEAD), np.r_[[np.nan] * 1100, LEAD]),
    "one line": (",".join(map(str, LEAD)), LEAD),
    "line in a sheet": ("Study,,,,\n,3,1,4,1\n", [3, 1, 4, 1]),
    "short line": ("3 1 4 1 5", [3, 1, 4, 1, 5]),
    "named line": ("ECG;" + ";".join(map(str, LEAD)).replace(".", ","), LEAD),
    "printed list": (str(LEAD.tolist()), LEAD),
    "thousands": ("ECG\n" + rows('"{:,.1f}"', COUNTS), COUNTS),
    "missing": ('x\nNaN\n1\n""\n2\n#N/A\nnull\n3\n', [np.nan, 1, np.nan, 2, np.nan, np.nan, 3]),
}


@pytest.mark.parametrize("name", ONE_COLUMN)
def test_one_column_stays_one_channel(load, name):
    text, values = ONE_COLUMN[name]
    np.testing.assert_array_equal(load(text, fs=RATE).to_array(), np.c_[values])


def test_two_columns_of_counts_are_not_decimals(load):
    recording = load(rows("{},{}", COUNTS, COUNTS[::-1]), fs=RATE)
    np.testing.assert_array_equal(recording.to_array(), np.c_[COUNTS, COUNTS[::-1]])


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("36,5\n36,6\n36,4\n", {"decimal": "comma"}, [[36.5], [36.6], [36.4]]),
        ("36,5\n36,6\n36,4\n", {"decimal": "point"}, [[36, 5], [36, 6], [36, 4]]),
        ("a\tb\n1,024\t5\n998\t6\n", {"decimal": "point"}, [[1024, 5], [998, 6]]),
        ("1.024,5\n998,5\n1.001,5\n", {"decimal": "comma"}, [[1024.5], [998.5], [1001.5]]),
        ("a;b\n1.024;5\n998;7\n", {"decimal": "comma"}, [[1024, 5], [998, 7]]),
    ],
)
def test_an_ambiguous_mark_is_an_error_that_decimal_settles(load, text, options, values):
    with pytest.raises(CslearnError, match="--decimal"):
        load(text, fs=1)
    np.testing.assert_array_equal(load(text, fs=1, **options).to_array(), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{}", LEAD), "no time column.*--fs"),
        ("time,x\n" + rows("{},{}", range(0, 2160, 4), LEAD), "--fs: 250 if that is milliseconds"),
        ("time,x\n" + rows("{},{}", TIMES[::-1], LEAD), "run backwards"),
        ("time,x\n" + rows("1.7E+12,{}", LEAD), "do not advance"),
        ("time,x\n" + rows("{},{}", 0.4 + TIMES / 86400, LEAD), "no unit"),
        (CLEAN + BODY, "go back at data row 541"),
        (CLEAN.replace("7,-", "7,x"), "column 2.*more are faulty"),
        (rows("{},{},{},{}", *LEAD.reshape(-1, 4).T), "consecutive samples.*--layout packets"),
        (CLEAN.replace(".", ","), "commas both"),
        (
            "time,x\n" + rows("{},({})", TIMES[:9], abs(LEAD[:9])) + rows("{},{}", TIMES[9:], LEAD[9:]),
            "line 2",
        ),
        ("time,lead,x\n" + rows("{0},I,{1}\n{0},II,{1}", TIMES, LEAD), "2 channels in turn"),
        ("time,lead,x\n" + rows("{0},1,{1}\n{0},2,{1}", TIMES, LEAD), "2 channels in turn"),
        (
            "time,x,y\n" + rows("{},{},1", clock("%Y-%m-%dT%H:%M:%S.%f"), LEAD).replace(",", ",~", 2),
            "first row",
        ),
        ("time,x\n", "no column of numbers"),
        (b"PK\3\4" + bytes(100), "not a zip archive"),
        (bytes(range(256)) * 9, "not text"),
        (gzip.compress(CLEAN.encode())[:-20], "gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_cannot_be_read_rightly_is_refused_by_name(load, text, message):
    with pytest.raises(CslearnError, match=f"signal.csv.*{message}"):
        load(text)


@pytest.mark.parametrize("stamp", ["[{}] ", "{} -> ", "{} > ", "{} "])
def test_a_serial_monitors_time_does_not_join_two_columns_into_a_decimal(load, stamp):
    recording = load(rows(stamp + "{},{}", clock("%Y-%m-%d %H:%M:%S.%f"), COUNTS, COUNTS[::-1]))
    np.testing.assert_array_equal(recording.to_array(), np.c_[COUNTS, COUNTS[::-1]])


PAIR = np.c_[LEAD, OTHER]
ODD = {
    "cut first line": ("5\n" + rows("{},{}", LEAD, OTHER), "line of numbers", PAIR),
    "length first": ("540\n" + rows("{}", LEAD), "heading", np.c_[LEAD]),
    "numbered from one": ("1,2\n" + rows("{},{}", LEAD, OTHER), "heading", PAIR),
    "short lines": (rows(",".join(["{}"] * 40), *PAIR[:40]), "long lines", PAIR[:40]),
    "empty first rows": ("a,b\n,\n,\n,\n1,5\n7,2\n", "missing", [[np.nan] * 2] * 3 + [[1, 5], [7, 2]]),
    "two clocks": ("t1,a,t2,b\n" + rows("{},{},{},{}", TIMES, LEAD, 2 * TIMES, OTHER), "180 Hz", PAIR),
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_arrangement_never_passes_in_silence(load, name):
    text, note, values = ODD[name]
    with pytest.warns(CslearnWarning, match=note):
        np.testing.assert_array_equal(load(text, fs=RATE).to_array(), values)


@pytest.mark.parametrize("cell", ["Sample Wearer", "1980-01-01", "00:07:80:4D:2E:76"])
def test_no_message_quotes_a_name_a_date_or_an_address(load, cell):
    with pytest.warns(CslearnWarning) as notes:
        load(CLEAN.replace("\n0.500000,", f"\n0.500000,{cell},"))
    said = " ".join(str(note.message) for note in notes)
    assert "line 182" in said and cell not in said


@pytest.mark.parametrize("text", ["Sample Wearer\n\n3\n1\n4\n", "Sample Wearer\n3 1 4\n"])
def test_a_title_over_one_signal_is_a_comment_and_not_its_name(load, text):
    recording = load(text, fs=1)
    assert (recording.channels[0].name, recording.comments) == ("ch0", ("Sample Wearer",))


def test_remarks_beside_a_form_do_not_make_it_a_heading(load):
    with pytest.warns(CslearnWarning, match="without numbers"):
        (channel,) = load("Lead,Lead I,seen\nUnit,µV,seen\n3,,seen\n1,,seen\n", fs=1).channels
    assert (channel.name, channel.unit) == ("Lead I", "uV")


def test_pandas_numbered_heading_is_no_sample(load):
    for frame in (pd.DataFrame(LEAD), pd.DataFrame(np.c_[LEAD, OTHER]), pd.DataFrame(COUNTS)):
        for index in (False, True):
            with pytest.warns(CslearnWarning, match="heading"):
                np.testing.assert_array_equal(load(frame.to_csv(index=index), fs=1).to_array(), frame)


def test_signals_that_are_named_like_times_stay_signals(load):
    wobble = 200 + COUNTS % 7
    recording = load(
        "time,transit time [ms],t,step count\n" + rows("{},{},{},{}", TIMES, wobble, LEAD, TIMES * 20 // 1)
    )
    assert [channel.name for channel in recording.channels] == ["transit time", "t", "step count"]


def test_a_column_that_starts_late_is_kept(load):
    values = np.where(np.arange(1500) < 1200, np.nan, 0.25)
    text = pd.DataFrame({"time": np.arange(1500) / 100, "a": 1, "b": values}).to_csv(index=False)
    np.testing.assert_array_equal(load(text).channels[1].physical(), values)


def test_empty_rows_without_times_are_said(load):
    with pytest.warns(CslearnWarning, match="blank lines"):
        assert len(load("1\n2\n\n3\n4\n", fs=1).channels[0]) == 4
    with pytest.warns(CslearnWarning, match="missing samples"):
        assert load("a,b\n1,5\n7,2\n,\n3,4\n", fs=1).channels[1].missing.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    "form",
    [
        "Name,A. Person\nRecorded Date,2024-01-02 09:30:00 +0100\nSample Rate,511.422 hertz\n\n"
        "Lead,Lead I\nUnit,µV\n\n",
        'Name,A. Person\nAufzeichnungsdatum,2024-01-02 09:30:00 +0100\nMessrate,"511,422\xa0Hertz"\n\n'
        "Ableitung,Lead I\nEinheit,µV\n\n",
    ],
    ids=["English", "German"],
)
@pytest.mark.parametrize("margin", ["", '"";'])
def test_an_apple_watch_export_reads_in_either_locale(load, form, margin):
    values = np.round(LEAD * 1000 + 0.123, 3)
    samples = rows("{}", values)
    text = form + (samples.replace(".", ",") if "Einheit" in form else samples)
    recording = load("".join(f"{margin}{line}\n" for line in text.splitlines()))
    (channel,) = recording.channels
    assert (channel.name, channel.unit, channel.rate) == ("Lead I", "uV", 511.422)
    assert recording.start.isoformat() == "2024-01-02T09:30:00+01:00"
    np.testing.assert_array_equal(channel.physical(), values)


@pytest.mark.parametrize(
    "heading", ["Sample Index, EXG Channel 0, EXG Channel 1, Timestamp, Timestamp (Formatted)\n", ""]
)
def test_openbci_loses_samples_by_its_counter_not_by_its_bursts(load, heading):
    kept = np.setdiff1d(np.arange(len(LEAD)), [255, 256, 400])
    stamps = 1.7e9 + (kept // 120 + 1) * 0.48 + kept % 120 * 1e-5
    formatted = [
        dt.datetime.fromtimestamp(stamp, dt.UTC).strftime("%Y-%m-%d %H:%M:%S.%f")[:-3] for stamp in stamps
    ]
    microvolts = (COUNTS - 9e5) * (4.5e6 / 24 / (2**23 - 1))
    table = rows("{:.1f}, {}, {}, {:.6f}, {}", kept % 256, microvolts[kept], LEAD[kept], stamps, formatted)
    with pytest.warns(CslearnWarning, match="2 gaps"):
        recording = load(
            "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n" + heading + table
        )
    first, _ = recording.channels
    assert (first.rate, first.unit) == (250, "uV" if heading else "")
    assert np.flatnonzero(first.missing).tolist() == [255, 256, 400]
    np.testing.assert_array_equal(first.physical()[kept], microvolts[kept])


def test_opensignals_keeps_digital_inputs_only_if_they_change(load):
    device = {
        "column": ["nSeq", "I1", "I2", "A1"],
        "label": ["A1"],
        "sampling rate": 100,
        "resolution": [4, 1, 1, 11],
    }
    device |= {"date": "2024-1-2", "time": "9:30:5.25"}
    index = np.arange(len(COUNTS))
    head = f"# OpenSignals Text File Format\n# {json.dumps({'00:00': device})}\n# EndOfHeader\n"
    recording = load(head + rows("{}\t1\t{}\t{}\t", index % 16, index // 300, COUNTS))
    assert [(c.name, c.bits, c.rate) for c in recording.channels] == [("A1", 11, 100), ("I2", 1, 100)]
    assert recording.start == dt.datetime(2024, 1, 2, 9, 30, 5, 250_000)


def test_empatica_rows_of_start_and_rate_are_no_samples(load):
    recording = load("1700000000.0, 1700000000.0\n32.0, 32.0\n" + rows("{}, {}", LEAD, OTHER))
    assert (recording.channels[0].rate, recording.start.timestamp()) == (32, 1.7e9)
    np.testing.assert_array_equal(recording.to_array(), np.c_[LEAD, OTHER])


def test_the_text_samples_read_as_expected(data_root):
    folder = data_root / "formats/text"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        channels = read(folder / name, fs=360 if expected["options"] else None).channels
        facts = {(channel.rate, channel.unit or None, len(channel)) for channel in channels}
        assert facts == {(expected["rate"], expected["unit"], expected["samples"])}, name
        assert [channel.missing.sum() for channel in channels] == expected["missing"], name
        assert [np.nansum(channel.physical()) for channel in channels] == pytest.approx(
            expected["sums"], abs=1e-3
        )


@pytest.mark.parametrize("rate", [360, 249.89, 1000 / 3, 0.2, 44100])
def test_csv_keeps_values_and_rate_for_pandas_and_for_cslearn(tmp_path, rate):
    values = np.c_[COUNTS / 1023, np.where(TIMES > 1, np.nan, LEAD), np.full(len(LEAD), np.nan)]
    recording = Recording.from_array(values, rate, names=["PLETH", "ECG (raw)", "off"], units=["", "mV", ""])
    write(recording, tmp_path / "out.csv")
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "out.csv").iloc[:, 1:], values)
    assert read(tmp_path / "out.csv") == recording


@pytest.mark.parametrize(
    "name",
    [
        "=1+1",
        "@SUM(A1)",
        "-x",
        "+x",
        "'=x",
        "a;=1+1",
        'a,"b"',
        "1",
        "ECG (mV)",
        "x [0]",
        "ecg_mV",
        "time",
        "n",
        "Ω;Я",
    ],
)
def test_any_channel_name_survives_csv_and_stays_text(tmp_path, name):
    recording = Recording((Channel(name, COUNTS, RATE, bits=int(np.ptp(COUNTS)).bit_length()),))
    with warnings.catch_warnings(action="ignore"):
        write(recording, tmp_path / "out.csv")
    assert all(cell[0] not in "=+-@" for cell in pd.read_csv(tmp_path / "out.csv").columns[1].split(";"))
    assert read(tmp_path / "out.csv") == recording
