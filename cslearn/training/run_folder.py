"""The files in a run's folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from cslearn.codecs.model_file import MODEL, ModelFile, keep_superseded
from cslearn.data.sets import DataSet
from cslearn.data.splits import SPLITS, Splits
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import write_bytes

CHECKPOINT, CONFIG, METRICS, SPLIT, START = (
    "last.ckpt",
    "config.yaml",
    "metrics.json",
    "split.json",
    "start.safetensors",
)


@contextmanager
def new_folder(wanted: Path) -> Iterator[Path]:
    """Yield `wanted`, or else `wanted-2` and so on: runs that start in the same second have the same name."""
    for number in count(1):
        folder = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            (folder / CONFIG).touch(exist_ok=False)
            break
    try:
        yield folder
    finally:
        with suppress(OSError):
            if not (folder / CONFIG).stat().st_size:  # the run never began
                (folder / CONFIG).unlink()
                folder.rmdir()


def checkpoint_to_resume(config: Mapping[str, Any], run_dir: Path) -> Path | None:
    """Return the checkpoint that `resume` names. Raise if the run would replace another without leave."""
    resume, own = config["resume"], run_dir / CHECKPOINT
    checkpoint = None
    if resume is True:
        checkpoint = own if own.is_file() else None
    elif resume:
        checkpoint = Path(str(resume)).expanduser()
        checkpoint = checkpoint / CHECKPOINT if checkpoint.is_dir() else checkpoint
        if not checkpoint.is_file():
            raise CslearnError(
                f"There is no {checkpoint}; a run writes it after its first epoch. Leave out resume=."
            )
    continues = resume is True or (
        checkpoint is not None and checkpoint.resolve().parent == run_dir.resolve()
    )
    if (own.exists() or (run_dir / MODEL).exists()) and not (continues or config["force"]):
        raise CslearnError(
            f"{run_dir} holds a run already. Add resume=true to go on, or --force to replace it."
        )
    return checkpoint


def begin(
    config: Mapping[str, Any], run_dir: Path, data: DataSet, start: ModelFile | None, *, resumed: bool
) -> None:
    """Write what a run starts from. Weights that it will replace are kept, since files may need them."""
    run_dir.mkdir(parents=True, exist_ok=True)
    keep_superseded(run_dir / MODEL)
    (run_dir / METRICS).unlink(missing_ok=True)
    if not (resumed and start):
        keep_superseded(run_dir / START)
        (run_dir / START).unlink(missing_ok=True)
    if not resumed:
        for stale in (run_dir / MODEL, run_dir / CHECKPOINT, *run_dir.glob("events.out.tfevents.*")):
            stale.unlink(missing_ok=True)
    if start:
        start.save(run_dir / START)
    (run_dir / CONFIG).write_text(yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True), "utf-8")
    split = {name: [record.name for record in records] for name, records in data.splits.items()}
    shares = {name: records[0].share for name, records in data.splits.items() if records}
    write_bytes(
        run_dir / SPLIT, json.dumps({**split, "share_of_each_record": shares}, indent=1).encode(), force=True
    )


def stored_split(folder: Path, data: Mapping[str, Any]) -> Splits | None:
    """Return a run's split if it read the same folder, so that added files move no patient across."""
    with suppress(OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        earlier = yaml.safe_load((folder / CONFIG).read_text("utf-8"))["data"]
        stored = json.loads((folder / SPLIT).read_text("utf-8"))
        split = {name: list(map(str, stored[name])) for name in SPLITS}
        files = [Path(data["path"], name).expanduser() for names in split.values() for name in names]
        present = all(file.exists() or Path(f"{file}.hea").exists() for file in files)
        if present and all(earlier[key] == data[key] for key in ("path", "same_person", *SPLITS)):
            return split
    return None
