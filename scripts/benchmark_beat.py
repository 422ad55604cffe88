"""Time `beat` on a 30-minute lead, beside `wavelet` and FLAC in the same run.

    python scripts/benchmark_beat.py [RECORD] [--channel 0] [--repeats 2]

RECORD defaults to $CSLEARN_DATA/mitdb/215, the noisiest validation record and so a slow one.
The exit status is 1 if a speed is under its floor, or a tolerance takes over twice as long as PRDN 5.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cslearn
from cslearn import Recording, Target
from cslearn.experiments.leaderboard import flac

# The target, its options on the command line, and the floors for encoding and decoding in times real time.
CASES = {
    "PRDN 5": (Target(prdn=5), ["--prdn", "5"], (300, 1000)),
    "50 µV": (Target(tolerance="50uV"), ["--tolerance", "50uV"], (300, 1000)),
    "PRDN 2": (Target(prdn=2), ["--prdn", "2"], (300, 1000)),
    "lossless": (Target(lossless=True), [], (500, 500)),
}


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Return the shortest time on the clock."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def both_ways(model: str, recording: Recording, target: Target, repeats: int) -> tuple[float, float]:
    codec, files = cslearn.load_model(model), []
    codec.decompress(codec.compress(recording.cut(0, 30), target))  # loads or compiles the kernels
    encoding = seconds(lambda: files.append(codec.compress(recording, target)), repeats)
    return encoding, seconds(partial(codec.decompress, files[0]), repeats)


def commands(record: Path, channel: int, options: list[str]) -> tuple[float, float]:
    def timed(*arguments: object) -> float:
        command = [sys.executable, "-m", "cslearn", *map(str, arguments)]
        return seconds(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL), 1)

    with tempfile.TemporaryDirectory() as folder:
        packed, unpacked = Path(folder, "lead.csl"), Path(folder, "lead.hea")
        encoding = timed("compress", record, packed, "--model", "beat", *options, "--channels", channel)
        return encoding, timed("decompress", packed, unpacked)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    usual = Path(os.environ.get("CSLEARN_DATA", "."), "mitdb", "215.hea")
    parser.add_argument("record", nargs="?", type=Path, default=usual)
    parser.add_argument("--channel", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    recording, slow = cslearn.read(args.record, channels=[args.channel]), False
    encoding: dict[str, float] = {}
    flac_time = seconds(partial(flac.round_trip, recording), args.repeats)
    print("| Target | Way | Seconds | Times real time | Floor | Times `wavelet`'s | Whole command, s |")
    print("|---|---|---|---|---|---|---|")
    for label, (target, options, floors) in CASES.items():
        ours, theirs = (both_ways(model, recording, target, args.repeats) for model in ("beat", "wavelet"))
        whole = commands(args.record, args.channel, options)
        for way, own, peer, floor, command in zip(
            ("encode", "decode"), ours, theirs, floors, whole, strict=True
        ):
            speed = recording.duration / own
            slow |= speed < floor
            cells = [label, way, f"{own:.2f}", f"{speed:,.0f}", f"{floor:,}", f"{own / peer:.0f}"]
            print("|", " | ".join([*cells, f"{command:.1f}"]), "|", flush=True)
        encoding[label] = ours[0]
        if target.lossless:
            print(f"\nBoth ways together take {sum(ours) / flac_time:.0f} times FLAC's {flac_time:.3f} s.")
    ratio = encoding["50 µV"] / encoding["PRDN 5"]
    print(f"Encoding at 50 µV takes {ratio:.2f} times as long as at PRDN 5.")
    sys.exit(int(slow or ratio > 2))


if __name__ == "__main__":
    main()
