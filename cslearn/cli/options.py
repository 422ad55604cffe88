"""Options that several file commands share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from cslearn.formats.options import Layout, ReadOptions
from cslearn.runtime.errors import CslearnError


def user_path(text: str) -> Path:
    """Parse a path, which a quoted `~` may begin."""
    return Path(text).expanduser()


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    """Parse what `--set` was given."""
    pairs = [setting.partition("=") for setting in settings]
    for key, sign, _ in pairs:
        if not sign:
            raise CslearnError(f"--set takes KEY=VALUE, not {key}.")
    return {key: value for key, _, value in pairs}


def add_channels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channels", nargs="+", metavar="NAME|INDEX", help="keep only these channels")


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle how a recording is read."""
    add_channels(parser)
    parser.add_argument("--fs", type=float, metavar="HZ", help="the sampling rate, for a file that lacks it")
    parser.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, for text in which 1,234 is ambiguous"
    )
    parser.add_argument(
        "--layout",
        choices=get_args(Layout),
        help="a table's columns are channels, or one signal has a packet to a row or a block to a column",
    )
    parser.add_argument("--part", metavar="NAME", help="the sheet, stream, array or zipped file to read")


def reading(args: argparse.Namespace) -> ReadOptions:
    """Return what `add_reading`'s options were given."""
    return ReadOptions.from_mapping(vars(args))


def add_writing(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what may be written."""
    parser.add_argument(
        "--anonymize", action="store_true", help="leave out the start time, comments and patient fields"
    )
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
