"""`cslearn evaluate experiment=leaderboard`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cslearn.codecs.base import Codec
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet, Record
from cslearn.evaluation.choices import Config, Entry, describe_excerpt, describe_target, listed
from cslearn.evaluation.results import publish
from cslearn.evaluation.scoring import mean_score
from cslearn.evaluation.waves import rare
from cslearn.experiments.contenders import contenders, senses
from cslearn.experiments.leaderboard import flac
from cslearn.experiments.leaderboard.jobs import Job, Timed, run_jobs
from cslearn.experiments.leaderboard.standings import (
    EXCERPT,
    KINDS,
    LOSSLESS,
    RARE,
    TOLERANCE,
    WHOLE,
    Board,
    Standing,
)
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.parallel import cores

CACHE = "scores"


@dataclass(frozen=True)
class _Line:
    """A standing that is yet to be measured."""

    signal: str
    kind: str
    scope: str
    model: str
    jobs: Sequence[Job]


def run(config: Config, run_dir: Path) -> None:
    workers = cores() if config["jobs"] is None else config["jobs"]
    if type(workers) is not int or workers < 1:
        raise CslearnError(f"jobs must be a whole number of processes, 1 or more, not {workers}.")
    wanted = listed(config["boards"]) or KINDS
    for kind in wanted:
        if kind not in KINDS:
            raise CslearnError(f"boards= names {kind}, which is no table. {suggest(str(kind), KINDS)}")
    lines = [line for line in _plan(config) if line.kind in wanted]
    if not lines:
        raise CslearnError("None of these codecs is in those tables. Widen only= or boards=.")
    results = iter(run_jobs([job for line in lines for job in line.jobs], run_dir / CACHE, workers))
    standings: dict[tuple[str, str, str], list[Standing]] = {}
    rows = []
    for line in lines:
        own = [next(results) for _ in line.jobs]
        standing = _standing(line, own)
        standings.setdefault((line.signal, line.kind, line.scope), []).append(standing)
        named = {"signal": line.signal, "board": line.kind, "model": line.model, "ratio": standing.ratio}
        rows += [
            {
                **named,
                "target": describe_target(job.target),
                "record": job.record.name,
                **asdict(result.score),
            }
            for job, result in zip(line.jobs, own, strict=True)
            if isinstance(result, Timed)
        ]
    boards = [Board(*key, own) for key, own in standings.items()]
    charts = [board.chart() for board in boards if board.kind == WHOLE]
    more = {"boards": [asdict(board) for board in boards]}
    publish(
        "Leaderboard",
        [board.table() for board in boards],
        config,
        run_dir,
        charts=charts,
        more=more,
        rows=rows,
    )


def _plan(config: Config) -> Iterator[_Line]:
    if config["model"] != {"name": None}:
        raise CslearnError(
            "The leaderboard takes no model=. Add yours with weights=FILE, or choose with only=[a,b]."
        )
    if not listed(config["prdn"]) or not listed(config["excerpt"]["prdn"]):
        raise CslearnError("The leaderboard needs at least one prdn and one excerpt.prdn.")
    sets = {signal: data for signal, data in config["sets"].items() if data is not None}
    if not sets:
        raise CslearnError("The leaderboard needs at least one set. Leave sets.ecg or sets.ppg as it is.")
    offered = {entry.label: None for signal in sets for entry in contenders(signal)} | {flac.NAME: None}
    only = listed(config["only"]) or list(offered)
    for name in only:
        if name not in offered:
            raise CslearnError(
                f"only= names {name}, which is not on the leaderboard. {suggest(str(name), offered)}"
            )
    for signal, data in sets.items():
        codecs = {entry.label: (entry, entry.load()) for entry in contenders(signal) if entry.label in only}
        for weights in map(str, listed(config["weights"])):
            entry = Entry(None, weights)
            # A run may well be called after the shipped model that it means to beat.
            label = weights if entry.label in {*offered, *codecs} else entry.label
            codecs[label] = entry, entry.load()
        dataset, split = DataSet.from_config(data), config["split"] or "test"
        where = f"the {split} split of {dataset.label}"
        yield from _lines(signal, where, dataset.records(split), codecs, flac.NAME in only, config)


def _lines(
    signal: str,
    where: str,
    records: Sequence[Record],
    codecs: Mapping[str, tuple[Entry, Codec]],
    with_flac: bool,
    config: Config,
) -> Iterator[_Line]:
    excerpt, planted = config["excerpt"], config["planted"]

    def line(kind: str, label: str, entry: Entry | None, target: Target) -> _Line:
        seconds = {EXCERPT: excerpt, RARE: planted}.get(kind, config)["seconds"]
        jobs = [Job(entry, target, record, seconds, records[0], kind == RARE) for record in records]
        return _Line(signal, kind, f"{describe_excerpt(len(records), seconds)}, {where}", label, jobs)

    for label, (entry, codec) in codecs.items():
        if not senses(codec):
            yield from (line(WHOLE, label, entry, Target(prdn=prdn)) for prdn in listed(config["prdn"]))
    for kind, asked in ((TOLERANCE, {"tolerance": config["tolerance"]}), (RARE, planted)):
        for label, (entry, codec) in codecs.items():
            targets = [Target(prdn=prdn) for prdn in listed(asked.get("prdn"))]
            targets += [Target(tolerance=one) for one in listed(asked["tolerance"]) if codec.exact]
            if signal == "ecg" and not senses(codec):
                yield from (line(kind, label, entry, target) for target in targets)
    for label, (entry, codec) in codecs.items():
        if codec.exact:
            yield line(LOSSLESS, label, entry, Target(lossless=True))
    if with_flac:
        yield line(LOSSLESS, flac.NAME, None, Target(lossless=True))
    for label, (entry, codec) in codecs.items():
        ratios = [replace(entry, settings={"ratio": ratio}) for ratio in listed(excerpt["ratio"])]
        for variant in ratios if senses(codec) else [entry]:
            if not codec.exact:  # with no target those are lossless
                yield line(EXCERPT, label, variant, Target())
            yield from (line(EXCERPT, label, variant, Target(prdn=prdn)) for prdn in listed(excerpt["prdn"]))


def _standing(line: _Line, results: Sequence[Timed | str]) -> Standing:
    job = line.jobs[0]
    named = Standing(line.model, job.target.prdn, job.entry.settings.get("ratio") if job.entry else None)
    named = replace(named, tolerance=None if job.target.tolerance is None else str(job.target.tolerance))
    timed = [result for result in results if isinstance(result, Timed)]
    if len(timed) < len(results):  # a mean over fewer records could not stand beside the others
        return replace(named, failure=next(result for result in results if isinstance(result, str)))
    mean, duration = mean_score([one.score for one in timed]), sum(one.duration for one in timed)
    encoding, decoding = sum(one.encoding for one in timed), sum(one.decoding for one in timed)
    return replace(
        named,
        bits_per_sample=mean.bits_per_sample,
        cr=mean.cr,
        prdn=mean.prdn,
        encoding_speed=duration / encoding if encoding else None,
        decoding_speed=duration / decoding if decoding else None,
        lost=rare.lost(rare.pooled([one.kept for one in timed if one.kept])) if job.plants else None,
    )
