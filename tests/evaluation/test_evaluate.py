import csv
import shutil
import sys

import numpy as np
import pytest
import quick
import synthetic

import cslearn
from cslearn import Annotation, Recording


@pytest.fixture
def files(annotated):
    return "data=files", f"data.path={annotated}"


def test_a_curve_reports_the_real_files(succeeds, files, annotated):
    done = succeeds("evaluate", "model=wavelet", "prdn=[3,9]", *files)
    for run, prdn in zip(done.results["runs"], (3, 9), strict=True):
        for record in run["records"]:
            original = cslearn.read(annotated / record["record"], channels=[0])
            data = cslearn.compress(original, "wavelet", prdn=prdn)
            decoded = cslearn.decompress(data)
            assert record["bytes"] == len(data)
            assert record["prdn"] == pytest.approx(synthetic.prdn(original.channels[0], decoded.channels[0]))
        assert run["fidelity"]["f1"]["value"] == 100
        assert run["fidelity"]["ventricular_beats"]["channels"] == 2
    with (done.folder / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["record"] for row in rows] == ["one", "two"] * 2
    assert float(rows[0]["st_level_worst"]) >= float(rows[0]["st_level"]) > 0
    assert rows[0]["fusion_beats"].startswith("not measured: ")
    assert done.results["versions"]["cslearn"] == cslearn.__version__


def test_the_baseline_gets_the_same_bytes_on_each_record(succeeds, files):
    own, rival = succeeds("evaluate", "model=pca-ecg", *files).results["runs"]
    assert (own["target"], rival["model"]) == ("codes alone", "wavelet")
    for ours, theirs in zip(own["records"], rival["records"], strict=True):
        assert 0.97 * ours["bytes"] <= theirs["bytes"] <= ours["bytes"]


def test_a_list_of_settings_is_a_curve(succeeds, files):
    done = succeeds("evaluate", "model=pca-ecg", "model.latent=[16,64]", "baseline=null", *files)
    few, many = done.results["runs"]
    assert (few["target"], many["target"]) == ("latent=16", "latent=64")
    assert few["mean"]["prdn"] > many["mean"]["prdn"]


def test_the_demo_needs_no_data_and_says_what_it_cannot_measure(succeeds):
    done = succeeds("evaluate", "model=lpc")
    (run,) = done.results["runs"]
    assert (run["target"], run["mean"]["prdn"], run["mean"]["snr"]) == ("lossless", 0, None)
    assert run["fidelity"]["f1"]["value"] is None
    assert "not measured, since the record has no beat annotations" in " ".join(done.out.split())


def test_annotations_follow_a_split_by_time(succeeds, annotated):
    arguments = "data=files", f"data.path={annotated / 'one.hea'}", "split=test"
    (run,) = succeeds("evaluate", "model=lpc", *arguments).results["runs"]
    assert run["mean"]["samples"] < 10 * 360
    assert run["fidelity"]["sensitivity"]["value"] == 100


@pytest.mark.parametrize("key", ["weights", "model"])
def test_a_users_weights_are_scored_on_the_test_split_alone(succeeds, files, tmp_path, key):
    folder = tmp_path / "my run [ü]=1"
    quick.trained("pca", tmp_path / "trained")
    shutil.move(tmp_path / "trained", folder)
    done = succeeds("evaluate", f"{key}={folder}", "baseline=null", *files)
    assert done.results["runs"][0]["model"] == folder.name
    assert "the test split" in done.results["scope"]


def test_results_are_replaced_only_with_force(succeeds, fails, files):
    folder = succeeds("evaluate", "model=lpc", "seconds=5", *files).folder
    before = (folder / "results.json").read_bytes()
    assert "--force" in fails("evaluate", "model=lpc", *files, f"run_dir={folder}")
    assert (folder / "results.json").read_bytes() == before
    again = succeeds("evaluate", "model=lpc", "seconds=6", "--force", *files, folder=folder)
    assert again.results["runs"][0]["mean"]["samples"] == 2 * 6 * 360


def test_a_closed_pipe_costs_no_results(files, tmp_path, monkeypatch):
    from cslearn.cli import evaluate

    def closed(text):
        raise BrokenPipeError

    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr(sys.stdout, "write", closed)
        evaluate.main(["model=lpc", "seconds=5", "run_dir=out", *files])
    assert (tmp_path / "out" / "report.html").is_file()


def test_a_recording_without_samples_is_left_out_by_name(succeeds, fails, tmp_path):
    (tmp_path / "night").mkdir()
    cslearn.write(Recording((), annotations=(Annotation(0, 30, "awake"),)), tmp_path / "night" / "stages.edf")
    arguments = "evaluate", "model=lpc", "data=files", "data.path=night"
    assert "None of the records" in fails(*arguments)
    cslearn.write(synthetic.recording(), tmp_path / "night" / "heart.hea")
    done = succeeds(*arguments)
    assert "stages.edf holds no samples" in done.err
    assert [record["record"] for record in done.results["runs"][0]["records"]] == ["heart"]


def test_an_unknown_rate_asks_for_this_commands_override(fails, tmp_path):
    np.save(tmp_path / "strip.npy", synthetic.ecg().physical())
    assert "data.fs" in fails("evaluate", "model=lpc", "data=files", "data.path=strip.npy")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["model=wavlet"], "Did you mean wavelet?"),
        (["model=[lpc,wavelet]"], "Name one model"),
        (["model=omp", "model.ration=0.3"], "Did you mean ratio?"),
        (["weights=nowhere"], "no model or file nowhere"),
        (["model=lpc", "prdn=5", "cr=4"], "Give one target"),
        (["model=lpc", "prdn=-1"], "prdn must be a positive number"),
        (["model=lpc", "prdn=low"], "prdn must be a positive number"),
        (["model=lpc", "prdn=true"], "prdn must be a number"),
        (["model=lpc", "lossless=2"], "true or false"),
        (["model=lpc", "seconds=0"], "seconds must be a positive number"),
        (["model=lpc", "split=tset"], "no split tset"),
        (["model=lpc", "data.signal=eeg"], "no signal eeg"),
        (["model=lpc", "baseline=wavlet"], "Did you mean wavelet?"),
        (["model=wavelet", "cr=100000"], "Ask for cr="),
        (["model=pca-ecg", "lossless=true"], "no integer-exact path"),
        (["prnd=5"], "no setting prnd"),
    ],
)
def test_a_mistake_gets_a_short_error(fails, arguments, message):
    assert message in fails("evaluate", *arguments)


def test_beat_keeps_beats_and_serves_ectopic_ones_better_than_wavelet(succeeds, data_root):
    arguments = (
        "model=beat-ecg",
        "rare_waves=false",
        "data=mitdb",
        "split=validation",
        "prdn=5",
        "seconds=300",
    )
    beat, wavelet = (run["fidelity"] for run in succeeds("evaluate", *arguments).results["runs"])
    assert beat["f1"]["value"] >= beat["f1_original"]["value"] - 0.1
    for key in ("ventricular_beats", "supraventricular_beats"):
        assert beat[key]["value"] <= wavelet[key]["value"]
