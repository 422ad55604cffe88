"""docs/adding-a-method.md, run as it is written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import synthetic

import cslearn

PAGE = Path(__file__).parents[2] / "docs" / "adding-a-method.md"


def test_the_tutorial_gives_a_method_that_keeps_its_promises_in_another_process(tmp_path):
    text = PAGE.read_text(encoding="utf-8")
    for name, code in re.findall(r"Save this as `(.+?)`.*?```\w+\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(code, encoding="utf-8")
    original = synthetic.ecg(7)
    cslearn.write(synthetic.recording(original), tmp_path / "strip.hea")
    (commands,) = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    script = f"""
        cslearn() {{ "$PYTHON" -m cslearn "$@"; }}
        {commands}
        cslearn compress strip.hea strip.csl --model dct --set kept=200
        cslearn decompress strip.csl back.hea
    """
    environment = {**os.environ, "PYTHON": sys.executable, "CSLEARN_THREADS": "1"}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr

    def results(folder):
        return json.loads((tmp_path / "runs" / folder / "results.json").read_text(encoding="utf-8"))

    def means(folder, key):
        return [run["mean"][key] for run in results(folder)["runs"] if run["model"] == "dct"]

    assert all(
        0.9 * asked < got <= asked for got, asked in zip(means("curve", "prdn"), (2, 5, 9), strict=True)
    )
    few, some, many = means("kept", "prdn")
    assert few > some > many
    ranked = results("leaderboard")["boards"][0]["standings"]
    assert {one["model"] for one in ranked if not one["failure"]} == {"dct", "wavelet"}
    assert synthetic.prdn(original, cslearn.read(tmp_path / "back.hea").channels[0]) < 3
