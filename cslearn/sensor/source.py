"""What a stream's description stands for: its signal, and the model that decodes it."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import find_decoder
from cslearn.coding.binary import Reader
from cslearn.methods.neural_sensor.codec import SensorCodec
from cslearn.methods.neural_sensor.model import Layout, StreamModel
from cslearn.runtime.errors import CslearnError, DamagedError
from cslearn.sensor.description import FRAMED_METHOD, Description, Signal

if TYPE_CHECKING:
    from cslearn.sensor.models import PacketModel


class Source(NamedTuple):
    """`signals` has one for each lead, and `window` is the samples of each in a window or a frame."""

    signals: tuple[Signal, ...]
    window: int
    model: PacketModel | StreamModel
    fingerprint: bytes

    @classmethod
    def of(cls, described: Description, given: Codec | None) -> Source:
        """Find the model that a description names: the one given, or else a shipped one."""
        signal, fingerprint = described.signal, described.fingerprint
        codec = _decoder(described.method, fingerprint, given)
        if described.method != FRAMED_METHOD:
            from cslearn.sensor.models import packet_model  # loads torch, which frames do not need

            model = packet_model(codec, described.setup)
            return cls((signal,), model.window, model, fingerprint)
        layout = Layout.read(Reader(described.setup))
        if not isinstance(codec, SensorCodec):
            raise DamagedError("The stream names a model that makes no frames.")
        signals = tuple(replace(signal, name=name) for name in lead_names(signal.name, layout.leads))
        return cls(signals, layout.frame, codec.stream_model(layout, signal.rate), fingerprint)


def lead_names(name: str, leads: int) -> list[str]:
    """Several leads' names are joined by commas, or share one and are numbered."""
    names = name.split(",") if leads > 1 else [name]
    return names if len(names) == leads else [f"{name}{lead + 1}" for lead in range(leads)]


def usual_description(codec: Codec | None) -> Description | None:
    """Return the description of a window model's export with no options, which so needs no opening packet."""
    if codec is None or isinstance(codec, SensorCodec):
        return None
    from cslearn.sensor.models import describe_stream, sends_packets

    signal = training_signal(codec) if sends_packets(codec) else None
    return describe_stream(codec, signal) if signal else None


def training_signal(codec: Codec) -> Signal | None:
    """Return the signal that a model was trained on, if it says."""
    stored = codec.weights.config.get("signal") if codec.weights else None
    return (
        Signal(stored["rate"], stored["gain"], stored["offset"], stored.get("unit", "")) if stored else None
    )


@lru_cache(16)  # a server's decoders, one for each sensor, share their models
def _decoder(method: str, fingerprint: bytes, given: Codec | None) -> Codec:
    try:
        return find_decoder(method, fingerprint, given)
    except CslearnError as error:
        text = str(error).replace("The file needs", "The stream needs")
        raise CslearnError(text.replace("compressed it", "the firmware was exported from")) from None
