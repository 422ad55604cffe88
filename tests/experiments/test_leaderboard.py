import io
import json
import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import quick
import soundfile
import synthetic

import cslearn
from cslearn import Channel, CslearnError
from cslearn.experiments.leaderboard import flac, jobs
from cslearn.methods.wavelet.codec import WaveletCodec

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "scripts" / "publish_leaderboard.py"


@pytest.fixture
def records(annotated, tmp_path):
    return shutil.copytree(annotated, tmp_path / "records")


@pytest.fixture
def arguments(records):
    data = "data@sets.ecg=files", f"sets.ecg.path={records}", "sets.ppg=null", "split=all"
    quick = "prdn=[3,9]", "excerpt.seconds=4", "excerpt.ratio=0.5", "boards=[whole,lossless,excerpt]"
    return "evaluate", "experiment=leaderboard", *data, *quick


@pytest.fixture
def board(succeeds, arguments, tmp_path, monkeypatch):
    """Run the leaderboard in one folder. Its `scored` lists the codec of each file that was made anew."""
    timed = jobs._timed

    def board(*more):
        scored = []

        def counted(job, recording):
            scored.append(job.entry.label if job.entry else flac.NAME)
            return timed(job, recording)

        monkeypatch.setattr(jobs, "_timed", counted)
        done = succeeds(*arguments, "jobs=1", *more, folder=tmp_path / "board")
        done.scored, done.boards = scored, {one["kind"]: one["standings"] for one in done.results["boards"]}
        return done

    return board


def sizes(results):
    return [one["bits_per_sample"] for board in results["boards"] for one in board["standings"]]


@pytest.mark.parametrize("peak", [2**15 - 1, 2**15, 2**23 - 1])
def test_flac_is_a_real_lossless_file(peak):
    channel = Channel("x", np.array([0, peak, -peak - 1, 5] * 50), 360.5)
    decoded, size = flac.round_trip(synthetic.recording(channel))
    assert (decoded.channels[0], size) == (channel, len(flac.encode(channel)))
    assert soundfile.info(io.BytesIO(flac.encode(channel))).format == "FLAC"


def test_flac_refuses_what_it_cannot_hold():
    with pytest.raises(CslearnError, match="24 bits"):
        flac.encode(Channel("x", np.array([2**23]), 360))


def test_each_table_scores_its_rows_on_the_same_samples(board, records):
    done = board("only=[wavelet,omp,FLAC]")
    named = {kind: {one["model"] for one in standings} for kind, standings in done.boards.items()}
    assert named == {"whole": {"wavelet"}, "lossless": {"wavelet", "FLAC"}, "excerpt": {"wavelet", "omp"}}
    for standing, seconds in ((done.boards["whole"][0], None), (done.boards["excerpt"][-1], 4)):
        strips = [cslearn.read(records / name, channels=[0]) for name in ("one", "two")]
        strips = [strip.cut(0, seconds) if seconds else strip for strip in strips]
        files = [cslearn.compress(strip, standing["model"], prdn=standing["asked_prdn"]) for strip in strips]
        assert standing["bits_per_sample"] == pytest.approx(
            8 * sum(map(len, files)) / (2 * (seconds or 30) * 360)
        )


def test_a_second_run_scores_only_what_is_new_or_damaged(board):
    first = board("only=[wavelet]")
    assert not board("only=[wavelet]").scored
    next((first.folder / "scores").iterdir()).write_text("{")
    assert board("only=[wavelet,FLAC]").scored.count("wavelet") == 1
    assert sizes(board("only=[wavelet]").results) == sizes(first.results)


def test_an_interrupted_run_goes_on_where_it_stopped(run, board, arguments, monkeypatch):
    timed, done = jobs._timed, []

    def interrupted(job, recording):
        if len(done) == 3:
            raise KeyboardInterrupt
        done.append(job)
        return timed(job, recording)

    monkeypatch.setattr(jobs, "_timed", interrupted)
    assert run(*arguments, "jobs=1", "only=[wavelet]", "run_dir=board")[0] == 130
    assert len(board("only=[wavelet]").scored) == 8 - 3


def test_changed_samples_settings_or_code_are_scored_again(board, records, monkeypatch):
    board("only=[wavelet,omp]")
    channel = synthetic.ecg(30, seed=1)
    edited = replace(channel, samples=channel.samples + (np.arange(len(channel)) == 10_000))
    cslearn.write(synthetic.recording(edited), records / "two.hea", force=True)
    assert board("only=[wavelet,omp]").scored == ["wavelet"] * 3  # the excerpt ends before the change
    assert set(board("only=[wavelet,omp]", "excerpt.ratio=0.4").scored) == {"omp"}
    monkeypatch.setattr(WaveletCodec, "setup", lambda self, channel: b"edited")
    assert set(board("only=[wavelet,omp]").scored) == {"wavelet"}


def test_a_users_weights_join_and_are_scored_again_once_retrained(board, tmp_path):
    quick.trained("pca", tmp_path / "mine")
    assert "mine" in {one["model"] for one in board("only=[wavelet]", "weights=mine").boards["whole"]}
    shutil.rmtree(tmp_path / "mine")
    quick.trained("pca", tmp_path / "mine", "seed=5")
    assert board("only=[wavelet]", "weights=mine").scored == ["mine"] * 8


def test_a_codec_that_fails_on_one_record_gets_no_mean(board, records):
    wide = replace(synthetic.ecg(30, gain=2**24), bits=32)
    cslearn.write(synthetic.recording(wide), records / "two.hea", force=True)
    done = board("only=[lpc,FLAC]")
    assert [one["bits_per_sample"] is None for one in done.boards["lossless"]] == [False, True]
    assert "Not measured: FLAC on two" in done.out


def test_workers_give_the_same_figures(succeeds, arguments):
    one, two = (succeeds(*arguments, "only=[wavelet,FLAC]", f"jobs={count}") for count in (1, 2))
    assert sizes(one.results) == sizes(two.results)
    assert "Leaderboard: 100%" in two.err


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("only=[wavlet]", "Did you mean wavelet?"),
        ("model=omp", "weights=FILE"),
        ("boards=[rare_wave]", "Did you mean rare_waves?"),
        ("cr=4", "cr does not apply"),
        ("data=bidmc", "data does not apply"),
        ("jobs=0", "1 or more"),
        ("weights=nowhere", "no model or file"),
        ("prdn=null", "at least one prdn"),
        ("excerpt.seconds=-1", "positive number"),
        ("sets.ecg=null", "at least one set"),
    ],
)
def test_a_mistake_gets_a_short_error(fails, arguments, override, message):
    assert message in fails(*arguments, "only=[lpc]", override)


def test_the_script_turns_a_run_into_the_data_file_tables_and_plot(board, tmp_path, monkeypatch):
    done, docs = board("only=[wavelet,lpc,FLAC]"), tmp_path / "docs"
    docs.mkdir()
    shutil.copy(ROOT / "docs" / "leaderboard.md", docs)
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(done.folder), "--docs", str(docs)])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    assert f"| FLAC | {done.boards['lossless'][-1]['bits_per_sample']:.2f} |" in (
        docs / "leaderboard.md"
    ).read_text("utf-8")
    assert str(tmp_path) not in (docs / "leaderboard.json").read_text("utf-8")
    assert (docs / "rate-distortion.png").read_bytes().startswith(b"\x89PNG")


def test_tolerances_and_rare_waves_are_ranked_and_merge_into_the_published_rows(board, tmp_path, monkeypatch):
    docs = tmp_path / "docs"
    docs.mkdir()
    shutil.copy(ROOT / "docs" / "leaderboard.md", docs)

    def publish(done):
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(done.folder), "--docs", str(docs)])
        runpy.run_path(str(SCRIPT), run_name="__main__")
        boards = json.loads((docs / "leaderboard.json").read_text("utf-8"))["boards"]
        return {one["kind"]: [row["model"] for row in one["standings"]] for one in boards}

    publish(board("only=[lpc]", "boards=[whole,tolerance]", "tolerance=50uV"))
    done = board("only=[wavelet]", "boards=[tolerance,rare_waves]", "tolerance=50uV", "planted.prdn=60")
    assert [row["lost"]["Spike"] for row in done.boards["rare_waves"]] == [100, 0]
    expected = {"whole": ["lpc"] * 2, "tolerance": ["lpc", "wavelet"], "rare_waves": ["wavelet"] * 2}
    assert publish(done) == publish(done) == expected
    with pytest.raises(SystemExit, match="cannot join"):
        publish(board("only=[lpc]", "boards=[whole]", "seconds=5"))


def test_the_published_tables_are_those_of_the_data_file():
    script, page = runpy.run_path(str(SCRIPT)), (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    assert script["with_tables"](page, script["read_boards"](ROOT / "docs")) == page
