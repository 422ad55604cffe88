import json

import pytest


@pytest.fixture
def tables(run, data_root, tmp_path):
    def tables(*overrides):
        status, _, errors = run("evaluate", *overrides, f"run_dir={tmp_path}")
        assert status == 0, errors
        return [table["rows"] for table in json.loads((tmp_path / "results.json").read_text())["tables"]]

    return tables


def test_the_splines_figure_reproduces_on_record_101(tables):
    against_paper, longer = tables("experiment=splines", "bases=[2E3]", "ratios=[0.3]", "longer_seconds=4")
    assert (against_paper[0]["basis"], against_paper[0]["paper 0.3"]) == ("2E3", 0.82)
    assert against_paper[0]["ours 0.3"] == pytest.approx(0.82, rel=0.15)
    assert all(row["default PRD0"] < row["plain PRD0"] for row in longer)


def test_a_personal_dictionary_beats_the_dct_as_the_swamp_paper_says(tables):
    small = [
        "dictionary.window=128",
        "dictionary.atoms=96",
        "dictionary.nonzeros=5",
        "dictionary.batch_size=800",
    ]
    ecg, _ = tables("experiment=swamp", "people=1", "seconds=10", "ratios=[0.3]", *small)
    rates = {row["method"]: row["0.3"] for row in ecg}
    assert rates["paper: SWAMP, K-SVD"] == 93.12
    assert rates["OMP, DCT"] < rates["OMP, K-SVD"] < rates["SWAMP, K-SVD, our defaults"]


def test_the_literal_csp_pdw_is_the_worst_reading(tables):
    (rows,) = tables(
        "experiment=csp_pdw", "windows=1", "data.test=[100]", "ptb_data.test=[patient001/s0010_re]"
    )
    literal, plain, usual = (row["PRDN"] for row in rows if (row["set"], row["against"]) == ("mitdb", "raw"))
    assert usual < plain < literal


def test_the_table_of_classical_codecs_meets_its_floors(tables):
    (rows,) = tables("experiment=classical", "seconds=5", "methods=[bsbl]", "dictionary_methods=[swamp]")
    errors = {row["codec"]: row["PRDN"] for row in rows}
    assert errors["bsbl"] <= 7.8
    assert errors["swamp dictionary=ksvd-ecg"] <= 5.5


@pytest.mark.parametrize(
    ("experiment", "key", "value"),
    [
        ("swamp", "people", "0"),
        ("swamp", "dictionary.atoms", "many"),
        ("swamp", "seconds", "null"),
        ("splines", "seconds", "null"),
        ("splines", "ratios", "[0.1,2]"),
        ("classical", "ratios", "null"),
        ("csp_pdw", "windows", "0.5"),
    ],
)
def test_a_bad_key_of_an_experiment_is_refused_by_name(run, data_root, tmp_path, experiment, key, value):
    status, _, errors = run("evaluate", f"experiment={experiment}", f"{key}={value}", f"run_dir={tmp_path}")
    assert status == 1
    assert f"{key.split('.')[-1]} must" in errors
