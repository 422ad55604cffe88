"""GE MUSE's RestingECG export."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cslearn.formats import signals
from cslearn.formats.expansion import refuse_wide
from cslearn.formats.xml.fields import decoded, leaves, moment, number
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_KEPT = ("PatientDemographics", "TestDemographics/AcquisitionDevice", "Diagnosis/DiagnosisStatement/StmtText")


def read(root: Element, path: Path, part: str | None) -> Recording:
    """Read the rhythm's stored leads. The limb leads that follow from I and II are not in the file."""
    found = [each for each in root.findall("Waveform") if each.find("LeadData") is not None]
    if not found:
        raise CslearnError(f"{path} is a MUSE report with no waveform. Export it with its waveforms.")
    names = signals.numbered(each.findtext("WaveformType", "").strip() or "Waveform" for each in found)
    sizes = [sum(len(data.text or "") for data in each.iter("WaveFormData")) for each in found]
    rhythm = "Rhythm" if "Rhythm" in names else names[sizes.index(max(sizes))]
    (name,) = signals.choose_parts({name: name == rhythm for name in names}, part, path)
    waveform = found[names.index(name)]
    exponent = number(waveform.findtext("SampleExponent"), 0)
    rate = number(waveform.findtext("SampleBase")) * (10**exponent if abs(exponent) < 9 else np.nan)
    leads = waveform.findall("LeadData")
    refuse_wide(path, len(leads))
    channels = [_lead(lead, index, rate, path) for index, lead in enumerate(leads)]
    if not any(map(len, channels)):
        raise CslearnError(f"{path} is a MUSE report with no samples. Export it with its waveforms.")
    beats = [
        Annotation(time / 1000, None, f"QRS {beat.findtext('Type', '').strip()}".strip())
        for beat in root.findall("QRSTimesTypes/QRS")
        if name == rhythm and np.isfinite(time := number(beat.findtext("Time")))
    ]
    date, time_of_day = (root.findtext(f"TestDemographics/Acquisition{key}") for key in ("Date", "Time"))
    start = moment(date, time_of_day, "%m-%d-%Y", "%Y-%m-%d", "%d-%m-%Y", "%d.%m.%Y")
    return Recording(tuple(channels), start, signals.as_comments(leaves(root, *_KEPT)), tuple(beats))


def _lead(lead: Element, index: int, rate: float, path: Path) -> Channel:
    name = signals.lead_name(lead.findtext("LeadID", "")) or f"ch{index}"
    data, size = decoded(lead.findtext("WaveFormData", ""), path), number(lead.findtext("LeadSampleSize"), 2)
    if size not in (1, 2, 4):
        raise CslearnError(f"{path} gives lead {name} samples of a size that is not read. Export it again.")
    counts = np.frombuffer(data, f"<i{size:.0f}", len(data) // int(size))
    if number(lead.findtext("LeadSampleCountTotal"), len(counts)) != len(counts):
        warn(
            f"{path} states another length for lead {name} than its {len(counts):,} samples, which are read."
        )
    elif number(lead.findtext("LeadDataCRC32"), 0) not in (0, zlib.crc32(data)):
        warn(f"{path} has a wrong checksum for lead {name}, so its samples may have been altered.")
    step = number(lead.findtext("LeadAmplitudeUnitsPerBit"), 0)
    unit = lead.findtext("LeadAmplitudeUnits", "uV") if step else ""
    channel = signals.scaled(name, counts, rate, step or 1, 0, unit)
    # The leads of a 4 x 2.5 s report follow one another.
    return signals.delayed(channel, number(lead.findtext("LeadTimeOffset"), 0) / 1000, path)
