"""Checks on the keys that the classical experiments add to a config."""

from collections.abc import Mapping
from typing import Any

from cslearn.evaluation.choices import checked_seconds, listed
from cslearn.runtime.errors import CslearnError


def positive_count(config: Mapping[str, Any], key: str) -> int:
    if type(config[key]) is not int or config[key] < 1:
        raise CslearnError(f"{key} must be a positive whole number, not {config[key]}.")
    return config[key]


def excerpt_seconds(config: Mapping[str, Any], key: str) -> float:
    """Return a length that, unlike the usual `seconds`, cannot be null."""
    seconds = checked_seconds(config[key])
    if seconds is None:
        raise CslearnError(f"This experiment scores excerpts, so {key} must be a number.")
    return seconds


def chosen_ratios(config: Mapping[str, Any]) -> list[float]:
    ratios = listed(config["ratios"])
    if not ratios or not all(type(ratio) in (int, float) and 0 < ratio <= 1 for ratio in ratios):
        raise CslearnError(f"ratios must list numbers above 0 and at most 1, not {config['ratios']}.")
    return ratios
