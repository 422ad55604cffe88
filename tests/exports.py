"""Writing two synthetic leads in each device's format, by its specification or its usual library."""

import base64
import datetime as dt
import json
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import synthetic

RATE, STEP = 250, 5  # Hz, and uV a count
PERSON, START = "Zoe Example", dt.datetime(2024, 3, 25, 9, 30, 5)


def leads(seconds=1, seed=0):
    """Return `[samples, 2]` counts."""
    return np.stack([synthetic.ecg(seconds, RATE, seed + n).samples - 1024 for n in (0, 1)], 1).astype("<i2")


COUNTS = leads()


def _code(meaning, value="x"):
    from pydicom import Dataset

    item = Dataset()
    item.CodeMeaning, item.CodeValue = meaning, value
    return [item]


def dicom_group(counts, label="RHYTHM", rate=RATE, **fields):
    from pydicom import Dataset

    group = Dataset()
    group.update({"MultiplexGroupLabel": label, "SamplingFrequency": rate, "WaveformBitsAllocated": 16})
    group.NumberOfWaveformSamples, group.NumberOfWaveformChannels = counts.shape
    group.WaveformSampleInterpretation, group.ChannelDefinitionSequence = "SS", [Dataset(), Dataset()]
    for item, name in zip(group.ChannelDefinitionSequence, ("Lead I (Einthoven)", "Lead II"), strict=True):
        item.ChannelSensitivity, item.ChannelSensitivityCorrectionFactor = 2 * STEP, 0.5
        item.ChannelSourceSequence, item.ChannelSensitivityUnitsSequence = (
            _code(name),
            _code("microvolt", "uV"),
        )
    group.add_new("WaveformData", "OW", counts.tobytes())
    group.update(fields)
    return group


def dicom(path, counts=COUNTS, groups=None, syntax="1.2.840.10008.1.2.1", **fields):
    import pydicom

    data, mark = pydicom.Dataset(), pydicom.Dataset()
    data.file_meta = pydicom.dataset.FileMetaDataset()
    data.file_meta.TransferSyntaxUID = syntax
    data.SOPClassUID, data.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.9.1.1", "1.2.3"
    data.PatientName, data.AcquisitionDateTime = PERSON, f"{START:%Y%m%d%H%M%S}"
    mark.ConceptNameCodeSequence, mark.ReferencedSamplePositions = _code("R peak"), 101
    data.WaveformSequence, data.WaveformAnnotationSequence = groups or [dicom_group(counts)], [mark]
    data.update(fields)
    pydicom.dcmwrite(path, data, enforce_file_format=True)


def aecg_set(counts, head=f"{START:%Y%m%d%H%M%S}.000", names=("I", "II")):
    sequences = [f'<code code="TIME_ABSOLUTE"/><value><head value="{head}"/><increment value="4" unit="ms"/>']
    sequences += [
        f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.5" unit="mV"/>'
        f'<scale value="{STEP}" unit="uV"/><digits>{" ".join(map(str, lead - 500 // STEP))}</digits>'
        for name, lead in zip(names, counts.T, strict=True)
    ]
    inner = "".join(f"<component><sequence>{each}</value></sequence></component>" for each in sequences)
    return f"<component><sequenceSet>{inner}</sequenceSet></component>"


def aecg(path, counts=COUNTS, more=""):
    path.write_text(
        '<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><trialSubject><subjectDemographicPerson>'
        f"<name>{PERSON}</name></subjectDemographicPerson></trialSubject>"
        f'<component><series><code code="RHYTHM"/>{aecg_set(counts)}{more}'
        "<subjectOf><annotationSet><component>"
        '<annotation><value code="MDC_ECG_WAVC_RWAVE"/><support><supportingROI><component><boundary>'
        '<code code="TIME_RELATIVE"/><value value="400" unit="ms"/></boundary></component></supportingROI>'
        "</support></annotation></component></annotationSet></subjectOf></series></component></AnnotatedECG>"
    )


def muse(path, counts=COUNTS, beat=""):
    def waveform(kind, rows):
        listed = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>{STEP},0</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>"
            f"<WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"
            for name, data in zip(("I", "II"), map(np.ndarray.tobytes, rows.T), strict=True)
        )
        rate = f"<SampleBase>{RATE // 10}</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{listed}</Waveform>"

    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>'
        f"<PatientDemographics><PatientLastName>{PERSON} ö</PatientLastName></PatientDemographics>"
        f"<TestDemographics><AcquisitionDate>{START:%m-%d-%Y}</AcquisitionDate><AcquisitionTime>{START:%H:%M:%S}"
        "</AcquisitionTime></TestDemographics><QRSTimesTypes><QRS><Time>400</Time></QRS></QRSTimesTypes>"
        f"{beat and waveform(beat, counts[:50])}{waveform('Rhythm', counts)}</RestingECG>",
        "latin-1",
    )


def xli(lead):
    """Pack second differences as XLI does, with every byte a code of its own."""
    errors = -np.diff(lead, 2)
    words = np.r_[lead[:2], errors[1:] + 64, 64].astype(">i2")
    return xli_chunk([*words.view(np.uint8).reshape(-1, 2).T.ravel(), 1023], errors[0])


def xli_chunk(codes, first=0):
    packed = np.packbits([int(bit) for code in codes for bit in f"{code:010b}"]).tobytes()
    return struct.pack("<ihh", len(packed), 1, first) + packed


def philips(path, counts=COUNTS, names="I II", data=None):
    data = data or b"".join(map(xli, counts.T))
    path.write_text(
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>PhilipsECG'
        "</documenttype><documentversion>1.04</documentversion></documentinfo>"
        f'<dataacquisition date="{START:%Y-%m-%d}" time="{START:%H:%M:%S}"><signalcharacteristics>'
        f"<samplingrate>{RATE}</samplingrate><resolution>{STEP}</resolution></signalcharacteristics>"
        f"</dataacquisition><patient><generalpatientdata><name>{PERSON}</name></generalpatientdata></patient>"
        f'<parsedwaveforms dataencoding="Base64" compression="XLI" durationperchannel="1000"'
        f' leadlabels="{names}" numberofleads="{len(names.split())}">'
        f"{base64.b64encode(data).decode()}</parsedwaveforms></restingecgdata>",
        "utf-16",
    )


def ishne(path, counts=COUNTS):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0") + b"a remark")
    struct.pack_into("<4ih40s", header, 10, 8, len(counts), 522, 530, 1, PERSON.encode())
    struct.pack_into("<3h", header, 138, START.day, START.month, START.year)
    struct.pack_into("<6h", header, 150, START.hour, START.minute, START.second, 2, 5, 6)
    struct.pack_into("<2h", header, 206, 1000 * STEP, 1000 * STEP)
    struct.pack_into("<h", header, 272, RATE)
    path.write_bytes(header + counts.tobytes())


def brainvision(path, counts=COUNTS, kind="INT_16", orientation="MULTIPLEXED", data=None):
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={data or path.stem + '.eeg'}\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation={orientation}\nNumberOfChannels=2\nSamplingInterval={10**6 // RATE}\n"
        f"[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\nCh1=I,,{STEP},µV\nCh2=II,,{STEP}\n",
        "utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,{START:%Y%m%d%H%M%S%f}\nMk2=Stimulus,S  1,101,1,0\n"
    )
    stored = counts.astype({"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[kind])
    path.with_suffix(".eeg").write_bytes(stored.tobytes("C" if orientation == "MULTIPLEXED" else "F"))


def eeglab(path, counts=COUNTS, **more):
    data = {"srate": RATE, "nbchan": 2, "pnts": len(counts), "subject": PERSON, "data": f"{path.stem}.fdt"}
    data["chanlocs"] = np.array([("I",), ("II",)], [("labels", object)])
    data["event"] = np.array([("blink", 101)], [("type", object), ("latency", object)])
    scipy.io.savemat(path, {"EEG": data | more}, appendmat=False)
    path.with_suffix(".fdt").write_bytes((STEP * counts).astype("<f4").tobytes())


def gdf(path, counts=COUNTS, version="2.20", sizes=(25, 25)):
    """Write records of 0.1 s. A smaller size leaves out samples of that lead."""
    old, records = version < "2", len(counts) // 25
    header = bytearray(f"GDF {version}{PERSON}".encode().ljust(768, b"\0"))
    if old:
        struct.pack_into("<16sq", header, 168, f"{START:%Y%m%d%H%M%S}00".encode(), 768)
        struct.pack_into(
            "<8s8s4d4q", header, 448, b"uV", b"uV", *[-5000] * 2, *[5000] * 2, -1000, -1000, 1000, 1000
        )
    else:
        days = 367 + (START - dt.datetime.min) / dt.timedelta(1)
        struct.pack_into("<QQH", header, 168, round(days * 2**32), 0, 3)
        struct.pack_into(
            "<2H8d", header, 460, 4275, 4275, *[-5000] * 2, *[5000] * 2, -1000, -1000, 1000, 1000
        )
    struct.pack_into("<qIII16s16s", header, 236, records, 1, 10, 2, b"I", b"II")
    struct.pack_into("<4I", header, 688, *sizes, 3, 3)
    rows = [lead[:: 25 // size].reshape(records, size) for lead, size in zip(counts.T, sizes, strict=True)]
    table = struct.pack("<BHBI", 1, RATE, 0, 1) if old else struct.pack("<BHBf", 1, 1, 0, RATE)
    path.write_bytes(header + np.hstack(rows).tobytes() + table + struct.pack("<IH", 101, 769))


def xdf_chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def xdf_stream(number, name, rate, stamps, rows):
    text = isinstance(rows[0], str)
    described = "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in ("I", "II"))
    header = (
        f"<info><name>{name}</name><channel_count>{2 - text}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{'string' if text else 'int16'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    chunks = [xdf_chunk(2, struct.pack("<I", number) + header.encode())]
    for first in range(0, len(rows), 50):
        samples = [
            struct.pack("<Bd", 8, stamp) + (bytes([1, len(row)]) + row.encode() if text else row.tobytes())
            for stamp, row in zip(stamps[first : first + 50], rows[first : first + 50], strict=True)
        ]
        chunks.append(xdf_chunk(3, struct.pack("<IBI", number, 4, len(samples)) + b"".join(samples)))
    return b"".join(chunks)


def xdf(path, counts=COUNTS, more=b""):
    header = xdf_chunk(1, f"<info><datetime>{START.isoformat()}</datetime></info>".encode())
    signal = xdf_stream(1, "ECG", RATE, 100 + np.arange(len(counts)) / RATE, STEP * counts)
    path.write_bytes(b"XDF:" + header + xdf_stream(2, "Markers", 0, [100.4], ["go"]) + signal + more)


def hdf5(path, counts=COUNTS):
    with h5py.File(path, "w") as file:
        group = file.create_group(PERSON)
        group["data"], group.attrs["start_time"] = STEP * counts.T, START.isoformat()
        group["data"].attrs.update(sampling_rate=RATE, units="uV", channel_names=["I", "II"])


def npz(path, counts=COUNTS):
    np.savez_compressed(path, x=STEP * counts, fs=RATE, labels=["I", "II"], unit="uV", start=str(START))


def as_json(path, counts=COUNTS):
    listed = [
        {"name": name, "samples": (STEP * lead).tolist()}
        for name, lead in zip(("I", "II"), counts.T, strict=True)
    ]
    about = {"sampleRate": RATE, "unit": "µV", "startTime": START.isoformat()}
    path.write_text(json.dumps({"name": PERSON, "meta": about, "leads": listed}))


def _frame(counts):
    import pandas as pd

    times = pd.date_range(START, periods=len(counts), freq="4ms", name="time")
    return pd.DataFrame(STEP * counts, times, ["I [uV]", "II [uV]"])


def parquet(path, counts=COUNTS):
    _frame(counts).to_parquet(path)


def workbook(path, counts=COUNTS):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Patient", PERSON])
    sheet, frame = book.create_sheet("ECG"), _frame(counts).reset_index()
    for row in [frame.columns, *frame.itertuples(index=False)]:
        sheet.append(list(row))
    book.save(path)


def zipped(path, counts=COUNTS):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/ecg.csv", f"# {PERSON}\n" + _frame(counts).to_csv())
        archive.writestr("__MACOSX/export/._ecg.csv", b"\0\5")


# Each gives leads I and II. Those in MARKED also mark the moment 0.4 s.
WRITERS = {
    "a.dcm": dicom,
    "aecg.xml": aecg,
    "muse.xml": muse,
    "philips.xml": philips,
    "a.ecg": ishne,
    "a.vhdr": brainvision,
    "a.set": eeglab,
    "a.gdf": gdf,
    "a.xdf": xdf,
    "a.h5": hdf5,
    "a.npz": npz,
    "a.json": as_json,
    "a.parquet": parquet,
    "a.xlsx": workbook,
    "a.zip": zipped,
}
MARKED = ("a.dcm", "aecg.xml", "muse.xml", "a.vhdr", "a.set", "a.gdf", "a.xdf")


def written(name, **changes):
    """Write one of WRITERS in the current folder."""
    WRITERS[name](Path(name), **changes)
    return Path(name)
