"""A lossless file gives back every byte of a WFDB, EDF or BDF record, and never stale bytes."""

import hashlib
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import wfdb
from archived import ECG, contents, edf, segmented, wfdb_record
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cslearn
from cslearn import CslearnError, DamagedError
from cslearn.coding.container import pack, unpack
from cslearn.formats import find_recordings, frames, originals
from cslearn.formats.wfdb import packing

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")

NOISE = np.random.default_rng(0).bytes(6000)
EDF_FILES = {
    "plain.edf": edf(2, duration=30, signals=(("ECG", 3000), ("SpO2", 30))),
    "plus.edf": edf(9, stamps=range(9), notes={2: b"+2.5\x150.25\x14Schlaf \xe4\x14\0"}, variant="EDF+C"),
    "days.edf": edf(6, stamps=[0, 1, 2, 86400.5, 86401.5, 90000.0025]),
    "late.bdf": edf(3, stamps=[0.25, 1.25, 9], bdf=True),
    "cut.edf": edf(5)[:-123],
    "trailing.rec": edf(2) + b"junk",
    "C:UPPER.EDF": edf(2, count=-1),
    "events.edf": edf(
        3, stamps=[0] * 3, notes={1: b"+9\x14Apnea\x14\0"}, signals=(("Crc16", 1),), duration=0
    ),
    "empty.edf": edf(3, stamps=[0] * 3, room=0, signals=(("A", 200), ("B", 0), ("C", 7))),
    "overlapping.edf": edf(4, stamps=[0, 0, None, 7]),
}


def round_trip(source, name=None):
    """Return the size of the .csl file, and the files that it gives."""
    data = cslearn.compress(cslearn.read(source), "lpc")
    cslearn.write(cslearn.decompress(data), Path("out", name or source.name), force=True)
    return len(data), contents("out")


@pytest.mark.parametrize("name", EDF_FILES)
def test_an_edf_file_comes_back_under_any_name(name, monkeypatch):
    monkeypatch.setattr(frames, "_PIECE", 1)
    Path(name).write_bytes(EDF_FILES[name])
    size, files = round_trip(Path(name), f"other{Path(name).suffix}")
    assert list(files.values()) == [EDF_FILES[name]]
    assert size < len(EDF_FILES[name]) / 2


@pytest.mark.parametrize("form", sorted(set(packing.BITS) - set(packing.FLAC)))
@pytest.mark.parametrize("layout", ["{}", "{}x3", "{}:2+7"])
def test_any_bytes_come_back_in_any_sample_format(form, layout, monkeypatch):
    monkeypatch.setattr(frames, "_PIECE", 100)
    header = f"r 2 200 331\r\nr.dat {layout.format(form)} 1 0\r\n\r\nr.dat {form} 2.50(-3)/µV\r\n#\xa0"
    assert round_trip(wfdb_record("in", header.encode("latin-1"), dat=NOISE))[1] == contents("in")


@pytest.mark.parametrize("form", sorted(set(packing.BITS) - set(packing.FLAC)))
@given(st.lists(st.integers(-128, 127), max_size=20))
def test_unpack_undoes_pack(form, counts):
    data = packing.pack(np.array(counts, np.int32), form)
    assert len(data) == packing.byte_count(form, len(counts))
    assert packing.unpack(data, form)[: len(counts)].tolist() == counts


@pytest.mark.parametrize("level", [0, 0.6, 1])
@pytest.mark.parametrize("leads", [1, 2, 3])
def test_a_flac_file_comes_back_without_being_stored_twice(level, leads):
    noise = np.random.default_rng(0).integers(-30000, 30000, 5000)
    counts = np.concatenate([np.tile(ECG, 5), np.full(5000, 7), np.tile(ECG, 3) * 8, noise])
    table = np.stack([counts, counts + np.roll(counts, 1) % 3, -counts][:leads], axis=1).astype(np.int16)
    path = wfdb_record("in", f"r {leads} 200 {len(counts)}\n" + "r.dat 516 200 16\n" * leads)
    soundfile.write("in/r.dat", table, 96000, "PCM_16", format="FLAC", compression_level=level)
    size, files = round_trip(path)
    assert files == contents("in")
    assert size - len(cslearn.compress(replace(cslearn.read(path)), "lpc")) < 0.1 * len(files["r.dat"])


def test_a_flac_file_longer_than_its_header_says_comes_back():
    path = wfdb_record("in", "r 1 200 1500\nr.dat 516 200 16\n")
    soundfile.write("in/r.dat", ECG.astype(np.int16), 96000, "PCM_16", format="FLAC")
    assert round_trip(path)[1] == contents("in")


@pytest.mark.parametrize("pause", [500, 100_000])
def test_segments_of_different_gains_come_back_at_the_cost_of_their_own_counts(pause):
    path = segmented("in", pause=pause)
    Path("in/s1.atr").write_bytes(b"\5\4\0\0")
    size, files = round_trip(path)
    assert files == contents("in")
    assert size < 1.2 * round_trip(segmented("same", gains=(83,) * 6))[0]
    recording = cslearn.read(path)
    data = cslearn.compress(recording, "lpc")
    for start, duration in ((0, None), (20, 14), (31, 3), (40, 1), (recording.duration - 70, 20)):
        assert cslearn.decompress(data, start=start, duration=duration) == recording.cut(start, duration)


def test_every_file_beside_a_record_comes_back_but_other_recordings_and_pictures():
    path = wfdb_record("in", xws="notes", qrs=b"\5\4\0", empty=b"", csv="1\n2\n", png="x")
    wfdb.wrann("r", "atr", np.array([5, 900]), ["N", "+"], aux_note=["", "(AFIB"], fs=400, write_dir="in")
    assert round_trip(path)[1] == {
        name: data for name, data in contents("in").items() if name[2:] not in ("csv", "png")
    }


def test_a_signal_file_in_a_subfolder_or_shared_by_two_headers_comes_back():
    path = wfdb_record("in", "r 1 200\nsignals/r.dat 16 200\n")
    Path("in/signals").mkdir()
    Path("in/r.dat").rename("in/signals/r.dat")
    Path("in/half.hea").write_text("half 1 200 1000\nsignals/r.dat 16 200\n")
    for header in (path, path.with_name("half.hea")):
        cslearn.write(cslearn.decompress(cslearn.compress(cslearn.read(header), "lpc")), f"out/{header.name}")
    assert contents("out") == contents("in")


def in_place(recording):
    recording.channels[0].samples[5] += 1
    return recording


def blanked(recording):
    recording.header.clear()
    return recording


@pytest.mark.parametrize(
    "change",
    [
        in_place,
        blanked,
        lambda one: one.select([1, 0]),
        lambda one: one.cut(1),
        lambda one: replace(one, start=None),
    ],
)
def test_an_altered_recording_never_gives_the_old_bytes(change):
    Path("a.edf").write_bytes(edf(3, signals=(("A", 200), ("B", 100))))
    for number, recording in enumerate(
        (cslearn.read("a.edf"), cslearn.decompress(round_trip_bytes("a.edf")))
    ):
        assert pickle.loads(pickle.dumps(recording)).original
        changed = change(recording)
        cslearn.write(cslearn.decompress(cslearn.compress(changed, "lpc")), f"{number}.edf")
        assert cslearn.read(f"{number}.edf") == changed != cslearn.read("a.edf")


def round_trip_bytes(source, **target):
    return cslearn.compress(cslearn.read(source), "lpc", **target)


def test_a_lossy_file_of_one_channel_costs_what_the_bare_samples_do():
    path = wfdb_record("in", atr=b"\5\4\0\0")
    (channel,) = cslearn.read(path, channels=[0]).channels
    bare = cslearn.compress(cslearn.Recording((channel,)), "lpc", prdn=5)
    assert cslearn.compress(cslearn.read(path, channels=[0]), "lpc", prdn=5) == bare
    assert bare.startswith(b"CSL\1")


def test_a_pause_takes_no_room_in_a_lossy_edf_file_either():
    Path("a.edf").write_bytes(EDF_FILES["days.edf"])
    decoded = cslearn.decompress(round_trip_bytes("a.edf", max_error=2))
    cslearn.write(decoded, "b.edf")
    assert Path("b.edf").stat().st_size < 2 * len(EDF_FILES["days.edf"])
    assert cslearn.read("b.edf").channels == decoded.channels


def forged(source, **changes):
    opened, original = unpack(round_trip_bytes(source)), cslearn.read(source).original
    last = replace(original.files[-1], **changes)
    return pack(
        replace(opened.metadata, original=replace(original, files=(*original.files[:-1], last))),
        opened.streams,
    )


@pytest.mark.parametrize("name", ["../r.dat", "/r.dat", "a/../../r.dat", "r.hea", ""])
def test_a_stored_name_cannot_leave_the_folder(name):
    with pytest.raises(DamagedError, match="outside its folder"):
        cslearn.decompress(forged(wfdb_record("in"), name=name))


def test_bytes_that_miss_their_hash_are_not_written():
    with pytest.raises(DamagedError, match="not those that were stored"):
        cslearn.write(cslearn.decompress(forged(wfdb_record("in"), rest=b"more")), "out/r.hea")
    assert not contents("out")


def test_too_much_beside_the_samples_is_said(monkeypatch):
    monkeypatch.setattr(originals, "MOST_KEPT_BYTES", 1000)
    with pytest.warns(cslearn.CslearnWarning, match="not come back byte for byte"):
        assert cslearn.read(wfdb_record("in", big=NOISE)).original is None


@pytest.mark.parametrize("kind", ["edf", "bdf", "hea", "atr"])
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.binary(max_size=2) | st.from_regex(rb"\A[-+0-9. x:/(\n]{1,3}\Z")),
        min_size=1,
        max_size=3,
    )
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_whatever_altered_file_is_read_at_all_comes_back(kind, edits, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    if kind in ("edf", "bdf"):
        path = altered = folder / f"in/a.{kind}"
        path.parent.mkdir()
        notes = {1: b"+1.5\x152\x14a\x14\0"}
        path.write_bytes(
            edf(3, stamps=[0, 1, 4], notes=notes, room=9, signals=(("A", 4),), bdf=kind == "bdf")
        )
    else:
        path = wfdb_record(folder / "in", atr=b"\5\4\3\xfc(AF\0\0\xec\0\0\0\5\0\x14\1\xf8\0\0")
        altered = path.with_suffix(f".{kind}")
    data = bytearray(altered.read_bytes())
    for place, token in edits:
        at = int(place * len(data))
        data[at : at + len(token)] = token
    altered.write_bytes(data)
    try:
        recording = cslearn.read(path)
    except CslearnError as error:
        assert path.name in str(error) and "\n" not in str(error)
        return
    decoded = cslearn.decompress(cslearn.compress(recording, "lpc"))
    assert decoded == recording
    cslearn.write(decoded, folder / "out" / path.name)
    assert path.name in contents(folder / "out")
    assert contents(folder / "out").items() <= contents(folder / "in").items()


def test_the_sample_records_come_back(data_root):
    paths = [*find_recordings(data_root / "formats/wfdb"), *find_recordings(data_root / "formats/edf")]
    for path in paths:
        recording = cslearn.read(path)
        if sum(map(len, recording.channels)) < 10**5:  # the others take seconds to code
            recording = cslearn.decompress(cslearn.compress(recording, "lpc"))
        cslearn.write(recording, Path("out", path.relative_to(data_root)))
    for kind in ("formats/wfdb", "formats/edf"):
        assert contents(Path("out", kind)) == contents(data_root / kind)


@pytest.mark.parametrize("name", ["bdf", "wfdb", "flac", "segments"])
def test_a_stored_file_of_format_2_gives_the_files_that_it_did(name):
    """The golden files come from `archived.py`. Add to them, and never remake one."""
    golden = Path(__file__).with_name("golden")
    decoded = cslearn.decompress((golden / f"{name}.csl").read_bytes())
    cslearn.write(decoded, Path("out", decoded.original.name))
    hashes = {file: hashlib.sha256(data).hexdigest()[:16] for file, data in contents("out").items()}
    assert hashes == json.loads((golden / "files.json").read_text())[name]
    assert decoded.annotations == cslearn.read(Path("out", decoded.original.name)).annotations
