"""Writing CSV: a heading, then a time in seconds and every channel's value on each row."""

import csv
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.arrays import table_length, table_pieces
from cslearn.formats.losses import warn_of_losses
from cslearn.formats.text import cells, names
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import warn


def write(recording: Recording, path: Path) -> None:
    """Write each value in the fewest digits that give it back exactly. A missing one is an empty cell."""
    length, rate = table_length(recording, path), recording.channels[0].rate
    # Microseconds show a whole rate. Any other is told from the times only if they have every digit.
    stamp = "{:.6f}".format if rate.is_integer() and rate <= 10_000 and length >= rate else repr
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(
            ["time [s]", *(_heading(each, path) for each in recording.channels)]
        )
        for rows, values in table_pieces(recording, length):
            times = map(stamp, (np.arange(rows.start, rows.stop) / rate).tolist())
            file.write("\n".join(map(",".join, zip(times, *map(_texts, values.T), strict=True))) + "\n")
    warn_of_losses(recording, path)


def _texts(values: NDArray[np.float64]) -> list[str]:
    # A converter has few levels, so each is spelled once.
    levels, places = np.unique(values, return_inverse=True)
    spelled = ["" if level != level else repr(level + 0.0).removesuffix(".0") for level in levels.tolist()]
    return np.array(spelled, object)[places].tolist()


def _heading(channel: Channel, path: Path) -> str:
    name, unit = (" ".join(text.split()) for text in (channel.name, channel.unit))
    unit = unit.replace("[", "(").replace("]", ")")
    if (name, unit) != (channel.name, channel.unit):
        warn(f"{path.name} spells {channel.name!r} in {channel.unit!r} as {name!r} in {unit!r}.")
    # Empty brackets keep a name such as "ECG (mV)" or "1" whole, and a column with no values in the table.
    plain = names.split_unit(name) == (name, "") and not cells.is_value(name) and name[-1:] not in "'\""
    return names.as_text(name if plain and not unit and not channel.missing.all() else f"{name} [{unit}]")
