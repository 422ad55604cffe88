"""What a column's heading says: its name, its unit, and whether it is time or a count of rows."""

import re
from unicodedata import normalize

_SECONDS = {
    r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|с": 1.0,
    r"ms|msecs?|millis|milli ?sec(?:ond)?s?|millisekunden|мс": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microseconds?": 1e-6,
    r"ns|nsecs?|nanos|nanoseconds?": 1e-9,
    r"min|mins|minutes?": 60.0,
    r"h|hours?": 3600.0,
}
VOLTS = r"[munµμ]?[Vv](?:olts?)?|(?:milli|micro)[Vv]olts?|м[к]?В|微伏|毫伏"
UNIT = (
    rf"(?:{VOLTS}|{'|'.join(_SECONDS)}|mmHg|cmH2O|kPa|[kM]?(?:Ohms?|Ω)|[uµμm]S|[munµμ]A|%|bpm|BPM|Hz|m?g"
    r"|NU|nu|a\.? ?u\.?|AU|[aA][dD][uUcC]|counts?|LSB|°[CF]?|deg[CF]?|deg/s|dps|rad/s|m/s(?:\^?2|²)"
    r"|m/\(s\^2\)|[lL]/(?:s|min))"
)
_PLACEHOLDERS = r"no[_ ]units?|n/a|-|ticks|samples?|(?:h+:)?m+:s+[.\w /]*|[\d.,e-]+ ?m?s(?:ec)?"
_TIME = (
    r"time|times|timer|tm|timevec\w*|tstamp|uptime|ticks?|rtc|timestamps?|timestamp\w+|datetime|date|elapsed|unix|epoch|utc|clock|zeit|uhrzeit|zeitstempel"
    r"|temps|heure|tiempo|tempo|hora|tijd|tid|aika|czas|čas|zaman|время|时间|時間|時刻|시간"
)
_COUNTER = (
    r"#|n|i|k|no|nr|num|number|id|idx|index|row|line|count|counter|cnt|seq|nseq|sequence|samples?|sampleindex"
    r"|samplenum\w*|packet|frame|unnamed|point|muestra|échantillon"
    r"|pkt|pkg|package|packetnum\w*|seqno|seqnum|sampleno|ctr|cntr|zähler|compteur|contador|contatore"
)
RATE = (
    r"fs(?:amp\w*|hz)?|sr(?:ate)?|sfreq|samples?persec\w*"
    r"|samp(?:le|ling)?(?:rate|freq\w*)(?:in)?(?:hz|hertz)?"
)
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first. In much of
# Europe, it also starts a cell at each semicolon.
_FORMULA = r"""(?='*[\s"]*[=+\-@])"""


def as_text(heading: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    return re.sub(rf"(^|;){_FORMULA}", r"\1'", heading)


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return re.sub(rf"(^|;)'{_FORMULA}", r"\1", cell)


def split_unit(heading: str) -> tuple[str, str]:
    """Split "ECG [mV]" or "ECG (mV)". In "ecg_mV" and "U / mV" the unit stays in the name as well."""
    if match := re.fullmatch(r"(.*?) ?\[([^\[\]]*)\]", heading, re.DOTALL):
        # data[0] is an index.
        return (
            (heading, "")
            if match[2].isdecimal() and " [" not in heading
            else (match[1].strip(), match[2].strip())
        )
    if match := re.fullmatch(rf"(.*?) *[(（] *(?:in )?({UNIT}) *[)）]", heading, re.IGNORECASE | re.DOTALL):
        return match[1], match[2]
    match = re.fullmatch(r".*(?:_|/ ?| in |, )([munµμ]V|mv|uv|mmHg|bpm)", heading)
    return heading, match[1].replace("v", "V") if match else ""


def unit_of_cell(cell: str) -> str | None:
    """Return the unit in a cell of a row of units, "" for a placeholder, and None if it is neither."""
    bare = cell.strip("()[] *") if cell[:1] in "([" else cell.rstrip("*")
    if not bare or re.fullmatch(_PLACEHOLDERS, bare, re.IGNORECASE):
        return ""
    return bare if re.fullmatch(UNIT, bare, re.IGNORECASE) or cell[:1] in "([" else None


def plain_unit(unit: str) -> str:
    """Spell volts and micro as WFDB and EDF do, so that a unit survives in every format."""
    volts = re.fullmatch(r"(milli|micro|[munμ]|) ?v(?:olts?)?\.?", normalize("NFKC", unit).strip().casefold())
    if volts:
        return {"milli": "m", "micro": "u", "μ": "u"}.get(volts[1], volts[1]) + "V"
    return re.sub("^[µμ]", "u", unit.strip())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def seconds_in(name: str, unit: str) -> float | None:
    """Return the seconds in a time column's unit, which may be a word of its name, as in time_ms."""
    for word in [unit] if unit else reversed(words(name)):
        for pattern, seconds in _SECONDS.items():
            # uS and mS, with a capital, are a skin's conductance.
            if re.fullmatch(pattern, word, re.IGNORECASE) and not re.fullmatch("[uµμm]S", word):
                return seconds
    return None


def names_time(name: str) -> bool:
    if {"series", "domain", "course"} & set(words(name)):
        return False
    return words(name) in (["t"], ["ts"]) or any(re.fullmatch(_TIME, word) for word in words(name))


def names_rate(name: str, bare: bool = False) -> bool:
    """With `bare`, "frequency" counts too."""
    joined = "".join(words(name))
    return bool(re.fullmatch(RATE, joined)) or (
        bare and joined.removesuffix("hz") in ("rate", "frequency", "freq")
    )


def names_counter(name: str) -> bool:
    return not name or any(re.fullmatch(_COUNTER, word) for word in words(name))
