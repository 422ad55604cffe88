"""Time `beat` beside an earlier checkout's, in CPU seconds on one thread, once warm.

    git worktree add ../cslearn-0.1.0 ab38ba0
    python scripts/benchmark_beat.py ../cslearn-0.1.0 [--model beat] [--repeats 2]

The records come from $CSLEARN_DATA. `--model default` times what `compress` chooses without a model.
The exit status is 1 if a ratio misses its floor.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

LEAD, STRIP, EEG = "mitdb/215.hea", "ludb/10.hea", "eegmmidb/S001R03.edf"
# The record, its channels and seconds, the target, and how many times as fast encoding and decoding must be.
CASES = {
    "30-minute lead, PRDN 5": (LEAD, [0], None, {"prdn": 5}, (2.5, 2.5)),
    "30-minute lead, lossless": (LEAD, [0], None, {"lossless": True}, (2.5, 2.5)),
    "12-lead strip, PRDN 5": (STRIP, None, None, {"prdn": 5}, (1, 1)),
    "10 s of 64-channel EEG, PRDN 5": (EEG, None, 10, {"prdn": 5}, (10, 1)),
    "30-minute lead, 50 µV": (LEAD, [0], None, {"tolerance": "50uV"}, None),  # which ab38ba0 lacks
}
MOST_FOR_A_STRIP, MOST_FOR_A_TOLERANCE = 3, 2  # times the lead's encoding at PRDN 5, per sample


def measure(model: str, earlier: bool) -> dict[str, list[float]]:
    """Return each case's seconds to encode and to decode, its samples and its duration."""
    import cslearn

    warnings.simplefilter("ignore")
    found, chosen = {}, {} if model == "default" else {"model": model}
    for name, (record, channels, seconds, target, floors) in CASES.items():
        if earlier and not floors:
            continue
        recording = cslearn.read(Path(os.environ["CSLEARN_DATA"], record), channels=channels).cut(0, seconds)
        cslearn.decompress(cslearn.compress(recording.cut(0, 30), **chosen, **target))
        started = time.process_time()
        data = cslearn.compress(recording, **chosen, **target)
        encoded = time.process_time()
        cslearn.decompress(data)
        times = encoded - started, time.process_time() - encoded
        found[name] = [*times, sum(map(len, recording.channels)), recording.duration]
    return found


def measured(checkout: Path, model: str, which: str) -> dict[str, list[float]]:
    one = dict.fromkeys(("CSLEARN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [sys.executable, __file__, str(checkout), "--model", model, "--worker", which]
    environment = os.environ | one | {"PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("--model", default="beat")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--worker", choices=("now", "earlier"), help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker:
        print(json.dumps(measure(args.model, args.worker == "earlier")))
        return
    checkouts = {"now": Path(__file__).parents[1], "earlier": args.earlier}
    runs = [
        [measured(path, args.model, which) for which, path in checkouts.items()] for _ in range(args.repeats)
    ]
    now, before = (
        {name: list(map(min, zip(*(run[name] for run in side), strict=True))) for name in side[0]}
        for side in zip(*runs, strict=True)
    )
    slow = False
    print(
        "| | Encoding, × real time | Decoding | Encoding, × earlier | Decoding |\n|---|---:|---:|---:|---:|"
    )
    for name, (*_, floors) in CASES.items():
        gains = [before[name][way] / now[name][way] for way in (0, 1)] if floors else []
        slow |= any(gain < floor for gain, floor in zip(gains, floors or (), strict=True))
        speeds = [f"{now[name][3] / now[name][way]:,.0f}" for way in (0, 1)]
        print("|", " | ".join([name, *speeds, *([f"{gain:.1f}" for gain in gains] or ["", ""])]), "|")
    lead, _, strip, _, tolerance = (encoding / samples for encoding, _, samples, _ in now.values())
    print(f"\nPer sample, against PRDN 5: the strip {strip / lead:.2f}, 50 µV {tolerance / lead:.2f}.")
    sys.exit(int(slow or strip > MOST_FOR_A_STRIP * lead or tolerance > MOST_FOR_A_TOLERANCE * lead))


if __name__ == "__main__":
    main()
