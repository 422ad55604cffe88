"""Telling channels of event codes from signals. No error is small in a code."""

import re

import numpy as np

from cslearn.recording.recording import Channel
from cslearn.recording.signal_names import named_signal

_NAMES = re.compile(
    r"status|trig|marker|annot|(?<![a-z])(trg|marks?|mkr|mrk|events?|evt|stim|stimulus|sti|ttl|din|sync)(?![a-z])"
)
_DIGITAL = re.compile(r"(digital|dig|di|do)([ _]?(in|out|input|output))?[ _]?\d*")
_MOST_CODES, _SAMPLES_A_CHANGE = 16, 50
_PIECE = 2**18


def holds_codes(channel: Channel) -> bool:
    """Tell a trigger, status or marker channel by its name or unit, or by a few values that seldom change."""
    name = channel.name.strip().casefold()
    if _NAMES.search(name) or _DIGITAL.fullmatch(name) or channel.unit.strip().casefold() == "boolean":
        return True
    if named_signal(name):
        return False
    codes: set[int] = set()
    changes = 0
    for start in range(0, len(channel), _PIECE):
        piece = channel.cut(start, start + _PIECE + 1)
        counts = piece.samples[~piece.missing]
        changed = counts[1:][counts[1:] != counts[:-1]]
        changes += len(changed)
        codes.update(np.unique(np.concatenate([counts[:1], changed])).tolist())
        if len(codes) > _MOST_CODES or changes * _SAMPLES_A_CHANGE > len(channel):
            return False
    return changes > 0
