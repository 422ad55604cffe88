"""What compresses when no model is named: `beat`, or `neural` on the short recordings where that is better.

The choice is made before coding anything, by limits that were set on validation records.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import DEFAULT_METHOD, build, method_settings
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.recording import Channel, Recording
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError

_SHORT_METHOD = "neural"
_SECONDS, _MOST_SAMPLES, _MOST_CHANNELS = (2, 60), 2**15, 16
# Above so many bits a sample at 360 Hz, noise is most of the file, and `neural` gains nothing.
_MOST_BITS, _USUAL_RATE = 1.25, 360
# The places of the 10-20 system, by which EEG channels are named.
_SCALP = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(\d\d?|z)\b", re.IGNORECASE)


class DefaultCodec(Codec):
    """`overrides` are settings of `beat`, which `neural` shares."""

    exact = True

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self._usual = build(DEFAULT_METHOD, None, overrides)
        super().__init__(self._usual.settings)

    @cached_property
    def _short(self) -> Any:
        defaults = method_settings(DEFAULT_METHOD)
        changed = {key: value for key, value in self.settings.items() if value != defaults[key]}
        return build(_SHORT_METHOD, None, {**changed, "quick": True})

    def compress(self, recording: Recording, target: Target | None = None) -> bytes:
        if target is not None and self._suits_short(recording.channels, target):
            with suppress(CslearnError):  # a ratio that only the shorter header of `beat` fits
                return self._short.compress(recording, target)
        return self._usual.compress(recording, target)

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        return self._usual.encode(channels, target, budget)

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        return self._usual.decode_block(setup, payload, channels, length)

    def decoder_for(self, method: str, fingerprint: bytes) -> Codec:
        return (self._short if method == _SHORT_METHOD else self._usual).decoder_for(method, fingerprint)

    def _suits_short(self, channels: Sequence[Channel], target: Target) -> bool:
        if target.exact or target.empty or not 0 < len(channels) <= _MOST_CHANNELS:
            return False
        shortest, longest = _SECONDS
        if not all(
            shortest * one.rate <= len(one) <= min(longest * one.rate, _MOST_SAMPLES) for one in channels
        ):
            return False
        if 2 * sum(_is_foreign(one.name) for one in channels) > len(channels):
            return False
        most = _MOST_BITS * (_USUAL_RATE / min(max(channels[0].rate, 100), 500)) ** 0.5
        if target.cr:
            return max(one.bits for one in channels) / target.cr <= most
        return self._short.guessed_bits(channels, target.prdn) <= most


def _is_foreign(name: str) -> bool:
    """Whether a channel's name says that it is neither an ECG nor a pulse wave."""
    kind = named_signal(name)
    return kind == "other" if kind else bool(_SCALP.match(name.strip()))
