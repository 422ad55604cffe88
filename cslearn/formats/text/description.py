"""What is known of a table besides its numbers, and the ways in which a line of text states it."""

import datetime as dt
import re
from dataclasses import dataclass, field

from cslearn.formats.rates import round_rate
from cslearn.formats.text import cells

UNIX_SECONDS = (1e9, 4e9)  # from 2001 to 2096
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?: ?(?:Z|[+-]\d\d:?\d\d))?")
GAP = r"""[\s"':=,;|]*"""  # between a key and its value

LONGEST_LINE = 2000  # of a line that states a rate or a start; the patterns are slow on far longer ones
_FILLER = " \t\n;,|\0\ufeff"
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|fre[qk]\w*)|samples? ?(?:per |/) ?s\w*|abtast\w+|messrate|chantillonnage"
    r"|muestreo|campionamento|amostragem|bemonstering\w*|próbkowania|vzorkov\w+(?: frekvence)?|örnekleme \w+"
    r"|näytteenotto\w+|mintavételi \w+|дискретизаци[ии]|[采取][样樣](?:率|频率|頻率)"
    r"|サンプリング\w{0,4}|샘플링 ?\w{0,3}|^\W*(?:sr|rate|frequency)"
    r"|\b(?:fs|sfreq|srate|sampling(?=\W+[\d.,]++(?! ?m?s))|(?:data|acquisition) ?rate))"
    rf"(?:[ _]*[(\[]?(?:in )?(k)?hz[)\]]?)?{GAP}(?:e[ec]g_|(?<![a-z])){_NUMBER}{GAP}(k(?=hz))?",
    re.IGNORECASE,
)
# An Apple Watch translates its keys, but always spells this unit out.
_SPELLED = "hertz|herz|hercios|hertsiä|herców|герц\\w*|ヘルツ|赫兹|赫茲|헤르츠"
_HERTZ = re.compile(rf"^(?!.*(?:filt|notch|mains|pass))\D+{_NUMBER}\s?(?:{_SPELLED})\W*$", re.IGNORECASE)
_INTERVAL = re.compile(
    rf"(?:sampl\w*[ _-]?(?:interval|period)|^\W*interval){GAP}{_NUMBER} ?(m?)s|{_NUMBER} (m?)sec/sample",
    re.IGNORECASE,
)
_OTHER_TIME = re.compile(
    rf"(?<![\d.])({cells.DATE})(?:T|_|,? +)(\d\d?[:.]\d\d[:.]\d\d(?:[.,]\d{{1,9}})?(?: ?[AaPp][Mm])?)"
)
_UNIX_START = re.compile(
    rf"start[ _]?(?:time(?:stamp)?)?{GAP}([1-3]\d{{9}}(?:\d{{3}})?(?:\.\d+)?)(?!\d)", re.I
)
_NOT_START = re.compile(r"birth|geburt|naiss|nacim|export|creat|print|saved|\bend|stop", re.IGNORECASE)


@dataclass
class Description:
    """`headings` and `units` have an entry for each column. The first `skip` rows are no samples."""

    headings: list[str]
    units: list[str]
    rate: float | None = None
    start: dt.datetime | None = None
    comments: list[str] = field(default_factory=list)
    skip: int = 0
    bits: dict[int, int] = field(default_factory=dict)
    auxiliary: set[int] = field(default_factory=set)  # a device's columns that matter only if they change
    labels: dict[int, str] = field(default_factory=dict)  # names other than the headings; {} is a number
    scales: dict[int, tuple[float, float]] = field(default_factory=dict)  # a factor and an offset to apply
    common_unit: str = ""  # of the signals that have none of their own
    all_signals: bool = False  # whether no column may be taken for a time or a counter
    turned: bool = False  # whether the table's columns are the file's rows


def as_comment(line: str) -> str:
    """Drop the comment sign, and the empty cells with which a spreadsheet fills a line."""
    bare = line.strip(_FILLER)
    for _ in range(2):  # once from each end
        bare = re.sub(r'^(?:" ?"[,;\t|][ ,;\t|]*)+', "", bare)[::-1]
    return re.sub(r"^[#%]+ ?", "", bare)


def stated_start(line: str) -> dt.datetime | None:
    """Return the date and time in a line, unless it is that of something else or its month is in doubt."""
    line = line[:LONGEST_LINE]
    if unix := _UNIX_START.search(line):
        seconds = float(unix[1]) / (1000 if float(unix[1]) > UNIX_SECONDS[1] else 1)
        return dt.datetime.fromtimestamp(seconds, dt.UTC)
    match = ISO_TIME.search(line) or _OTHER_TIME.search(line)
    if not match or _NOT_START.search(line[: match.start()]):
        return None
    try:
        if match.re is ISO_TIME:
            return dt.datetime.fromisoformat(re.sub(r" (?=[Z+-])", "", match[0]))
        days = cells.days_since_epoch(match[1], cells.date_order([match[1]]))
        clock = cells.Times("").parse(re.sub(r"^(\d+)\.(\d+)\.", r"\1:\2:", match[2]))
    except ValueError:
        return None
    return None if days is None or clock >= cells.DAY else cells.EPOCH + dt.timedelta(days, clock)


def stated_rate(line: str) -> float | None:
    """Return the rate in a line such as "Sample Rate = 250 Hz" or "Sampling interval: 4 ms"."""
    line = re.sub(r"\d{40,}", "", line[:LONGEST_LINE])
    if match := _INTERVAL.search(line):
        return _rate_of_interval(match[1] or match[3], bool(match[2] or match[4]))
    if match := _RATE.search(line):
        digits, kilo = match[2], match[1] or match[3]
    elif match := _HERTZ.search(line):
        digits, kilo = match[1], None
    else:
        return None
    if re.fullmatch(r"\d[.,]\d{3}", digits) and not kilo:
        return None  # 1,000 Hz or 1.000 Hz
    rate = float(digits.replace(",", ".")) * (1000 if kilo else 1)
    return rate if 1e-9 < rate < 1e9 else None


def rate_of_unit(cell: str) -> float | None:
    """Return the rate of a counter whose unit is given as "0.004 sec", as rdsamp gives it."""
    match = re.fullmatch(rf"{_NUMBER}\s?(m?)s(?:ec)?", cell.strip("()"))
    return _rate_of_interval(match[1], bool(match[2])) if match else None


def _rate_of_interval(digits: str, milliseconds: bool) -> float | None:
    seconds = float(digits.replace(",", ".")) / (1000 if milliseconds else 1)
    if not 1e-9 < seconds < 1e9:
        return None
    # 0.00277778 is rounded, and 0.004 is not.
    figures = len(re.sub(r"\D", "", digits.lower().partition("e")[0]).strip("0"))
    return round_rate(1 / seconds, 10.0 ** (1 - figures) / 2 if figures > 2 else 1e-12)
