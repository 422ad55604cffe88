"""Philips' Sierra ECG XML, versions 1.03 and 1.04. sierraecg undoes its XLI compression."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from sierraecg.lzw import LzwDecoder
from sierraecg.xli import xli_decode

from cslearn.formats import signals
from cslearn.formats.libraries import damaged, parsing
from cslearn.formats.xml.fields import decoded, leaves, listed, moment, number
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_STANDARD = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
_KEPT = ("patient/generalpatientdata", "interpretations/interpretation/statement/leftstatement")
# The decoder is slow, and a few bytes can unpack to millions. This is 18 leads of 50 s at 1000 Hz.
_MOST_PACKED_SAMPLES, _MOST_LEADS = 900_000, 64
_KIND = "Philips XML"


def read(root: Element, path: Path, part: str | None) -> Recording:
    """Read the rhythm, in uV."""
    waves = root.find(".//parsedwaveforms")
    if waves is None or not (waves.text or "").strip():
        raise CslearnError(f"{path} is a Philips report with no waveform. Export it with its waveforms.")
    if part is not None:
        signals.named_part(["rhythm"], part, path)
    elif root.find(".//repbeat") is not None:
        warn(f"{path} also holds representative beats, which are left out.")

    def stated(attribute: str, *elements: str) -> float:
        """Version 1.04 describes the stored samples in attributes, and 1.03 only those acquired."""
        texts = [
            waves.get(attribute),
            *(root.findtext(f".//signalcharacteristics/{each}") for each in elements),
        ]
        return number(next(filter(None, texts), None))

    rate, step = (
        stated("samplespersecond", "samplingrate"),
        stated("resolution", "resolution", "signalresolution"),
    )
    count = stated("numberofleads", "numberchannelsallocated")
    names = waves.get("leadlabels", "").split() or [*_STANDARD, *(f"ch{n}" for n in range(12, _MOST_LEADS))]
    if not 1 <= count <= min(len(names), _MOST_LEADS):
        raise damaged(path, _KIND)
    leads = _leads(waves, names[: int(count)], path)
    channels = [signals.scaled(name, counts, rate, step, 0, "uV") for name, counts in leads.items()]
    acquired = root.find("dataacquisition")
    start = None if acquired is None else moment(acquired.get("date"), acquired.get("time"), "%Y-%m-%d")
    return Recording(tuple(channels), start, signals.as_comments(leaves(root, *_KEPT)))


def _leads(waves: Element, names: list[str], path: Path) -> dict[str, NDArray]:
    method = waves.get("compressmethod") or waves.get("compression") or "Uncompressed"
    if waves.get("compressflag") == "False" or method == "Uncompressed":
        if waves.get("dataencoding") == "Plain":
            stored = listed(waves.text or "", names[0], path)
        else:
            data = decoded(waves.text or "", path)
            stored = np.frombuffer(data, "<i2", len(data) // 2)
        if not stored.size or stored.size % len(names):
            raise damaged(path, _KIND)
        return dict(zip(signals.numbered(names), stored.reshape(len(names), -1), strict=True))
    if method != "XLI":
        raise CslearnError(f"{path} is compressed by another method than XLI. Export it uncompressed.")
    with parsing(path, _KIND):
        rows = xli_decode(_first_chunks(decoded(waves.text or "", path), len(names), path), names)
        leads = dict(zip(signals.numbered(names), np.stack(rows), strict=True))
    if names[:6] == _STANDARD[:6]:  # XLI stores what is left of these four once I and II have predicted them
        first, second = leads["I"], leads["II"]
        leads["III"] = second - first - leads["III"]
        leads["aVR"] = -leads["aVR"] - (first + second) // 2
        leads["aVL"] = (first - leads["III"]) // 2 - leads["aVL"]
        leads["aVF"] = (second + leads["III"]) // 2 - leads["aVF"]
    return leads


def _first_chunks(data: bytes, count: int, path: Path) -> bytes:
    """Return the chunks of the leads in use, once their sizes are known to be sound."""
    end, unpacked = 0, 0
    for _ in range(count):
        size = int.from_bytes(data[end : end + 4], "little")
        end += 8 + size
        if end > len(data):
            raise damaged(path, _KIND)
        decoder = LzwDecoder(data[end - size : end], bits=10)
        while decoder.read() != -1:
            if (unpacked := unpacked + 1) > 2 * _MOST_PACKED_SAMPLES:
                raise CslearnError(
                    f"{path} unpacks to over {_MOST_PACKED_SAMPLES:,} samples, which is the limit for XLI. "
                    "Export it uncompressed."
                )
    return data[:end]
