import pytest


@pytest.fixture
def data(annotated):
    return "data=files", f"data.path={annotated}"


def rows(done, table=0):
    return {row.pop("Codec"): row for row in done.results["tables"][table]["rows"]}


def test_a_tolerance_keeps_the_waves_that_a_loose_prdn_loses(succeeds, data):
    lost = rows(succeeds("evaluate", "experiment=rare_waves", "model=beat", "usual_targets.prdn=50", *data))
    kinds = "P removed", "P extra", "ST shift", "Spike"
    assert [lost["(events planted)"][kind] for kind in kinds] == [2] * 4
    assert [lost["beat, tolerance 50uV"][kind] for kind in kinds] == [0] * 4
    assert lost["beat, PRDN 50"]["Q wave"] == 100


def test_a_codec_that_keeps_no_tolerance_is_scored_without_one_unless_it_is_asked_for(succeeds, fails, data):
    arguments = "evaluate", "experiment=rare_waves", "model=pca-ecg", *data
    assert list(rows(succeeds(*arguments))) == ["(events planted)", "pca-ecg, PRDN 5"]
    assert "no integer-exact path" in fails(*arguments, "tolerance=50uV")


def test_evaluate_keeps_a_tolerance_and_reports_the_same_rare_waves(succeeds, data):
    arguments = "evaluate", "model=wavelet", "tolerance=[50µV,0.1]", "baseline=null", *data
    done = succeeds(*arguments)
    assert [run["mean"]["max_error"] for run in done.results["runs"]] == [10, 20]
    assert rows(done) == rows(succeeds(*arguments, "experiment=rare_waves"))
    assert not succeeds(*arguments, "rare_waves=false").results["tables"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["experiment=rare_waves", "model=lpc", "seconds=5"], "No events can be planted"),
        (["experiment=rare_waves", "model.classes=2"], "Name it with model="),
        (["experiment=rare_waves", "rare_waves=false"], "rare_waves does not apply"),
        (["experiment=classical", "prdn=5"], "prdn does not apply"),
        (["experiment=classical", "model.ratio=0.3"], "Did you mean ratios?"),
        (["+tolerence=50uV"], "Did you mean tolerance?"),
        (["tolerance=50mmHg"], "tolerance=50mmHg is not in V"),
    ],
)
def test_an_override_that_cannot_be_obeyed_is_refused(fails, data, arguments, message):
    assert message in fails("evaluate", *arguments, *data)


def test_boundaries_move_further_at_a_looser_prdn_and_not_at_all_when_lossless(succeeds, data_root):
    arguments = "evaluate", "experiment=wave_boundaries", "model=wavelet", "split=validation"
    marks, fine, coarse = rows(succeeds(*arguments, "prdn=[2,9]")).values()
    assert 0 < fine["P onset"] < coarse["P onset"]
    assert 1 < marks["QRS onset"] < 20
    exact = rows(succeeds(*arguments, "lossless=true"))["wavelet, lossless"]
    assert set(list(exact.values())[1:]) == {0}
