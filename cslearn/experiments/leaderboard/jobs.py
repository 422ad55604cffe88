"""Scoring one codec on one record in a worker process, once: each result is kept in a file of its own."""

import hashlib
import json
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from pathlib import Path

from tqdm import tqdm

from cslearn.codecs.base import Codec
from cslearn.codecs.target import Target
from cslearn.data.sets import Record
from cslearn.evaluation.choices import Entry, as_overrides, read_excerpt
from cslearn.evaluation.scoring import Score, score_decoded
from cslearn.evaluation.waves import rare
from cslearn.experiments.leaderboard import flac
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import write_bytes

_PROBE_SECONDS = 10
_RECORDS_IN_MEMORY = 32  # a test set, so that each record is read once


@dataclass(frozen=True)
class Job:
    """`entry` is None for FLAC. `probe` is a record whose start shows whether a codec has changed."""

    entry: Entry | None
    target: Target
    record: Record
    seconds: float | None
    probe: Record
    plants: bool = False  # whether it counts the planted events that are lost


@dataclass(frozen=True)
class Timed:
    """A score, with the seconds of signal and the processor seconds that each direction took."""

    score: Score
    duration: float
    encoding: float
    decoding: float
    kept: rare.Kept | None = None


def run_jobs(jobs: Sequence[Job], folder: Path, workers: int) -> list[Timed | str]:
    """Return each job's result, or why it has none. Results already in `folder` are not computed again."""
    work = partial(_result, folder)
    pause = 0.5 if sys.stderr.isatty() else 30  # an hour's log should show progress without being flooded
    progress = partial(
        tqdm,
        total=len(jobs),
        desc="Leaderboard",
        unit="file",
        smoothing=0,
        mininterval=pause,
        maxinterval=pause,
    )
    if workers == 1:
        try:
            return list(progress(map(work, jobs)))
        finally:
            for cache in (_codec, _read, _behaviour):
                cache.cache_clear()
    # Forking is unsafe once a library has started threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _one_thread_each)
    try:
        return list(progress(pool.map(work, jobs)))
    except BrokenProcessPool:
        raise CslearnError(
            "A worker died, perhaps for lack of memory. Run again with jobs=1 to go on."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _one_thread_each() -> None:
    os.environ["CSLEARN_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C a worker finishes its file, and so keeps it


def _result(folder: Path, job: Job) -> Timed | str:
    recording = _read(job.record, job.seconds)
    path = folder / f"{_key(job, recording)}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):  # absent or damaged, so computed anew
        stored = json.loads(path.read_bytes())
        return Timed(**{**stored, "score": Score(**stored["score"])})
    try:
        result = _timed(job, recording)
    except CslearnError as error:
        return f"{job.record.name}: {as_overrides(error)}"
    write_bytes(path, json.dumps(asdict(result)).encode(), force=True)
    return result


def _timed(job: Job, recording: Recording) -> Timed:
    if job.entry is None:
        return Timed(score_decoded(recording, *flac.round_trip(recording)), recording.duration, 0.0, 0.0)
    if job.plants:
        return _planted(_codec(job.entry), job.target, recording)
    codec, started = _codec(job.entry), time.process_time()
    data = codec.compress(recording, job.target)
    encoded = time.process_time()
    decoded = codec.decompress(data)
    seconds = encoded - started, time.process_time() - encoded
    return Timed(score_decoded(recording, decoded, len(data)), recording.duration, *seconds)


def _planted(codec: Codec, target: Target, recording: Recording) -> Timed:
    """The score is that of the lead with its events; a record where none finds a place counts none."""
    scores = []

    def through(channel: Channel) -> Channel:
        given = Recording((channel,))
        data = codec.compress(given, target)
        decoded = codec.decompress(data)
        scores.append(score_decoded(given, decoded, len(data)))
        return decoded.channels[0]

    if (planted := rare.Planted.of(recording, "ecg", None)) is None:
        through(recording.channels[0])
    kept = planted.kept(through) if planted else rare.pooled([])
    return Timed(scores[0], recording.duration, 0.0, 0.0, kept)


def _key(job: Job, recording: Recording) -> str:
    codec = _behaviour(job.entry, job.target, job.probe) if job.entry else flac.NAME
    digest = hashlib.sha256(repr((codec, job.target, job.record.name, job.plants)).encode())
    for channel in recording.channels:
        digest.update(repr((channel.rate, channel.gain, channel.offset, channel.bits)).encode())
        digest.update(channel.samples.tobytes() + channel.missing.tobytes())
    return digest.hexdigest()[:32]


@lru_cache(None)
def _behaviour(entry: Entry, target: Target, probe: Record) -> tuple[object, ...]:
    """Name a codec by its weights, its settings and what it makes of a few seconds.

    The last tells an edited method from its old self. It also keeps compiling out of the timings.
    """
    codec, made = _codec(entry), b""
    with suppress(CslearnError):
        made = codec.compress(read_excerpt(probe, _PROBE_SECONDS), target)
        made += b"".join(channel.samples.tobytes() for channel in codec.decompress(made).channels)
    return codec.fingerprint, json.dumps(dict(codec.settings), sort_keys=True), hashlib.sha256(made).digest()


@lru_cache(1)
def _codec(entry: Entry) -> Codec:
    return entry.load()


_read = lru_cache(_RECORDS_IN_MEMORY)(read_excerpt)
