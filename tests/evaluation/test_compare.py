import shutil
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn


def compressed(recording, path, **target):
    path.write_bytes(cslearn.compress(recording, "wavelet", **target))
    return path


def test_a_file_gets_the_figures_that_evaluate_gives(succeeds, annotated, tmp_path):
    file = compressed(cslearn.read(annotated / "one", channels=[0]), tmp_path / "one.csl", prdn=5)
    (compared,) = succeeds("compare", annotated / "one.hea", file).results["runs"]
    arguments = "model=wavelet", "prdn=5", "data=files", f"data.path={annotated / 'one.hea'}"
    (evaluated,) = succeeds("evaluate", *arguments).results["runs"]
    assert compared["mean"] == evaluated["mean"]
    assert compared["mean"]["bytes"] == file.stat().st_size
    assert compared["records"][0]["channels"] == evaluated["records"][0]["channels"]
    assert compared["fidelity"]["f1"]["value"] == 100


def test_a_file_of_some_channels_is_matched_by_name(succeeds, tmp_path):
    recording = synthetic.recording(synthetic.ecg(rate=125), synthetic.ppg())
    cslearn.write(recording, tmp_path / "both.hea")
    file = compressed(cslearn.read(tmp_path / "both.hea", channels=["PLETH"]), tmp_path / "pleth.csl")
    (run,) = succeeds("compare", "both.hea", file).results["runs"]
    assert [channel["channel"] for channel in run["records"][0]["channels"]] == ["PLETH"]
    assert run["mean"]["prdn"] == run["fidelity"]["pulse_timing"]["value"] == 0


def test_an_array_takes_its_rate_from_the_file_and_its_signal_from_the_user(succeeds, tmp_path):
    np.save("strip.npy", synthetic.ppg().physical())
    file = compressed(cslearn.read("strip.npy", fs=125), tmp_path / "strip.csl", prdn=3)
    assert "--signal" in succeeds("compare", "strip.npy", file).out
    (run,) = succeeds("compare", "strip.npy", file, "--signal", "ppg").results["runs"]
    assert run["fidelity"]["beats_kept"]["value"] == 100


def test_an_original_on_another_grid_is_compared_in_physical_units(succeeds, tmp_path):
    channel = synthetic.ecg()
    finer = replace(channel, samples=(channel.samples - 1024) * 5, gain=1000, offset=0, bits=16)
    cslearn.write(synthetic.recording(finer), "finer.hea")
    file = compressed(synthetic.recording(channel), tmp_path / "coarse.csl")
    assert succeeds("compare", "finer.hea", file).results["runs"][0]["mean"]["prdn"] == 0


def test_two_comparisons_never_share_a_folder(run, annotated, tmp_path):
    file = compressed(cslearn.read(annotated / "one"), tmp_path / "one.csl")
    assert [run("compare", annotated / "one", file)[0] for _ in range(2)] == [0, 0]
    assert len(list(tmp_path.glob("runs/compare-*/report.html"))) == 2


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ([synthetic.ecg(20)], "7,200 samples"),
        ([replace(synthetic.ecg(30), rate=250)], "250 Hz"),
        ([replace(synthetic.ecg(30), unit="uV")], "is in uV"),
        ([replace(synthetic.ecg(30), missing=np.arange(10800) < 9)], "lacks samples"),
        ([synthetic.ecg(30), synthetic.ecg(30, name="V5")], "--channels"),
    ],
)
def test_a_file_of_another_recording_is_refused(fails, annotated, tmp_path, channels, message):
    file = compressed(synthetic.recording(*channels), tmp_path / "other.csl")
    error = fails("compare", annotated / "one.hea", file)
    assert "other.csl does not match" in error
    assert message in error


def test_swapped_absent_and_damaged_files_get_short_errors(fails, annotated, tmp_path):
    original = annotated / "one.hea"
    file = compressed(cslearn.read(original), tmp_path / "one.csl")
    assert "Name the original first" in fails("compare", file, original)
    assert "absent.csl" in fails("compare", original, "absent.csl")
    cut = shutil.copy(file, tmp_path / "cut.csl")
    cut.write_bytes(file.read_bytes()[:-20])
    assert "cut.csl" in fails("compare", original, cut)
