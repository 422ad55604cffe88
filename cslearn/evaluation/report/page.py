"""Filling the page's template. Whatever a user named is escaped, and the page may load nothing."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import yaml

from cslearn.evaluation.outcomes import Run
from cslearn.evaluation.report.charts import Chart, views
from cslearn.evaluation.report.paper import Strip
from cslearn.evaluation.report.run_tables import (
    channel_table,
    fidelity_table,
    findings_table,
    record_table,
    summary_table,
)
from cslearn.evaluation.tables import Table, show

_FOLDER = Path(__file__).parent
_HEADLINES = {
    "beats_kept": "beats kept, %",
    "st_level": "ST-level error, µV",
    "pulse_timing": "pulse timing error, ms",
}


def render(
    title: str,
    scope: str,
    versions: Mapping[str, str],
    config: Mapping[str, Any],
    *,
    runs: Sequence[Run] = (),
    tables: Sequence[Table] = (),
    charts: Sequence[Chart] = (),
    strips: Sequence[Strip] = (),
) -> str:
    """Return the page of a codec's runs, or of an experiment's tables and charts."""
    if len(runs) > 1:
        tables = [
            summary_table(runs, "Every run"),
            replace(fidelity_table(runs), title="Fidelity of every run"),
            *tables,
        ]
    script, style, template = (
        (_FOLDER / name).read_text(encoding="utf-8") for name in ("report.js", "report.css", "report.html")
    )
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(template).render(
        title=show(title),
        scope=show(scope),
        runs=[_run_section(run) for run in runs],
        tables=tables,
        charts=charts,
        strips=strips,
        show=show,
        drawn={"charts": [chart.plain() for chart in charts], "views": views(runs)},
        versions=versions,
        config=yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True, default_flow_style=None),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=style,
    )


def _run_section(run: Run) -> dict[str, Any]:
    mean, fidelity = run.mean, run.fidelity()
    cards = [
        (mean.bits_per_sample, "bits per sample"),
        (mean.cr, "compression ratio"),
        (mean.prdn, "PRDN, %"),
    ]
    found = [key for key in _HEADLINES if key in fidelity and fidelity[key].measured]
    cards += [(fidelity[key].finding.value, _HEADLINES[key]) for key in found]
    return {
        "label": show(run.label),
        "cards": [(show(value), caption) for value, caption in cards],
        "tables": [findings_table(run), record_table(run), *[channel_table(run)] * (len(run.channels()) > 1)],
    }
