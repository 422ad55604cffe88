import shutil
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Channel
from cslearn.cli.hydra_app import compose
from cslearn.data.sets import Record
from cslearn.evaluation.biometrics.features import DISTANCES, PAPER, WHOLE, extract
from cslearn.evaluation.biometrics.people import group_records, read_people
from cslearn.evaluation.biometrics.protocols import enrol_and_test, ten_fold

PEOPLE = ("ann", "bo", "cy", "di")


def heartbeat(person, seed, kind="ecg", seconds=14):
    """Each person has waves of their own; each seed has its own rhythm and noise."""
    rng, time = np.random.default_rng(seed), np.arange(250 * seconds) / 250
    waves = np.array(synthetic.ECG_WAVES if kind == "ecg" else synthetic.PPG_WAVES)
    waves *= np.random.default_rng(100 + person).uniform(0.75, 1.25, waves.shape)
    values = 0.004 * rng.standard_normal(len(time))
    for beat in synthetic.beat_times(seconds, seed):
        values += sum(
            height * np.exp(-0.5 * ((time - beat - at) / width) ** 2) for at, width, height in waves
        )
    return Channel(kind.upper(), np.rint(1000 * values).astype(int), 250, 1000, unit="mV")


def write_people(folder, kind="ecg"):
    for number, name in enumerate(PEOPLE):
        (folder / name).mkdir(parents=True)
        for visit in (1, 2):
            channel = heartbeat(number, 10 * number + visit, kind)
            cslearn.write(synthetic.recording(channel), folder / name / f"rec_{visit}.hea")
    return folder


@pytest.fixture
def people(tmp_path):
    return write_people(tmp_path / "people")


def honest(done, features=WHOLE):
    return done.results["accuracy"][features]["enrol_then_test"]


@pytest.mark.parametrize(
    ("channel", "kind", "count"), [(synthetic.ecg(), "ecg", 21), (synthetic.ppg(), "ppg", 12)]
)
def test_the_paper_has_21_ecg_and_12_ppg_features(channel, kind, count):
    features = extract(channel, kind)
    assert features[PAPER].shape == (len(features[WHOLE]), count)
    assert len(features[WHOLE]) >= 9


def test_the_landmarks_lie_on_the_waves_that_made_the_signal():
    medians = np.median(extract(synthetic.ecg(20, rate=500), "ecg")[PAPER], axis=0)
    distances = dict(zip(DISTANCES["ecg"].split(), medians, strict=False))
    for pair, seconds in {"R-P": 0.2, "R-Q": 0.03, "R-S": 0.03, "R-T": 0.26, "P-T": 0.46}.items():
        assert distances[pair] == pytest.approx(seconds, abs=0.012), pair
    assert distances["R-PE"] < distances["R-P"] < distances["R-PB"]
    assert distances["R-TB"] < distances["R-T"] < distances["R-TE"]


def test_whole_beats_do_not_depend_on_the_sensors_rate_gain_or_offset():
    usual, other = synthetic.ecg(), replace(synthetic.ecg(rate=1000, gain=3000), gain=1, offset=0)
    first, second = (np.median(extract(channel, "ecg")[WHOLE], axis=0) for channel in (usual, other))
    assert first @ second > 0.995


def test_marks_on_t_waves_and_odd_beats_give_no_features(monkeypatch):
    channel, times = heartbeat(0, 0), synthetic.beat_times(14)
    beats = len(extract(channel, "ecg")[WHOLE])
    odd = round(times[5] * 250)
    channel.samples[odd + 20 : odd + 50] -= 400
    marks = np.sort(np.rint(250 * np.append(times, times[:-1] + 0.26)).astype(int))
    monkeypatch.setattr("cslearn.evaluation.biometrics.features.detect", lambda *_: marks)
    found = extract(channel, "ecg")[WHOLE]
    assert beats - 3 <= len(found) < beats + 1
    assert np.min(found @ found[0]) > 0.98


def test_only_the_honest_protocol_sees_through_a_trait_of_the_session():
    rng = np.random.default_rng(0)
    first, second = (
        {name: (at + shift) % 4 + 0.05 * rng.standard_normal((20, 3)) for at, name in enumerate(PEOPLE)}
        for shift in (0, 1)
    )
    assert ten_fold(first).people == 100
    assert enrol_and_test(first, second).people == 0


def test_ten_folds_never_test_on_a_training_beat():
    rng = np.random.default_rng(0)
    assert ten_fold({name: rng.standard_normal((40, 30)) for name in PEOPLE}).beats < 40


def test_someone_whose_beats_are_gone_or_tied_is_missed():
    enrolled = {name: np.full((5, 1), float(at)) for at, name in enumerate(PEOPLE)}
    found = enrol_and_test(enrolled, {**enrolled, "bo": np.zeros((0, 1)), "cy": np.array([[2.0], [3.0]])})
    assert (found.people, found.missed) == (50, ("bo", "cy"))


def test_a_person_is_a_folder_or_a_file_and_visits_sort_by_number():
    names = ["a/rec_10", "a/rec_2", "b", "c", "d"]
    groups = group_records([Record(name, None) for name in names], [["c", "d"]])
    named = {person: [record.name for record in records] for person, records in groups.items()}
    assert named == {"a": ["a/rec_2", "a/rec_10"], "b": ["b"], "c": ["c", "d"]}


@pytest.mark.parametrize(("seconds", "length"), [(None, 500), (60, 500), (2, 200)])
def test_one_recording_enrols_on_its_start_and_tests_on_its_end(tmp_path, seconds, length):
    for name in "ab":
        cslearn.write(synthetic.recording(Channel("II", np.arange(1001), 100)), tmp_path / f"{name}.hea")
    data = compose("identify", ["data=files", f"data.path={tmp_path}"])["data"]
    person = read_people(data, None, seconds)[0]
    assert person.enrolment.samples.tolist() == list(range(length))
    assert person.probe.samples.tolist() == list(range(1001 - length, 1001))


@pytest.mark.parametrize("kind", ["ecg", "ppg"])
def test_a_fine_codec_keeps_everyone_and_a_crude_one_does_not(succeeds, tmp_path, kind):
    arguments = "identify", "model=wavelet", "data=files", f"data.path={write_people(tmp_path / kind, kind)}"
    fine, crude = succeeds(*arguments, "prdn=2"), succeeds(*arguments, "prdn=100")
    for features in (WHOLE, PAPER):
        assert [one["people"] for one in honest(fine, features).values()] == [100] * 3
    assert honest(crude)["before"] == honest(fine)["before"]
    assert honest(crude)["after"]["people"] <= 50
    assert "10-fold protocol" in fine.out


def test_someone_without_beats_is_left_out_by_name(succeeds, people):
    flat = replace(synthetic.ecg(), samples=np.zeros(3600, int))
    cslearn.write(synthetic.recording(flat), people / "bo" / "rec_2.hea", force=True)
    done = succeeds("identify", "model=lpc", "data=files", f"data.path={people}")
    assert "bo is not measured" in done.err
    assert (done.results["people"], honest(done)["after"]["people"]) == (3, 100)


def test_mistakes_get_short_errors(fails, people):
    arguments = "identify", "model=lpc", "data=files", f"data.path={people}"
    assert "one target" in fails(*arguments, "prdn=[2,5]")
    assert "fewer than two people" in fails(*arguments, "seconds=1")
    assert "one person" in fails("identify", "model=lpc", "data=demo")
    shutil.copytree(write_people(people.parent / "pulses", "ppg") / "ann", people / "ed")
    assert "some PPG" in fails(*arguments)


def test_the_papers_table_has_both_signals(succeeds, people, tmp_path):
    sets = {"ecg": people, "ppg": write_people(tmp_path / "pulses", "ppg")}
    arguments = [f"data@sets.{kind}=files" for kind in sets]
    arguments += [f"sets.{kind}.path={folder}" for kind, folder in sets.items()]
    ecg, ppg = succeeds("identify", "experiment=swamp_biometrics", "seconds=8", *arguments).results["tables"]
    assert (ecg["rows"][0]["Features"], ppg["rows"][0]["Features"]) == ("the paper's 21", "the paper's 12")
    assert "swamp ratio=0.7" in ecg["note"]
    assert ecg["rows"][2]["People after"] == 100


def test_whole_beats_name_95_per_cent_of_ecgid(succeeds, data_root):
    done = succeeds("identify", "model=swamp", "model.ratio=0.7")
    before, after = honest(done)["before"], honest(done)["after"]
    assert done.results["people"] == 79
    assert before["people"] >= 95
    assert len(set(after["missed"]) - set(before["missed"])) <= 1
