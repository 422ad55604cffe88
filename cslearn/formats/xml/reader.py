"""Parsing XML safely, and choosing its reader by the root element."""

import importlib
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from cslearn.formats.kinds import XML_ROOTS
from cslearn.formats.libraries import damaged
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.text.source import open_text
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

_NOT_READ = {
    "CardiologyXML": "GE CardioSoft XML",
    "sapphire": "GE Sapphire XML",
    "ECG": "Mortara XML",
    "SemaXML": "Schiller SEMA XML",
    "HealthData": "an Apple Health export, whose ECGs are the CSV files in electrocardiograms/",
    "ClinicalDocument": "an HL7 CDA document",
    "Workbook": "an XML spreadsheet",
    "html": "a web page",
}
# A real ECG has a few thousand, and a day of annotated beats a few million in a file as much larger.
_BYTES_AN_ELEMENT, _ALWAYS_ALLOWED = 12, 500_000


def read(path: Path, options: ReadOptions) -> Recording:
    root = _parse(path)
    if root.tag not in XML_ROOTS:
        raise CslearnError(
            f"{path} is {_NOT_READ.get(root.tag, 'XML of an unknown kind')}. "
            "Only HL7 aECG, GE MUSE and Philips XML are read: export it as one of these, or as CSV."
        )
    recording: Recording = importlib.import_module(f"cslearn.formats.xml.{XML_ROOTS[root.tag]}").read(
        root, path, options.part
    )
    warn_if_overruled(path, options.fs, [channel.rate for channel in recording.channels])
    return recording


def _parse(path: Path) -> Element:
    """Return the root, with no namespaces. Exports often misstate their encoding, so that is ignored."""
    with open_text(path, note=False) as file:
        text = re.sub(r"^[\s\ufeff]*<\?xml[^>]*>", "", file.read()).rstrip("\0\x1a \n")
    if text.count("<") > max(_ALWAYS_ALLOWED, len(text) // _BYTES_AN_ELEMENT):
        raise CslearnError(f"{path} has far more XML elements than an ECG has. Export it again.")
    try:
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException as error:
        raise CslearnError(f"{path} defines XML entities, which no ECG needs. Export it again.") from error
    except (ParseError, ValueError) as error:
        raise damaged(path, "well-formed XML") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
