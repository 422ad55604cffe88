"""Measure size and speed beside FLAC, WavPack, pcodec and SZ3, and rewrite docs/speed.md's table and plot.

    apt-get install wavpack libwavpack-dev && pip install wavpack-numcodecs pcodec pysz
    python scripts/benchmark_field.py

The records are under $CSLEARN_DATA. Every file is decoded and checked.
The exit status is 1 if lossless `lpc` misses a floor.
"""

import argparse
import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import cslearn
from cslearn import Recording
from cslearn.data.sets import DataSet
from cslearn.experiments.leaderboard import flac

try:
    from pcodec import ChunkConfig, standalone
    from pysz import sz, szConfig, szErrorBoundMode
    from wavpack_numcodecs.wavpack import WavPack
except ImportError as error:
    sys.exit(f"{error}. Install the peers:\n{__doc__.splitlines()[2]}")

DOCS = Path(__file__).resolve().parents[1] / "docs"
START, END = "<!-- Made by scripts/benchmark_field.py -->", "<!-- End of what it makes -->"

MOST_TIMES = 3, 5  # lpc's floors for encoding and decoding, against FLAC
REPEATS, LONG = 7, 0.2  # a codec that needs so many seconds for a record is timed once
BOUNDED_STRIDE = 4  # between the records that are also coded within a bound, which is slow
COLOURS = {
    "lpc": "#1565d8",
    "beat": "#e8822a",
    "wavelet": "#2ca36b",
    "FLAC": "#111827",
    "WavPack": "#8b62d9",
    "pcodec": "#19a7b8",
    "SZ3": "#d6457a",
}


class Signals(NamedTuple):
    source: str
    bound: int  # counts
    largest_size: float  # lpc's floor, against FLAC


SETS = {
    "ECG": Signals("mitdb", 5, 0.92),
    "PPG": Signals("bidmc", 5, 0.85),
    "15 leads": Signals("ptbdb", 50, 0.75),
    "EEG": Signals("eegmmidb", 5, 0.78),
}


class Coder(NamedTuple):
    """`encode` gives one or more files, and `decode` turns them into a row of counts for each channel."""

    name: str
    bound: int
    encode: Callable[[Recording], list[Any]]
    decode: Callable[[list[Any], Recording], Sequence[NDArray]]


class Cost(NamedTuple):
    size: float
    encoding: float
    decoding: float


Results = dict[str, dict[tuple[str, bool], Cost]]  # by set, then by codec and whether it has a bound


def ours(method: str, bound: int = 0) -> Coder:
    target: dict[str, Any] = {"max_error": bound} if bound else {"lossless": True}
    return Coder(
        method,
        bound,
        lambda recording: [cslearn.compress(recording, method, **target)],
        lambda files, _: [channel.samples for channel in cslearn.decompress(files[0]).channels],
    )


def lead_by_lead(name: str, bound: int, encode: Callable[..., Any], decode: Callable[..., NDArray]) -> Coder:
    return Coder(
        name,
        bound,
        lambda recording: list(map(encode, recording.channels)),
        lambda files, like: [decode(file, len(one)) for file, one in zip(files, like.channels, strict=True)],
    )


def lossless_coders() -> list[Coder]:
    wavpack, chunks = WavPack(level=3, num_decoding_threads=1), ChunkConfig()
    return [
        lead_by_lead("FLAC", 0, flac.encode, lambda file, _: flac.decode(file)),
        Coder(  # all channels at once, since it predicts within pairs
            "WavPack",
            0,
            lambda one: [wavpack.encode(np.stack([row.samples for row in one.channels], 1, dtype=np.int16))],
            lambda files, like: (
                np.frombuffer(wavpack.decode(files[0]), np.int16).reshape(-1, len(like.channels)).T
            ),
        ),
        lead_by_lead(
            "pcodec",
            0,
            lambda channel: standalone.simple_compress(channel.samples, chunks),
            lambda file, _: standalone.simple_decompress(file),
        ),
        ours("lpc"),
        ours("beat"),
    ]


def bounded_coders(bound: int) -> list[Coder]:
    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, bound
    peer = lead_by_lead(
        "SZ3",
        bound,
        lambda channel: sz.compress(channel.samples, config)[0],
        lambda file, length: sz.decompress(file, np.int32, (length,))[0],
    )
    return [peer, *(ours(method, bound) for method in ("lpc", "wavelet", "beat"))]


def recordings(source: str) -> list[Recording]:
    """Return a set's test records, without their annotations and the layout of their files."""
    if source != "eegmmidb":
        return [record.read() for record in DataSet.open(source).records("test")]
    paths = sorted(Path(os.environ.get("CSLEARN_DATA", "."), source).glob("*.edf"))
    if not paths:
        sys.exit(f"There are no EDF files in $CSLEARN_DATA/{source}.")
    return [Recording(cslearn.read(path).channels) for path in paths]


def round_trip(coder: Coder, recording: Recording) -> Cost:
    started = time.process_time()
    files = coder.encode(recording)
    encoded = time.process_time()
    rows = coder.decode(files, recording)
    decoded = time.process_time()
    for channel, row in zip(recording.channels, rows, strict=True):
        if np.abs(channel.samples - row)[~channel.missing].max() > coder.bound:
            sys.exit(f"{coder.name} is off by more than {coder.bound} counts in {channel.name}.")
    return Cost(sum(map(len, files)), encoded - started, decoded - encoded)


def least_costs(coders: Sequence[Coder], recording: Recording) -> NDArray[np.float64]:
    """The coders take turns, so that a busy moment of the machine falls on all alike."""
    least = np.array([round_trip(coder, recording) for coder in coders])
    quick = np.flatnonzero(least[:, 1] < LONG)
    for _ in range(REPEATS - 1):
        for at in quick:
            least[at] = np.minimum(least[at], round_trip(coders[at], recording))
    return least


def measure(signals: Signals) -> tuple[Cost, dict[tuple[str, bool], Cost]]:
    """Return FLAC's bits and nanoseconds a sample, and each coder's cost over FLAC's. All are means."""
    records, lossless, bounded = recordings(signals.source), lossless_coders(), bounded_coders(signals.bound)
    for coder in (*lossless, *bounded):  # loads the kernels and the weights
        round_trip(coder, records[0].select([0]).cut(0, 30))
    reference, ratios = [], {}
    for number, recording in enumerate(records):
        coders = lossless if number % BOUNDED_STRIDE else lossless + bounded
        costs = least_costs(coders, recording)
        reference.append(costs[0] * (8, 1e9, 1e9) / sum(map(len, recording.channels)))
        for coder, cost in zip(coders, costs, strict=True):
            ratios.setdefault((coder.name, coder.bound > 0), []).append(cost / costs[0])
    return Cost(*np.mean(reference, 0)), {key: Cost(*np.mean(found, 0)) for key, found in ratios.items()}


def table(references: dict[str, Cost], results: Results) -> str:
    def cell(cost: Cost) -> str:
        times = (f"{ratio:.{2 if ratio < 3 else 1 if ratio < 10 else 0}f}" for ratio in cost[1:])
        return ", ".join([f"{cost.size:.{3 if cost.size < 1 else 2}f}", *times])

    rows = [["Size, encoding, decoding", *results], ["---"] * (len(results) + 1)]
    rows.append(["FLAC: bits, ns, ns a sample", *map(cell, references.values())])
    for name, bounded in next(iter(results.values())):
        if name != "FLAC":
            label = (f"`{name}`" if name in ("lpc", "beat", "wavelet") else name) + ", bounded" * bounded
            rows.append([label, *(cell(costs[name, bounded]) for costs in results.values())])
    return "\n".join(f"|{'|'.join(row)}|" for row in rows)


def plot(results: Results) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained", facecolor="white")
    panels = figure.subplots(2, len(results), sharex=True, sharey="row")
    for column, (title, costs) in enumerate(results.items()):
        for (name, bounded), cost in costs.items():
            axes, colour = panels[int(bounded), column], COLOURS[name]
            axes.plot(cost[1:], [cost.size] * 2, color=colour, lw=1)
            axes.plot(cost.decoding, cost.size, "o", color=colour, mfc="white", ms=7)
            axes.plot(cost.encoding, cost.size, "o", color=colour, ms=5)
        panels[0, column].set_title(f"{title}, lossless", loc="left", size=10, weight="bold")
        bounded_title = f"{title}, within {SETS[title].bound} counts"
        panels[1, column].set_title(bounded_title, loc="left", size=10, weight="bold")
    for axes in panels.flat:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(color="#e3e7ed")
        axes.spines[["top", "right"]].set_visible(False)
    panels[1, 0].set_ylim(bottom=0)
    figure.supxlabel("CPU time over FLAC's (left is faster)", size=10)
    figure.supylabel("Size over FLAC's (lower is smaller)", size=10)
    keys = [Line2D([], [], color=colour, lw=4, label=name) for name, colour in COLOURS.items()]
    for way, face in ("encoding", "grey"), ("decoding", "white"):
        keys.append(Line2D([], [], color="grey", marker="o", mfc=face, ls="", label=way))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.parse_args()
    os.environ["CSLEARN_THREADS"] = "1"
    references, results = {}, {}
    with threadpool_limits(1):
        for title, signals in SETS.items():
            references[title], results[title] = measure(signals)
            print(f"{title} is done after {time.process_time():.0f} s of CPU time.", flush=True)
    text, page = table(references, results), DOCS / "speed.md"
    print(text)
    made = f"{START}\n\n{text}\n\n{END}"
    page.write_text(re.sub(f"{START}.*{END}", made, page.read_text("utf-8"), flags=re.DOTALL), "utf-8")
    plot(results).savefig(DOCS / "speed.png", dpi=110, metadata={"Software": None})
    missed = [
        title
        for title, costs in results.items()
        if np.greater(costs["lpc", False], (SETS[title].largest_size, *MOST_TIMES)).any()
    ]
    if missed:
        sys.exit(f"lpc misses a floor on {', '.join(missed)}.")


if __name__ == "__main__":
    main()
