"""Every device's format gives the samples, names, units, rate, start and marks that it was written with."""

import gzip
import io
import sys
from pathlib import Path

import exports
import numpy as np
import pytest
import soundfile
from exports import COUNTS, MARKED, PERSON, RATE, START, STEP, WRITERS, written

import cslearn
from cslearn import CslearnError, CslearnWarning, read
from cslearn.data.sets import DataSet
from cslearn.data.splits import SPLITS
from cslearn.formats import find_recordings

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

MICROVOLTS = STEP * COUNTS


def microvolts(recording):
    return recording.to_array() * {"uV": 1, "mV": 1000}[recording.channels[0].unit]


def assert_leads(recording, values=MICROVOLTS):
    assert [(channel.name, channel.rate) for channel in recording.channels] == [("I", RATE), ("II", RATE)]
    np.testing.assert_allclose(microvolts(recording), values, rtol=1e-15)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_what_was_written(name):
    recording = read(written(name))
    assert_leads(recording)
    assert recording.start == (None if name == "a.set" else START)
    assert [mark.onset for mark in recording.annotations] == [pytest.approx(0.4)] * (name in MARKED)


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"a.vhdr", "a.set"}))
def test_a_file_is_known_by_its_content_and_under_gzip(name):
    data = written(name).read_bytes()
    assert_leads(read(io.BytesIO(data)))
    if name != "a.zip":
        Path(f"{name}.gz").write_bytes(gzip.compress(data))
        assert_leads(read(f"{name}.gz"))


@pytest.mark.parametrize("name", WRITERS)
def test_no_output_shows_the_patient_and_anonymize_removes_them(name, run):
    said = [run("info", written(name)), run("compress", name, "a.csl", "--model", "lpc", "--anonymize")]
    assert [status for status, _, _ in said] == [0, 0]
    stored = cslearn.decompress(Path("a.csl").read_bytes())
    assert_leads(stored)
    assert PERSON not in f"{said} {stored}" and stored.start is None


def test_a_folder_lists_each_recording_once_and_nothing_else():
    for name in WRITERS:
        written(name)
    Path("a_eeg.json").write_text('{"SamplingFrequency": 250, "EEGReference": "Cz"}')
    Path("layout.xml").write_text("<layout/>")
    Path("b.ecg").write_bytes(b"\1\4" * 50)
    Path("participants.xlsx").write_bytes(Path("a.xlsx").read_bytes())
    Path("image.dcm").write_bytes(bytes(128) + b"DICM" + bytes(100))
    Path("I0001").write_bytes(Path("a.dcm").read_bytes())
    assert {path.name for path in find_recordings(".")} == {*WRITERS, "I0001"}


def test_a_folder_of_all_formats_is_a_data_set():
    for name in WRITERS:
        written(name)
    config = dict.fromkeys(("fs", *SPLITS)) | {"name": "files", "path": ".", "channels": ["II"]}
    records = DataSet.from_config(config).records("all")
    assert len(records) == len(WRITERS)
    for record in records:
        np.testing.assert_allclose(microvolts(record.read()), MICROVOLTS[:, 1:])


@pytest.mark.parametrize(
    ("name", "module"), [("a.dcm", "pydicom"), ("a.vhdr", "mne"), ("a.parquet", "pyarrow.parquet")]
)
def test_a_missing_extra_is_named(name, module, monkeypatch):
    written(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CslearnError, match=r"pip install 'cslearn\[all\]'"):
        read(name)


@pytest.mark.parametrize(
    ("name", "data", "called"),
    [
        ("a.bin", bytes(16) + b"SCPECG", "SCP-ECG"),
        ("a.xls", b"\xd0\xcf\x11\xe0", r"\.xls"),
        ("a.acq", b"\0\0", "AcqKnowledge"),
        ("a.csv", b"%PDF-1.4", "PDF"),
        ("a.pkl", b"\x80\4\x95", "pickle"),
        ("a.xml", b"<CardiologyXML/>", "CardioSoft"),
        ("a", b"MSH|^~\\&|", "HL7 version 2"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(name, data, called):
    Path(name).write_bytes(data)
    with pytest.raises(CslearnError, match=called):
        read(name)


@pytest.mark.parametrize("options", [{"part": "x"}, {"layout": "packets"}])
def test_an_option_that_cannot_apply_is_refused(options):
    with pytest.raises(CslearnError, match=f"--{next(iter(options))} does not apply"):
        read(written("a.ecg"), **options)


@pytest.mark.parametrize(
    ("name", "cut", "lost", "kept"),
    [
        ("a.ecg", "a.ecg", 7, 248),
        ("a.vhdr", "a.eeg", 7, 248),
        ("a.set", "a.fdt", 9, 248),
        ("a.gdf", "a.gdf", 20, 225),
        ("a.xdf", "a.xdf", 7, 200),
    ],
)
def test_a_cut_file_gives_its_whole_samples_with_a_note(name, cut, lost, kept):
    written(name)
    Path(cut).write_bytes(Path(cut).read_bytes()[:-lost])
    with pytest.warns(CslearnWarning, match="cut|but holds"):
        assert_leads(read(name), MICROVOLTS[:kept])


@pytest.mark.parametrize("syntax", ["1.2.840.10008.1.2", "1.2.840.10008.1.2.1.99", "1.2.840.10008.1.2.2"])
def test_dicom_is_read_in_each_transfer_syntax(syntax):
    counts = COUNTS.astype(">i2" if syntax.endswith("2.2") else "<i2")
    assert_leads(read(written("a.dcm", counts=counts, syntax=syntax)))


def test_dicom_scales_as_pydicom_does_and_marks_its_padding():
    import pydicom

    group = exports.dicom_group(np.where(COUNTS > 100, -32768, COUNTS).astype("<i2"))
    group.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    group.ChannelDefinitionSequence[0].ChannelBaseline = 12.5
    theirs = pydicom.dcmread(written("a.dcm", groups=[group])).waveform_array(0)
    assert_leads(read("a.dcm"), np.where(COUNTS > 100, np.nan, theirs))


@pytest.mark.parametrize("name", ["a.dcm", "muse.xml"])
def test_a_median_beat_is_left_out_aloud_and_part_reads_it(name):
    groups = [exports.dicom_group(COUNTS[:50], "Median"), exports.dicom_group(COUNTS)]
    written(name, **({"groups": groups} if name == "a.dcm" else {"beat": "Median"}))
    with pytest.warns(CslearnWarning, match="Median, which only --part"):
        assert_leads(read(name))
    assert_leads(read(name, part="median"), MICROVOLTS[:50])
    with pytest.raises(CslearnError, match="Did you mean Median"):
        read(name, part="Medain")


@pytest.mark.parametrize("name", ["a.dcm", "aecg.xml", "a.xdf"])
def test_leads_that_start_later_begin_with_missing_samples(name):
    later = {
        "a.dcm": {"groups": [exports.dicom_group(COUNTS, MultiplexGroupTimeOffset=ms) for ms in (0, 1000)]},
        "aecg.xml": {"more": exports.aecg_set(COUNTS, "20240325093006")},
        "a.xdf": {"more": exports.xdf_stream(3, "More", RATE, 101 + np.arange(250) / RATE, MICROVOLTS)},
    }
    last = read(written(name, **later[name])).channels[3]
    np.testing.assert_array_equal(last.physical(), np.r_[[np.nan] * RATE, MICROVOLTS[:, 1]])


def test_philips_limb_leads_are_those_that_sierraecg_gives():
    import sierraecg

    written("philips.xml", counts=np.c_[COUNTS, COUNTS // 50, COUNTS // 70], names="I II III aVR aVL aVF")
    theirs = [lead.samples for lead in sierraecg.read_file("philips.xml").leads]
    np.testing.assert_array_equal([channel.samples for channel in read("philips.xml").channels], theirs)


@pytest.mark.parametrize(
    ("kind", "orientation"), [("INT_32", "MULTIPLEXED"), ("IEEE_FLOAT_32", "VECTORIZED")]
)
def test_brainvision_is_exact_in_each_type_and_order(kind, orientation):
    assert_leads(read(written("a.vhdr", kind=kind, orientation=orientation)))


def test_brainvision_is_read_as_text_too():
    header = written("a.vhdr").read_text("utf-8").replace("BINARY", "ASCII")
    Path("a.vhdr").write_text(
        header.replace("[Binary Infos]\nBinaryFormat=INT_16", "[ASCII Infos]\nSkipLines=0"), "utf-8"
    )
    np.savetxt("a.eeg", COUNTS / 4, "%g")
    assert_leads(read("a.vhdr"), MICROVOLTS / 4)


def test_philips_is_read_uncompressed_too():
    text = written("philips.xml", data=COUNTS.tobytes("F")).read_text("utf-16")
    Path("philips.xml").write_text(text.replace('compression="XLI"', ""))
    assert_leads(read("philips.xml"))


def test_gdf_holds_samples_of_24_bits():
    data = written("a.gdf").read_bytes()
    records = np.frombuffer(data, "<i2", COUNTS.size, 768).astype("<i4") * 1000
    packed = records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    Path("a.gdf").write_bytes(data[:696] + b"\x17\1\0\0" * 2 + data[704:768] + packed)
    assert_leads(read("a.gdf"), 1000.0 * MICROVOLTS)


def test_a_bad_marker_loses_only_itself_and_a_renamed_file_is_found():
    markers = written("a.vhdr", data="old name.eeg").with_suffix(".vmrk")
    markers.write_text(markers.read_text() + "Mk3=Stimulus,S  2,soon,1,0\nMk4=Comment,end,200,1,0\n")
    with pytest.warns(CslearnWarning, match="1 malformed markers"):
        assert [mark.text for mark in read("a.vhdr").annotations] == ["Stimulus/S  1", "Comment/end"]


def test_eeglabs_epochs_follow_one_another():
    epochs = MICROVOLTS.T.reshape(2, 5, 50).transpose(0, 2, 1)
    with pytest.warns(CslearnWarning, match="5 epochs"):
        assert_leads(read(written("a.set", data=epochs, pnts=50, trials=5)))


@pytest.mark.parametrize("version", ["1.25", "2.20"])
def test_gdf_agrees_with_mne_and_keeps_the_slower_channel_that_mne_resamples(version):
    import mne

    theirs = mne.io.read_raw_gdf(
        written("a.gdf", version=version, sizes=(25, 5)), preload=True, verbose="error"
    )
    recording = read("a.gdf")
    np.testing.assert_allclose(recording.channels[0].physical(), 1e6 * theirs.get_data()[0], atol=1e-9)
    assert (recording.start, recording.annotations[0].text) == (START, theirs.annotations.description[0])
    assert len(theirs.get_data()[1]) == 250 and recording.channels[1].rate == 50
    np.testing.assert_array_equal(recording.channels[1].samples, COUNTS[::5, 1])


def test_xdfs_lost_samples_are_missing_and_markers_stay_with_theirs():
    kept = np.r_[:50, 75:250]
    # The device runs 1% fast, so the marker at its sample 200 comes before 0.8 s.
    signal = exports.xdf_stream(1, "ECG", RATE, kept / (1.01 * RATE), MICROVOLTS[kept])
    Path("a.xdf").write_bytes(b"XDF:" + signal + exports.xdf_stream(2, "M", 0, [200 / (1.01 * RATE)], ["go"]))
    with pytest.warns(CslearnWarning, match="25 samples are marked missing"):
        recording = read("a.xdf")
    assert np.flatnonzero(recording.channels[0].missing).tolist() == list(range(50, 75))
    assert recording.annotations[0].onset == pytest.approx(0.8)


@pytest.mark.parametrize(("subtype", "bits"), [("PCM_U8", 8), ("PCM_16", 16), ("PCM_24", 24), ("FLOAT", 0)])
def test_wav_gives_its_counts(subtype, bits):
    values = COUNTS // 4 if bits else (COUNTS / 200).astype(np.float32)
    soundfile.write("a.wav", values.astype(np.int32) << 32 - bits if bits else values, RATE, subtype)
    recording = read("a.wav")
    np.testing.assert_array_equal(recording.to_array(), values)
    assert recording.channels[0].rate == RATE and bits in (0, recording.channels[0].bits)
