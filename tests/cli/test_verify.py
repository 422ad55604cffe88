"""`verify` exits with 0 only where the original could be deleted, or the named target holds."""

from dataclasses import replace
from pathlib import Path

import pytest
from archived import contents, edf, wfdb_record

import cslearn

LPC = ("--model", "lpc")


@pytest.fixture(autouse=True)
def archive(in_empty_folder, run, monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", "1")  # worker processes take a second to start
    wfdb_record("in", atr=b"\5\4\0\0")
    Path("in/night").mkdir()
    Path("in/night/a.edf").write_bytes(edf(3))
    Path("in/night/b.csv").write_text("time,ecg\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(300)))
    assert run("compress", "in", "packed", *LPC)[0] == 0


def alter(name, at, new=b"1"):
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[:at] + new + data[at + 1 :])


def test_a_sound_archive_passes_and_gives_the_folder_back(run, monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", "2")
    assert "gives back r.hea byte for byte" in run("verify", "packed/r.csl")[1]
    status, output, errors = run("verify", "packed", "in")
    assert (status, errors) == (0, "")
    assert all(said in output for said in ("in all 3 files of", "same bytes as", "same samples as", "3 done"))
    assert run("decompress", "packed", "out")[0] == 0
    assert contents("out").items() >= {item for item in contents("in").items() if "csv" not in item[0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: alter("in/r.dat", 100), "channel I is off by"),
        (lambda: alter("in/r.hea", 999, b"\n"), "not every byte"),
        (lambda: alter("in/r.atr", 0), "annotations differ"),
        (lambda: Path("in/r.xws").write_text("new"), "not every byte"),
        (lambda: alter("in/night/a.edf", 30), "patient or recording fields differ"),
        (lambda: alter("in/night/b.csv", 13), "channel ecg is off by"),
        (lambda: alter("packed/r.csl", 300), "fails its checksum"),
        (lambda: Path("packed/night/a.csl").unlink(), "a.csl does not exist"),
    ],
)
def test_any_difference_fails_the_folder_and_a_rerun(run, change, message):
    change()
    status, output, errors = run("verify", "packed", "in")
    assert (status, "2 done, 1 failed" in output, message in errors, "Wearer" in errors) == (
        1,
        True,
        True,
        False,
    )
    before = contents("packed")
    output = run("compress", "in", "packed", *LPC)[1]
    assert ("1 done, 0 failed" if "not exist" in message else "0 done, 1 failed") + ", 2 skipped" in output
    assert contents("packed").items() >= before.items()


@pytest.mark.parametrize(
    ("asked", "stricter"),
    [
        ("--prdn 9", "--prdn 2"),
        ("--max-error 5", "--max-error 4"),
        ("--tolerance 50uV", "--tolerance 9uV"),
        ("--cr 5", "--cr 9"),
    ],
)
def test_a_lossy_file_passes_only_for_a_target_that_it_keeps(run, asked, stricter):
    assert run("compress", "in/r", "a.csl", *LPC, *asked.split())[0] == 0
    statuses = [run("verify", "a.csl", "in/r", *target.split())[0] for target in (asked, stricter, "")]
    assert (statuses, run("verify", "a.csl")[0]) == ([0, 1, 1], 0)


def test_a_rerun_does_not_take_a_lossy_file_for_a_lossless_one(run):
    assert run("compress", "in", "lossy", *LPC, "--max-error", 2)[0] == 0
    assert "0 failed, 3 skipped" in run("compress", "in", "lossy", *LPC, "--max-error", 2)[1]
    assert "0 done, 3 failed" in run("compress", "in", "lossy", *LPC)[1]
    assert "1 failed" not in run("compress", "in", "packed", *LPC)[1]
    assert "packed/night/a.csl exists" in run("compress", "in", "packed", *LPC, "--anonymize")[2]


@pytest.mark.parametrize("option", ["--anonymize", "--channels 0"])
def test_what_was_left_out_must_be_named(run, option):
    assert run("compress", "in/r", "a.csl", *LPC, *option.split())[0] == 0
    assert run("verify", "a.csl", "in/r", *option.split())[0] == 0
    assert run("verify", "a.csl", "in/r")[0] == 1


def test_a_file_without_its_originals_layout_does_not_pass_for_it(run):
    Path("a.csl").write_bytes(cslearn.compress(replace(cslearn.read("in/night/a.edf")), "lpc"))
    status, _, errors = run("verify", "a.csl", "in/night/a.edf")
    assert status == 1 and "not give the same bytes back" in errors


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("verify in/r.hea packed/r.csl", "Name the .csl file first"),
        ("verify packed/r.csl --prdn 5", "against the ORIGINAL"),
        ("verify packed in/r.hea", "must be one too"),
        ("verify in", "holds no .csl file"),
        ("verify packed/r.csl --scheduler tcp://127.0.0.1:1", "for folders"),
    ],
)
def test_a_wrong_command_is_one_line(run, command, message):
    status, _, errors = run(*command.split())
    assert (status, errors.count("\n"), message in errors) == (1, 1, True)
