"""compress, decompress and info on one file, as a user runs them."""

import datetime as dt
import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic
import wfdb

import cslearn
from cslearn import Annotation, Recording

ECG = replace(synthetic.ecg(10), missing=np.arange(3600) < 5)
START = dt.datetime(2024, 1, 2, 9, 30)
RECORDING = Recording((ECG, synthetic.ecg(10, seed=1, name="V5")), START, ("Sample Wearer",))
PERSONAL = ("Wearer", "1980", "4D:2E")
LPC = ("--model", "lpc")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cslearn.write(RECORDING, "r.hea")
    (tmp_path / "r.csl").write_bytes(cslearn.compress(RECORDING, "lpc"))
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_with_no_options_nothing_is_lost(run, folder):
    status, output, errors = run("compress", "r", "new.csl")
    assert (status, errors) == (0, "")
    assert f"{(folder / 'new.csl').stat().st_size:,} bytes" in output
    assert run("decompress", "new.csl", "back.hea")[0] == 0
    assert cslearn.read("back.hea") == RECORDING
    assert (folder / "back.dat").read_bytes() == (folder / "r.dat").read_bytes()


@pytest.mark.parametrize(("target", "method"), [("", "lpc"), ("--prdn 5", "wavelet")])
def test_fast_chooses_the_method_by_the_target(run, folder, target, method):
    assert run("compress", "r.hea", "a.csl", "--fast", *target.split())[0] == 0
    assert run("compress", "r.hea", "b.csl", "--model", method, *target.split())[0] == 0
    assert (folder / "a.csl").read_bytes() == (folder / "b.csl").read_bytes()


@pytest.mark.parametrize("suffix", ["hea", "edf", "bdf", "csv", "npy"])
def test_a_promise_holds_in_every_output_format(run, suffix):
    assert run("compress", "r.hea", "a.csl", "--model", "wavelet", "--prdn", 4, "--channels", "v5")[0] == 0
    assert run("decompress", "a.csl", f"a.{suffix}")[0] == 0
    original, decoded = RECORDING.channels[1].physical(), cslearn.read(f"a.{suffix}", fs=360).to_array()[:, 0]
    assert 3 < 100 * np.linalg.norm(original - decoded) / np.linalg.norm(original - original.mean()) <= 4


def test_a_ratio_reports_the_worst_channels_prdn(run, folder, monkeypatch):
    monkeypatch.setattr("cslearn.cli.targets._CHECKED_AT_ONCE", 1001)
    output = run("compress", "r.hea", "a.csl", "--cr", 20)[1]
    decoded = cslearn.decompress((folder / "a.csl").read_bytes())
    assert f"PRDN up to {max(map(synthetic.prdn, RECORDING.channels, decoded.channels)):.3g}" in output


def test_a_flag_in_place_of_an_override_is_explained(run):
    status, _, errors = run("evaluate", "--max-error=5")
    assert status
    assert "as in max_error=5" in errors


def test_start_and_duration_give_that_stretch_with_its_own_start_time(run):
    assert run("decompress", "r.csl", "a.hea", "--start", "0:02.5", "--duration", 3, "--channels", 1)[0] == 0
    stretch = wfdb.rdrecord("a")
    assert stretch.base_datetime == START + dt.timedelta(seconds=2.5)
    np.testing.assert_array_equal(stretch.p_signal[:, 0], RECORDING.channels[1].physical()[900:1980])


def test_damage_is_an_error_until_salvage_is_asked_for(run, folder):
    a_block_a_lead = cslearn.compress(RECORDING, "wavelet", prdn=5)
    first = cslearn.decompress(a_block_a_lead).channels[0]
    (folder / "r.csl").write_bytes(a_block_a_lead[:-9])
    for command in (("info", "r.csl"), ("decompress", "r.csl", "a.csv")):
        status, _, errors = run(*command)
        assert status == 1 and "r.csl" in errors and "--salvage" in errors
    status, _, errors = run("decompress", "r.csl", "a.csv", "--salvage")
    assert status == 0 and "1 of 2 blocks" in errors
    np.testing.assert_array_equal(pd.read_csv("a.csv").iloc[:, 1:], np.c_[first.physical(), [np.nan] * 3600])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compress absent.hea a.csl", "absent.hea does not exist"),
        ("compress r.hea r.csl", "--force"),
        ("compress r.hea r.dat --force", "extension .csl"),
        ("compress r.csl a.csl", "compressed already"),
        ("compress r.hea a.csl --channels V6", "no channel V6"),
        ("compress r.hea a.csl --model wavlet", "Did you mean wavelet"),
        ("compress r.hea a.csl --model beat --fast", "either --fast or --model"),
        ("compress r.hea a.csl --model lpc --set order", "KEY=VALUE"),
        ("compress r.hea a.csl --model wavelet --cr 5000", "or less"),
        ("compress r.hea a.csl --prdn 5 --lossless", "not allowed with"),
        ("compress r.hea a.csl --fs nan", "positive"),
        ("compress . a.csl", "must be one too"),
        ("decompress r.csl r.hea", "--force"),
        ("decompress r.csl a.xlsx", "End it in .hea"),
        ("decompress r.csl a.csv --format edf", "for folders"),
        ("decompress r.csl a.csv --start 11", "lasts 10 s"),
        ("decompress r.csl a.csv --start 1e308", "lasts 10 s"),
        ("decompress r.csl a.csv --duration 0", "positive duration"),
        ("decompress r.hea a.csv", "not a .csl file"),
        ("info .", "is a folder"),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(run, folder, command, message):
    before = contents(folder)
    status, output, errors = run(*command.split())
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert message in errors
    assert contents(folder) == before


def test_a_signal_file_in_the_way_stops_the_header_too(run, folder):
    (folder / "a.dat").write_text("mine")
    before = contents(folder)
    assert run("decompress", "r.csl", "a.hea")[0] == 1
    assert contents(folder) == before
    assert run("decompress", "r.csl", "a.hea", "--force")[0] == 0
    assert cslearn.read("a.hea") == RECORDING


def disk_full(*_):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("fault", [disk_full, lambda *_: signal.raise_signal(signal.SIGTERM)])
def test_a_write_that_is_stopped_leaves_the_old_output(run, folder, monkeypatch, fault):
    before = contents(folder)
    monkeypatch.setattr(os, "fsync", fault)
    assert run("decompress", "r.csl", "r.hea", "--force", "--duration", 1)[0] != 0
    assert run("compress", "r.hea", "r.csl", "--force", "--channels", 0, *LPC)[0] != 0
    assert contents(folder) == before


def test_annotation_files_left_behind_are_named(run, folder):
    wfdb.wrann("r", "atr", np.array([140]), ["N"])
    assert "Keep r.atr beside it" in run("compress", "r.hea", "a.csl", "--channels", 0, *LPC)[2]
    assert run("compress", "r.hea", "b.csl", "--channels", 0, "--annotations", *LPC)[2] == ""
    counts = [json.loads(run("info", name, "--json")[1])["annotations"] for name in ("a.csl", "b.csl")]
    assert counts == [0, 1]


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
@pytest.mark.parametrize("source", ["watch.csv", "p.edf", "p.hea"])
def test_personal_fields_are_kept_never_shown_and_dropped_by_anonymize(run, folder, source):
    about = "Name,Sample Wearer\nDate of Birth,1980-01-01\nDevice,00:07:80:4D:2E:76\nSample Rate,512 hertz\n"
    (folder / "watch.csv").write_text(about + "\nLead,Lead I\nUnit,µV\n\n1.5\n2.5\n", "utf-8")
    fields = {"edf.patient": "X F 01-JAN-1980 Sample_Wearer", "edf.recording": "Startdate X X X 4D:2E"}
    channel = replace(ECG, header={"edf.transducer": "Wearer's"})
    for name in ("p.edf", "p.hea"):
        cslearn.write(Recording((channel,), START, about.splitlines(), (), fields), name)
    back = "edf" if source == "p.edf" else "hea"
    commands = [
        ("info", source),
        ("compress", source, "kept.csl", *LPC),
        ("compress", source, "bare.csl", "--anonymize", *LPC),
        ("info", "kept.csl", "--json"),
        ("decompress", "kept.csl", f"kept.{back}"),
        ("decompress", "bare.csl", f"early.{back}"),
        ("decompress", "kept.csl", f"late.{back}", "--anonymize"),
    ]
    for command in commands:
        status, *printed = run(*command)
        assert status == 0 and not any(word in text for word in PERSONAL for text in printed)
    for name, present in (("kept", True), ("early", False), ("late", False)):
        text = (folder / f"{name}.{back}").read_bytes()[:768].decode("latin-1")
        assert {word in text for word in PERSONAL} == {present}
    assert cslearn.read(f"early.{back}").start is None


def test_anonymize_says_that_annotations_stay(run, folder):
    noted = replace(RECORDING, annotations=(Annotation(1.0, None, "Sample Wearer woke"),))
    (folder / "r.csl").write_bytes(cslearn.compress(noted, "lpc"))
    assert "annotations are kept" in run("decompress", "r.csl", "a.edf", "--anonymize")[2]


@pytest.mark.parametrize("name", ["r.hea", "r.csl"])
def test_info_lists_the_channels(run, name):
    listed = json.loads(run("info", name, "--json")[1])["channels"]
    facts = [[channel[key] for key in ("name", "unit", "rate", "samples", "missing")] for channel in listed]
    assert facts == [["MLII", "mV", 360, 3600, 5], ["V5", "mV", 360, 3600, 0]]


def test_info_describes_a_sensors_packets(run):
    packets = Path(__file__).parents[1] / "sensor/golden/elm.packets"
    model = "--model", packets.with_suffix(".safetensors")
    assert "packets. " in run("info", packets)[2]
    facts = json.loads(run("info", packets, *model, "--json")[1])
    assert run("decompress", packets, "a.npy", *model)[0] == 0
    assert (facts["kind"], facts["channels"][0]["samples"]) == ("packets", len(np.load("a.npy")))


def test_info_describes_methods_and_models(run):
    assert json.loads(run("info", "wavelet", "--json")[1])["kind"] == "method"
    assert json.loads(run("info", "pca-ecg", "--json")[1])["parameters"] > 0


def test_no_control_code_in_a_file_reaches_the_terminal(run, folder):
    recording = Recording((replace(ECG, name="a\x1b[2Jb"),))
    (folder / "r.csl").write_bytes(cslearn.compress(recording, "lpc"))
    assert "a\\x1b[2Jb" in run("info", "r.csl")[1]
    assert "\x1b" not in run("decompress", "r.csl", "a.hea", "--channels", "x")[2]
