"""HL7 annotated ECG, the form in which trials send ECGs to regulators."""

import datetime as dt
import math
from pathlib import Path
from xml.etree.ElementTree import Element

from cslearn.formats import signals
from cslearn.formats.expansion import refuse_wide
from cslearn.formats.text.names import plain_unit
from cslearn.formats.xml.fields import listed, number
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_DEEPEST = 8  # annotations within annotations: a beat, its wave, the wave's peak


def read(root: Element, path: Path, part: str | None) -> Recording:
    """Read the first rhythm series. Its sets of leads may start at different times."""
    found = [each for each in root.iter() if each.find("component/sequenceSet") is not None]
    if not found:
        raise CslearnError(f"{path} is HL7 aECG with no waveform. Export it again with its samples.")
    names = signals.numbered(_get(each, "code", "code") or "series" for each in found)
    rhythm = next((name for name in names if name.startswith("RHYTHM")), names[0])
    (name,) = signals.choose_parts({name: name == rhythm for name in names}, part, path)
    series = found[names.index(name)]
    sets = series.findall("component/sequenceSet")
    refuse_wide(path, len(series.findall("component/sequenceSet/component/sequence")))
    clocks = [_clock(each, path) for each in sets]
    stated = [_get(each, "effectiveTime/" + key) for each in (series, root) for key in ("low", "center")]
    heads = [head for head, _ in clocks if isinstance(head, dt.datetime)]
    start = heads[0] if heads else next(filter(None, map(signals.parse_timestamp, stated)), None)
    delays = [
        signals.seconds_between(heads[0], head) if isinstance(head, dt.datetime) else head
        for head, _ in clocks
    ]
    first = min(delays)
    channels = [
        signals.delayed(channel, delay - first, path)
        for leads, (_, rate), delay in zip(sets, clocks, delays, strict=True)
        for channel in _leads(leads, rate, path)
    ]
    if not channels:
        raise CslearnError(f"{path} is HL7 aECG with no samples in it. Export it again with its samples.")
    marks = [
        Annotation(round(onset - first, 6), duration, text)
        for top in series.findall("subjectOf/annotationSet/component/annotation")
        for onset, duration, text in _marks(top, start, "", _DEEPEST)
    ]
    if start and heads and first:
        start = min(heads, key=lambda head: signals.seconds_between(heads[0], head))
    return Recording(
        tuple(channels), start, _subject(root), tuple(sorted(marks, key=lambda each: each.onset))
    )


def _get(element: Element, child: str, attribute: str = "value") -> str:
    found = element.find(child)
    return "" if found is None else found.get(attribute, "")


def _seconds(element: Element, child: str) -> float:
    return number(_get(element, child)) * _SECONDS.get(_get(element, child, "unit") or "s", math.nan)


def _clock(leads: Element, path: Path) -> tuple[dt.datetime | float, float]:
    """Return a set's first moment, as a date or in seconds, and its rate."""
    for sequence in leads.findall("component/sequence"):
        if (
            _get(sequence, "code", "code").startswith("TIME")
            and (step := _seconds(sequence, "value/increment")) > 0
        ):
            relative = _seconds(sequence, "value/head") if _get(sequence, "value/head", "unit") else 0
            head = signals.parse_timestamp(_get(sequence, "value/head"))
            return head or (relative if math.isfinite(relative) else 0.0), float(f"{1 / step:.12g}")
    raise CslearnError(f"{path} has leads with no time increment. Export it again.")


def _leads(leads: Element, rate: float, path: Path) -> list[Channel]:
    channels: list[Channel] = []
    for sequence in leads.findall("component/sequence"):
        code = _get(sequence, "code", "code")
        name = signals.lead_name(code) or f"ch{len(channels)}"
        if code.startswith("TIME"):
            continue
        if not (stored := listed(sequence.findtext("value/digits", ""), name, path)).size:
            warn(f"{path} has no samples for lead {name}, which is left out.")
            continue
        unit, origin_unit = (
            plain_unit(_get(sequence, f"value/{key}", "unit")) for key in ("scale", "origin")
        )
        origin = number(_get(sequence, "value/origin"), 0)
        if unit in _VOLTS and origin_unit in _VOLTS:
            origin *= _VOLTS[origin_unit] / _VOLTS[unit]
        step = number(_get(sequence, "value/scale"), 1)
        channels.append(signals.scaled(name, stored, rate, step, origin, unit))
    return channels


def _marks(
    annotation: Element, start: dt.datetime | None, above: str, depth: int
) -> list[tuple[float, float | None, str]]:
    """Return the onset, duration and text of an annotation and of those within it."""
    code = _get(annotation, "value", "code") or _get(annotation, "code", "code")
    text = f"{above} {code.removeprefix('MDC_ECG_')}".strip()
    bounds = annotation.findall("support/supportingROI/component/boundary")
    leads = [signals.lead_name(_get(each, "code", "code")) for each in bounds if each.find("value") is None]
    marks = []
    for bound in bounds:
        times = [_moment(bound, child, start) for child in ("value", "value/low", "value/high")]
        if known := [time for time in times if math.isfinite(time)]:
            # Only the end of a T wave is given, as a rule.
            ending = [" end"] * (len(known) == 1 and math.isfinite(times[2]))
            length = round(abs(known[-1] - known[0]), 6) or None
            marks.append((known[0], length, "".join([text, *ending, *(f" {lead}" for lead in leads)])))
    for inner in annotation.findall("component/annotation") if depth else ():
        marks += _marks(inner, start, text[:200], depth - 1)
    return marks


def _moment(bound: Element, child: str, start: dt.datetime | None) -> float:
    if _get(bound, "code", "code") == "TIME_RELATIVE":
        return _seconds(bound, child)
    time = signals.parse_timestamp(_get(bound, child))
    return signals.seconds_between(start, time) if start and time else math.nan


def _subject(root: Element) -> tuple[str, ...]:
    subject = root.find(".//trialSubject")
    if subject is None:
        return ()
    person = "subjectDemographicPerson/"
    return signals.as_comments(
        {
            "Subject": _get(subject, "id", "extension"),
            "Name": " ".join(text for name in subject.findall(person + "name") for text in name.itertext()),
            "Sex": _get(subject, person + "administrativeGenderCode", "code"),
            "Birth date": _get(subject, person + "birthTime"),
        }.items()
    )
