"""What a channel's name says that it holds."""

import re

_KINDS = (
    ("ppg", r"pleth|ppg|bvp"),
    ("ecg", r"e[ck]g|^(lead ?|ml)?(i{1,3}|av[rlf]|v[1-9xyz]?|mcl\d)\b"),
    ("other", r"e[emo]g|resp"),
    ("ppg", r"pulse"),
)


def named_signal(name: str) -> str | None:
    """Return `ecg`, `ppg`, `other` for a known signal that is neither, or None if the name does not tell."""
    name = name.strip().casefold()
    return next((kind for kind, pattern in _KINDS if re.search(pattern, name)), None)
