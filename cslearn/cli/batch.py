"""Converting one file, or a folder of them on all cores or on a cluster."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from cslearn.cli.process import stopping_cleanly
from cslearn.cli.terminal import printable
from cslearn.formats.losses import some_of
from cslearn.formats.stores import Location
from cslearn.runtime.errors import CslearnError, CslearnWarning, warn

Job = tuple[Location, Location]


@dataclass(frozen=True)
class Done:
    """One converted file: its line for the user, and the size of its `.csl` side."""

    summary: str
    samples: int
    size: int
    skipped: bool = False  # an earlier run did it


@dataclass(frozen=True)
class _Outcome:
    source: Location
    result: Done | str  # or the error
    notes: Sequence[str] = ()


Convert = Callable[[Location, Location], Done]


def run_one(convert: Convert, source: Location, target: Location, scheduler: str | None = None) -> None:
    """Convert a file. Its notes are held back until it succeeds, so that an error stands alone."""
    if scheduler:
        raise CslearnError(f"--scheduler is for folders, and {source} is none. Leave it out.")
    with stopping_cleanly():
        done, notes = _with_notes(convert, (source, target))
    for note in notes:
        warn(note)
    print(printable(done.summary))


def run_folder(convert: Convert, jobs: Sequence[Job], scheduler: str | None = None) -> int:
    """Convert every (source, target), going on past failures, and return the exit status."""
    from tqdm import tqdm

    from cslearn.cli import cluster, workers

    done, failed = [], []
    run = partial(cluster.run, scheduler) if scheduler else workers.run
    outcomes = run(partial(_attempt, convert), jobs, lambda job, why: _Outcome(job[0], why))
    with stopping_cleanly(), tqdm(total=len(jobs), unit="file", disable=None, leave=False) as bar:
        for count, outcome in enumerate(outcomes, 1):
            bar.update()
            for note in outcome.notes:
                bar.write(f"note: {_naming(outcome.source, note)}", sys.stderr)
            if isinstance(outcome.result, Done):
                done.append(outcome.result)
                bar.write(f"[{count}/{len(jobs)}] {printable(outcome.result.summary)}", sys.stdout)
                sys.stdout.flush()
            else:
                failed.append(outcome.source)
                bar.write(f"error: {_naming(outcome.source, outcome.result)}", sys.stderr)
    samples, size = sum(file.samples for file in done), sum(file.size for file in done)
    skipped = sum(file.skipped for file in done)
    counts = f"{len(done) - skipped} done, {len(failed)} failed" + f", {skipped} skipped" * bool(skipped)
    print(f"{counts}: {samples:,} samples, {size:,} bytes as .csl.")
    if failed:
        print(f"error: these failed: {some_of(sorted(map(str, failed)))}", file=sys.stderr)
    return 1 if failed else 0


def _naming(source: Location, message: str) -> str:
    return printable(message if str(source) in message else f"{source}: {message}")


def _with_notes(convert: Convert, job: Job) -> tuple[Done, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CslearnWarning)
        done = convert(*job)
    return done, list(dict.fromkeys(str(warning.message) for warning in caught))


def _attempt(convert: Convert, job: Job) -> _Outcome:
    try:
        return _Outcome(job[0], *_with_notes(convert, job))
    except (CslearnError, OSError) as error:
        return _Outcome(job[0], str(error))
    except Exception as error:  # whatever one file does, the others must still be converted
        return _Outcome(job[0], f"{type(error).__name__}: {error}. Convert it alone to see more.")
