import json
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations

import numpy as np
import pytest
import synthetic
import torch

import cslearn
from cslearn import CslearnError
from cslearn.cli.hydra_app import compose
from cslearn.data.sets import DataSet
from cslearn.data.splits import SPLITS
from cslearn.data.windows import WindowData


def data_set(*overrides):
    return DataSet.from_config(compose("train", overrides)["data"])


def folder_set(folder, names, channel=None):
    for seed, name in enumerate(names):
        cslearn.write(
            synthetic.recording(channel or synthetic.ecg(seed=seed)), folder / f"{name}.hea", force=True
        )
    return data_set("data=files", f"data.path={folder}")


def windows_of(data, **options):
    return WindowData(data, **{"window": 64, "batch_size": 32, "steps": 20, "seed": 0, **options})


@pytest.mark.parametrize("name", ["mitdb", "bidmc", "ptbdb", "ludb"])
def test_named_sets_follow_the_agreed_splits_and_read(name, data_root):
    agreed, data = json.loads((data_root / "splits.json").read_text())[name], data_set(f"data={name}")
    assert {split: [record.name for record in data.records(split)] for split in SPLITS} == {
        split: agreed[split] for split in SPLITS
    }
    assert data.records("validation")[0].read().duration >= 10


def test_the_demo_is_split_by_time_and_says_so():
    data = data_set()
    parts = [data.records(split)[0].read().channels[0].samples for split in SPLITS]
    assert np.array_equal(np.concatenate(parts), data.records("all")[0].read().channels[0].samples)
    assert sum(map(len, parts)) == 5 * 60 * 360
    assert "demo (split by time" in data.label


def test_a_patients_folder_stays_on_one_side(tmp_path):
    data = folder_set(tmp_path, [f"p{patient}/visit{visit}" for patient in range(7) for visit in range(2)])
    patients = [{record.name.split("/")[0] for record in data.records(split)} for split in SPLITS]
    assert [len(side) for side in patients] == [5, 1, 1]
    assert not any(first & second for first, second in combinations(patients, 2))


def test_folders_named_for_the_splits_are_obeyed(tmp_path):
    data = folder_set(tmp_path, ["train/a", "train/b", "val/c", "Test/d"])
    assert [[record.name[-1] for record in data.records(split)] for split in SPLITS] == [
        ["a", "b"],
        ["c"],
        ["d"],
    ]


def test_record_names_that_look_like_numbers_stay_names(tmp_path):
    folder_set(tmp_path, ["04015", "100", "7"])
    data = data_set("data=files", f"data.path={tmp_path}", "data.train=[04015,100]", "data.validation=7")
    assert [record.read().duration for record in data.records("all")] == [10, 10, 10]


def test_a_record_on_two_sides_is_refused():
    with pytest.raises(CslearnError, match="100 is in both"):
        data_set("data=mitdb", "data.train=[100]")


def test_no_window_touches_a_gap_or_crosses_records(tmp_path):
    ramp = replace(synthetic.ecg(), samples=np.arange(3600), missing=np.arange(3600) % 100 == 0)
    module = windows_of(folder_set(tmp_path, "abcde", ramp))
    for loader in (module.train_dataloader(), module.val_dataloader()):
        slopes = torch.cat([batch.windows.diff() for batch in loader])
        assert len(slopes) > 30
        assert slopes.min() > 0.99 * slopes.max()


def test_batches_depend_on_the_seed_alone():
    first, again, other = (windows_of(data_set(), seed=seed) for seed in (0, 0, 1))
    batch = first.train_dataloader().make(3)
    assert torch.equal(batch.windows, again.train_dataloader().make(3).windows)
    assert not torch.equal(batch.windows, other.train_dataloader().make(3).windows)


def test_the_cache_follows_changed_files(tmp_path):
    before = windows_of(folder_set(tmp_path, "abc")).sample(4)
    assert not torch.equal(before, windows_of(folder_set(tmp_path, "abc", synthetic.ppg())).sample(4))


class Mirror(SimpleHTTPRequestHandler):
    def copyfile(self, source, outputfile):
        self.server.asked.append(self.path)
        data = source.read()
        outputfile.write(data[: len(data) // 2] if self.path == self.server.broken else data)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with two records, and the overrides that download them into an empty cache."""
    folder_set(tmp_path / "remote", ["p1/a", "p2/b"])
    monkeypatch.setenv("CSLEARN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("CSLEARN_DATA", raising=False)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Mirror, directory=tmp_path / "remote")) as server:
        server.asked, server.broken = [], None
        url = f"data.url=http://127.0.0.1:{server.server_port}"
        server.data = data_set(
            "data=ptbdb", url, "data.train=[p1/a,p2/b]", "data.validation=[p3/c]", "data.test=null"
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_absent_records_are_downloaded_once_with_a_progress_bar(mirror, capsys):
    for _ in range(2):
        assert np.array_equal(
            mirror.data.records("train")[1].read().channels[0].samples, synthetic.ecg(seed=1).samples
        )
    assert mirror.asked == ["/p1/a.hea", "/p1/a.dat", "/p2/b.hea", "/p2/b.dat"]
    assert "2/2" in capsys.readouterr().err


def test_a_broken_download_leaves_no_part_and_goes_on_later(mirror, tmp_path):
    mirror.broken = "/p2/b.dat"
    with pytest.raises(CslearnError, match=r"Cannot download .*b\.dat"):
        mirror.data.records("train")
    assert [path.name for path in (tmp_path / "cache/ptbdb/p2").iterdir()] == ["b.hea"]
    mirror.broken = None
    assert mirror.data.records("train")[1].read().duration == 10
    with pytest.raises(CslearnError, match="not found"):
        mirror.data.records("validation")


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        (["train/a", "train/b", "train/c", "test/d", "test/e"], [2, 1, 2]),
        (["train/a", "test/d"], [1, 1, 1]),
        (["a", "b", "testing/d"], [1, 1, 1]),
        (["train/a", "valid/b"], [1, 1, 0]),
    ],
)
def test_a_folder_named_test_is_never_trained_on(tmp_path, names, counts):
    data = folder_set(tmp_path, names)
    assert [len(data.splits[split]) for split in SPLITS] == counts
    for split in SPLITS:
        assert all(record.name.startswith("test") == (split == "test") for record in data.splits[split])
    (first, *_), (second, *_) = data.splits["train"], data.splits["validation"]
    assert first.name != second.name or first.share[1] <= second.share[0]


def test_records_of_one_person_stay_on_one_side(tmp_path):
    folder_set(tmp_path, "abcdef")
    data = data_set("data=files", f"data.path={tmp_path}", "data.same_person=[[a,b,c],[d,e]]")
    assert sorted("".join(one.name for one in data.splits[split]) for split in SPLITS) == ["abc", "de", "f"]


@pytest.mark.parametrize("heading", ["label", "Sleep stage", "y_true"])
def test_a_column_of_labels_is_not_trained_on_unless_chosen(tmp_path, heading):
    columns = np.c_[synthetic.ecg().samples, np.arange(3600) // 1000]
    np.savetxt("a.csv", columns, "%d", ",", header=f"signal,{heading}", comments="")
    with pytest.warns(cslearn.CslearnWarning, match=f"{heading}: taken for labels"):
        assert len(windows_of(DataSet.open("a.csv", fs=360).without_labels()).train.signals) == 1
    chosen = DataSet.open("a.csv", fs=360, channels=[0, 1]).without_labels()
    assert len(chosen.records("train")[0].read().channels) == 2


def test_mixed_sampling_rates_get_a_note(tmp_path):
    folder_set(tmp_path, ["train/a", "test/c"])
    data = folder_set(tmp_path, ["val/b"], replace(synthetic.ecg(), rate=250))
    with pytest.warns(cslearn.CslearnWarning, match="1 at 360 Hz, 1 at 250 Hz"):
        windows_of(data)


def test_ptbxl_is_split_by_its_folds(tmp_path):
    names = [f"records500/00000/{number:05}_hr" for number in range(10)]
    folder_set(tmp_path, names)
    rows = [f"{at},\"{{'NORM': 100.0, 'SR': 0.0}}\",{10 - at},absent,{name}" for at, name in enumerate(names)]
    (tmp_path / "ptbxl_database.csv").write_text(
        "\n".join(["ecg_id,scp_codes,strat_fold,filename_lr,filename_hr", *rows])
    )
    data = data_set("data=ptbxl", f"data.path={tmp_path}")
    assert [[one.name for one in data.records(split)] for split in SPLITS] == [
        names[2:],
        names[1:2],
        names[:1],
    ]
    assert len(windows_of(data).train.signals) == 8
    with pytest.raises(CslearnError, match="does not give each record a fold"):
        data_set("data=ptbxl", f"data.path={tmp_path}", "data.index.fold=absent")


def test_a_cache_on_the_device_and_prefetching_give_the_same_batches(monkeypatch):
    module = windows_of(data_set(), flip=0.5)
    wanted = [batch.windows for batch in module.train_dataloader()]
    monkeypatch.setattr("cslearn.data.windows.room_on", lambda _: 2**40)
    prefetched = replace(module.train_dataloader(), device=torch.device("meta"))
    torch.testing.assert_close([batch.windows for batch in prefetched], wanted, rtol=0, atol=0)
