"""Printing results and leaving them in a run's folder. Every evaluation and experiment ends here."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.evaluation.outcomes import Run
from cslearn.evaluation.report.charts import Chart
from cslearn.evaluation.report.page import render
from cslearn.evaluation.report.paper import Strip, moments_table
from cslearn.evaluation.report.run_tables import fidelity_table, summary_table
from cslearn.evaluation.tables import Cell, Table, csv_text
from cslearn.runtime import __version__
from cslearn.runtime.output import refuse_existing, staged

RESULTS, ROWS, REPORT = "results.json", "results.csv", "report.html"
_LIBRARIES = ("numpy", "scipy", "numba", "torch", "scikit-learn", "sleepecg", "soundfile")


def refuse_earlier_results(run_dir: Path, *, force: bool) -> None:
    for name in (RESULTS, ROWS, REPORT):
        refuse_existing(run_dir / name, force=force)


def publish(
    title: str,
    tables: Sequence[Table],
    config: Mapping[str, Any],
    run_dir: Path,
    *,
    charts: Sequence[Chart] = (),
    more: Mapping[str, Any] | None = None,
    rows: Sequence[Mapping[str, Cell]] = (),
) -> None:
    """Print an experiment's tables and save them.

    `more` adds keys to `results.json`; `rows` take the tables' place in `results.csv`.
    """
    rows = rows or [{"table": table.title, **record} for table in tables for record in table.records()]
    page = render(title, "", versions(), config, tables=tables, charts=charts)
    _save(run_dir, {"title": title, **(more or {}), "tables": _plain(tables)}, rows, page, config)
    _announce(tables, run_dir)


def publish_runs(
    title: str,
    scope: str,
    runs: Sequence[Run],
    config: Mapping[str, Any],
    run_dir: Path,
    charts: Sequence[Chart] = (),
    *,
    tables: Sequence[Table] = (),
    strips: Sequence[Strip] | None = None,
) -> None:
    """Print and save a codec's runs, with further `tables`. `strips` show the worst moments first."""
    results: dict[str, Any] = {
        "title": title,
        "scope": scope,
        "runs": [run.plain() for run in runs],
        "tables": _plain(tables),
    }
    shown = [summary_table(runs, f"{title}. {scope}"), fidelity_table(runs), *tables]
    if strips is not None:
        results["worst_moments"] = [asdict(strip.moment) for strip in strips]
        shown.insert(0, moments_table(strips))
    page = render(
        title, scope, versions(), config, runs=runs, tables=tables, charts=charts, strips=strips or ()
    )
    _save(run_dir, results, [row for run in runs for row in run.rows()], page, config)
    _announce(shown, run_dir)


def versions() -> dict[str, str]:
    found = {"cslearn": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


def json_text(value: Any) -> str:
    """Return strict JSON: what is undefined or infinite is null."""
    return json.dumps(_finite(value), indent=1, allow_nan=False) + "\n"


def _plain(tables: Sequence[Table]) -> list[dict[str, Any]]:
    return [{"title": table.title, "note": table.note, "rows": table.records()} for table in tables]


def _save(
    run_dir: Path,
    results: Mapping[str, Any],
    rows: Sequence[Mapping[str, Cell]],
    page: str,
    config: Mapping[str, Any],
) -> None:
    files = {
        RESULTS: json_text({**results, "versions": versions(), "config": config}),
        ROWS: csv_text(rows),
        REPORT: page,
    }
    with staged(run_dir, force=bool(config["force"])) as scratch:
        for name, text in files.items():
            # A file's name may hold bytes that are no UTF-8.
            (scratch / name).write_bytes(text.encode("utf-8", "replace"))


def _announce(tables: Sequence[Table], run_dir: Path) -> None:
    """Call this after saving, so that a closed pipe costs no results."""
    print("\n\n".join(table.text() for table in tables))
    print(f"\nReport:  {run_dir / REPORT}\nFigures: {run_dir / RESULTS} and {ROWS}")


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
