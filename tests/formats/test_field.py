"""Files in the layouts of public bug reports and real exports give their right readings.

They lie in field/, beside the folder that CSLEARN_DATA names, each with its expected.json.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import cslearn

FIELD = Path(os.environ.get("CSLEARN_DATA", "data")).resolve().parent / "field"
CASES = sorted(path.parent.name for path in FIELD.glob("*/expected.json"))

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")


def test_the_cases_are_there(data_root):
    assert len(CASES) >= 34


@pytest.mark.parametrize("case", CASES)
def test_a_file_from_the_field_gives_its_right_reading(case, run, tmp_path):
    expected = json.loads((FIELD / case / "expected.json").read_text("utf-8"))
    source, options = FIELD / case / expected["file"], expected["options"].split()
    status, _, err = run("compress", source, "a.csl", *options)
    assert status == 0, err
    recording = cslearn.decompress(Path("a.csl").read_bytes())

    # A case lists the channels that it is about. Where the file names none, their order tells.
    names = [channel.name for channel in recording.channels]
    for index, wanted in enumerate(expected["channels"]):
        unnamed = wanted["name"] == f"ch{index}"
        channel = recording.channels[index if unnamed else names.index(wanted["name"])]
        assert (channel.rate, len(channel)) == (pytest.approx(wanted["rate"]), wanted["samples"])
        exact = "--prdn" not in options or wanted["name"] == "Status"
        assert np.nansum(channel.physical()) == pytest.approx(wanted["sum"], rel=1e-8 if exact else 0.05)
        assert channel.unit == expected.get("unit", channel.unit)
    if case != "muse-event-rows" and not expected.get("further_channels_allowed"):
        assert len(names) == len(expected["channels"])
    assert len(recording.annotations) == expected.get("annotations", len(recording.annotations))
    if "start" in expected:
        assert recording.start.isoformat() == expected["start"]
    if expected.get("same_files_back"):
        assert run("decompress", "a.csl", tmp_path / "back" / source.name)[0] == 0
        originals = {
            file.name: file.read_bytes() for file in source.parent.iterdir() if file.suffix != ".json"
        }
        assert {file.name: file.read_bytes() for file in (tmp_path / "back").iterdir()} == originals
