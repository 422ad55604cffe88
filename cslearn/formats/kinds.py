"""Telling a file's format by its first bytes, and by its name where they say nothing."""

import re
from pathlib import Path

from cslearn.runtime.errors import CslearnError

# The module that reads each extension. Text is whatever is none of these.
READERS = {
    ".hea": "wfdb.reader",
    **dict.fromkeys((".edf", ".bdf", ".rec"), "edf.reader"),
    **dict.fromkeys((".mat", ".set"), "matlab"),
    ".npy": "npy",
    ".npz": "variables.npz",
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nwb"), "variables.hdf5"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "variables.json"),
    **dict.fromkeys((".dcm", ".dicom"), "dicom"),
    ".xml": "xml.reader",
    ".vhdr": "brainvision",
    ".gdf": "gdf",
    ".xdf": "xdf",
    ".parquet": "parquet",
    **dict.fromkeys((".xlsx", ".xlsm"), "workbook"),
    ".wav": "wav",
    ".zip": "packed",
}
TEXT = "text.reader"
XML_ROOTS = {"AnnotatedECG": "aecg", "RestingECG": "muse", "restingecgdata": "philips"}
_PROBE = 1 << 12
_SIGNATURES = {
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": "packed",
    rb"ISHNE1\.0": "ishne",
    rb"GDF [12]\.": "gdf",
    rb"XDF:": "xdf",
    rb"PAR1": "parquet",
    rb"(RIF[FX]|RF64)....WAVE": "wav",
    rb"\x93NUMPY": "npy",
    rb"MATLAB [57]\.\d MAT": "matlab",
    rb"\x89HDF": "variables.hdf5",
    rb".{128}DICM": "dicom",
    rb"0 {7}[^\n]{248}|\xffBIOSEMI": "edf.reader",
    rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header File": "brainvision",
}
_AS_EDF, _AS_TEXT = "Export it as EDF", "Export the samples as CSV"
_NOT_READ = {
    rb"CSL[\1\2]": "compressed already. Use `cslearn decompress`",
    rb".{16}SCPECG": "SCP-ECG, which is not read. Export it as DICOM or HL7 aECG",
    rb"@.MFR ": "MFER, which is not read. Export it as DICOM or CSV",
    rb"MSH\|\^": "an HL7 version 2 message, which is not read. Export it as HL7 aECG",
    rb"ANN  1\.0": "an ISHNE annotation file. Name the recording beside it",
    rb"\xd0\xcf\x11\xe0": "an .xls or a locked workbook, which is not read. Save it as .xlsx or CSV",
    rb"%PDF": f"a PDF document. {_AS_TEXT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": f"a picture. {_AS_TEXT}",
    rb"fLaC|OggS|ID3[\2-\4]|....ftyp": "FLAC, Ogg, MP3 or MP4, which are not read. Convert it to WAV",
    rb"7z\xbc\xaf|Rar!|.{257}ustar|\x28\xb5\x2f\xfd": "a 7z, RAR, tar or Zstandard archive. Unpack it",
    rb"SQLite format": f"an SQLite database, which is not read. {_AS_TEXT}",
    rb"ARROW1|FEA1": "an Arrow (Feather) table, which is not read. Save it as Parquet",
    rb"CDF[\1\2\5]": f"classic NetCDF, which is not read. {_AS_TEXT}",
    rb"\x80[\2-\5][\x95}\]c(]": "a Python pickle, which could run code. Save it as .npz",
    rb"TDSm": f"LabVIEW TDMS, which is not read. {_AS_TEXT}",
    rb"ABF[ 2]...[\0-\2?@]": f"Axon ABF, which is not read. {_AS_TEXT}",
    rb"\0\0\0d\0\0\0\x1f": f"MNE's FIF, which is not read. {_AS_EDF}, or use Recording.from_mne",
    rb"[\x0c\x0e].{7}\.FIT": f"Garmin FIT, which is not read. {_AS_TEXT}",
    rb"\* MICROMED": f"Micromed TRC, which is not read. {_AS_EDF}",
    rb"(EEG|QI)-\d{3,4}[A-Z] [V ]": f"a Nihon Kohden recording, which is not read. {_AS_EDF}",
}
_NOT_READ_BY_NAME = {
    ".acq": "BIOPAC AcqKnowledge",
    ".adicht": "LabChart",
    ".ahdr": "BrainVision V-Amp",
    ".cnt": "Neuroscan or ANT",
    ".smr": "Spike2",
    ".smrx": "Spike2",
    ".vital": "VitalDB",
    ".scp": "SCP-ECG",
    ".mwf": "MFER",
    ".c3d": "C3D",
    ".atc": "AliveCor ATC",
    ".ods": "OpenDocument",
    ".xlsb": "binary Excel",
    ".numbers": "Apple Numbers",
}
_XML = re.compile(r"\s*<[?!a-zA-Z]")
_JSON = re.compile(
    r'\s*(?:(?://[^\n]*|/\*.{0,999}?\*/)\s*){0,99}(?:\{\s*["/]|\[\s*[{\["]|\[[ \t\r]*\n)', re.S
)


def identify(path: Path) -> str:
    """Return the module that reads a file, or raise if its format is known and not read."""
    suffix, start = path.suffix.lower(), first_bytes(path)
    named = READERS.get(suffix)
    if suffix in _NOT_READ_BY_NAME:
        raise CslearnError(
            f"{path} is in the {_NOT_READ_BY_NAME[suffix]} format, which is not read. Export EDF or CSV."
        )
    if suffix == ".hea":
        return READERS[suffix]
    if start.startswith(b"PK\3\4"):
        return named if named in ("variables.npz", "workbook") else "packed"
    for signature, module in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return named if named == "matlab" and module == "variables.hdf5" else module
    for signature, what in _NOT_READ.items():
        if re.match(signature, start, re.DOTALL):
            raise CslearnError(f"{path} is {what}.")
    text = first_letters(start)
    return named or ("xml.reader" if _XML.match(text) else "variables.json" if _JSON.match(text) else TEXT)


def first_bytes(path: Path, count: int = _PROBE) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def first_letters(start: bytes) -> str:
    """Return the ASCII in a file's first bytes, whichever Unicode encoding it has."""
    return start.replace(b"\0", b"").decode("ascii", "ignore")
