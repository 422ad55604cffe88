import csv
import io
import json
import math

import numpy as np
import pytest

from cslearn.evaluation.results import json_text
from cslearn.evaluation.tables import Table, csv_text, show


@pytest.mark.parametrize(
    ("cell", "text"),
    [(12345, "12,345"), (4.996, "5.00"), (0.7304, "0.730"), (0.9988, "0.9988"), (None, "–"), (math.nan, "–")],
)
def test_numbers_are_shown_with_about_four_digits(cell, text):
    assert show(cell) == text


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", "\r1"])
def test_a_name_that_a_spreadsheet_would_run_stays_text(name):
    header, row = csv.reader(io.StringIO(csv_text([{name: name, "number": -1.5}]), newline=""))
    assert (header[0], row) == (f"'{name}", [f"'{name}", "-1.5"])


def test_quotes_commas_and_line_breaks_stay_in_their_cell():
    name = 'a,"b"\nc'
    rows = list(csv.DictReader(io.StringIO(csv_text([{"name": name}, {"other": math.nan}]), newline="")))
    assert rows == [{"name": name, "other": ""}, {"name": "", "other": ""}]


def test_a_name_cannot_steer_the_terminal_or_break_a_markdown_row():
    table = Table("\x1b[2J", ["Name", "Size"], [["a|b\x1b[31m\nc", 1]], "\x07")
    assert table.text().replace("\n", "").isprintable()
    assert table.markdown().splitlines()[2:] == [r"| a\|b [31m c | 1 |"]


def test_what_is_undefined_is_null_in_json():
    assert json.loads(json_text({"a": (math.inf, np.float32("nan"), np.int64(3))})) == {"a": [None, None, 3]}
