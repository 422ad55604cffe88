"""A trainable method named without weights gives each channel its shipped ECG or PPG model."""

from collections.abc import Sequence
from dataclasses import replace

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import build, load_weights, method_config, shipped_models
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.recording import Channel
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError


def shipped_pair(codec: Codec) -> tuple[Codec, ...]:
    """Return the ECG and the PPG model of a codec's method, with the settings that the user changed."""
    defaults = method_config(codec.method)
    if f"{codec.method}-ecg" not in shipped_models():
        raise CslearnError(
            f"{codec.method} needs weights. Run `cslearn train model={codec.method}`, and give its folder."
        )
    changed = {key: value for key, value in codec.settings.items() if value != defaults[key]}
    return tuple(
        build(codec.method, load_weights(f"{codec.method}-{signal}"), changed) for signal in ("ecg", "ppg")
    )


def encode_by_signal(
    pair: Sequence[Codec], channels: Sequence[Channel], target: Target, budget: int | None
) -> list[Stream]:
    """Code each channel with the model that its name suggests, and its share of the budget."""
    streams, bits = [], sum(channel.bits * len(channel) for channel in channels)
    for index, channel in enumerate(channels):
        share = None if budget is None else budget * channel.bits * len(channel) // max(bits, 1)
        (stream,) = pair[named_signal(channel.name) == "ppg"].encode([channel], target, share)
        streams.append(replace(stream, channels=(index,)))
    return streams
