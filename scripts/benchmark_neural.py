"""Time `neural` on one core, once warm, beside `beat` in the same run.

    python scripts/benchmark_neural.py

It uses five minutes of MIT-BIH 215, the noisiest validation record and so a slow one, and times the default
codec on short validation recordings. The exit status is 1 if a speed is under its floor.
"""

import os
import sys
import time
from collections.abc import Callable, Sequence

os.environ["CSLEARN_THREADS"] = "1"

from measure_beat import recordings, row

import cslearn
from cslearn import Recording

ENCODING, DECODING = 50, 200  # the floors, in times real time
MOST_TIMES_BEAT, MOST_TIMES_LONG = 2, 3


def seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    started = time.process_time()
    work(*arguments, **options)
    return time.process_time() - started


def both_ways(model: str, recording: Recording, prdn: float) -> tuple[float, float]:
    cslearn.decompress(
        cslearn.compress(recording.cut(0, 30), model, prdn=prdn)
    )  # loads or compiles the kernels
    files: list[bytes] = []
    encoding = seconds(lambda: files.append(cslearn.compress(recording, model, prdn=prdn)))
    return encoding, seconds(cslearn.decompress, files[0])


def times_beat(records: Sequence[Recording]) -> float:
    pairs = [[seconds(cslearn.compress, one, model, prdn=5) for model in (None, "beat")] for one in records]
    return sum(ours for ours, _ in pairs) / sum(theirs for _, theirs in pairs)


def per_sample(records: Sequence[Recording]) -> float:
    total = sum(seconds(cslearn.compress, one, prdn=5) for one in records)
    return total / sum(len(channel) for one in records for channel in one.channels)


def main() -> int:
    records, slow = recordings("mitdb", "validation", 300), False
    row("Target", "Way", "Times real time", "Times `beat`'s time")
    row(*["---"] * 4)
    for prdn in (5, 2):
        ours, theirs = (both_ways(model, records[-1], prdn) for model in ("neural", "beat"))
        for way, mine, peer, floor in zip(
            ("encode", "decode"), ours, theirs, (ENCODING, DECODING), strict=True
        ):
            row(f"PRDN {prdn}", way, f"{records[-1].duration / mine:.0f}", f"{mine / peer:.1f}")
            slow |= records[-1].duration / mine < floor
    short = {
        "MIT-BIH strips": [one.cut(start, 10) for one in records for start in (60, 200)],
        "LUDB": recordings("ludb", "validation", None)[:10],
        "ECG-ID": recordings("ecgid", "validation", None)[:12:2],
    }
    for name, some in short.items():
        ratio = times_beat(some)
        row("PRDN 5", f"the default codec on {name}", "", f"{ratio:.1f}")
        slow |= ratio > MOST_TIMES_BEAT
    ratio = per_sample(short["LUDB"]) / per_sample(recordings("mitdb", "validation", None))
    print(f"\nThe default codec's time per sample, 12-lead strips over 30-minute leads: {ratio:.1f}")
    return int(slow or ratio > MOST_TIMES_LONG)


if __name__ == "__main__":
    sys.exit(main())
