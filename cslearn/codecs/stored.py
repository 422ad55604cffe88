"""An opened `.csl` file, from which stretches are decoded without reading the rest."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Self

from cslearn.codecs.convert import Model, decoder_finder
from cslearn.codecs.decoding import decode_container, read_annotations
from cslearn.coding.container import Container, unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.formats.fetching import Source
from cslearn.formats.mapped import open_ranges
from cslearn.formats.stores import location
from cslearn.recording import Annotation, Recording
from cslearn.runtime.errors import CslearnError


class StoredRecording:
    """`channels` have a `name`, `unit`, `rate` and `length`. The rest is as in a `Recording`."""

    def __init__(self, source: Source, model: Model | None = None, *, salvage: bool = False) -> None:
        data, self._find_decoder = open_ranges(source), decoder_finder(model)
        self._name = "" if hasattr(source, "read") else f"{location(source)}: "
        with self._naming():
            self._opened: Container | None = unpack(data, salvage=salvage)
        metadata = self._container.metadata
        self.channels: tuple[ChannelInfo, ...] = metadata.true_channels
        self.start: dt.datetime | dt.time | None = metadata.start
        self.comments: tuple[str, ...] = metadata.comments

    @property
    def duration(self) -> float:
        """The longest channel's length in seconds."""
        return max((info.length / info.rate for info in self.channels), default=0.0)

    @cached_property
    def annotations(self) -> tuple[Annotation, ...]:
        with self._naming():
            return read_annotations(self._container)[0]

    def read(
        self, start: float = 0.0, duration: float | None = None, channels: Sequence[str | int] | None = None
    ) -> Recording:
        """Decode `duration` seconds from `start` on, of channels given by name or index."""
        with self._naming():
            return decode_container(self._container, self._find_decoder, start, duration, channels)

    def close(self) -> None:
        """Let go of the file. A file object that was passed in stays open."""
        self._opened = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _container(self) -> Container:
        if self._opened is None:
            raise CslearnError("It is closed. Read inside the `with` block.")
        return self._opened

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except CslearnError as error:
            raise type(error)(f"{self._name}{error}") from error


def open(source: Source, model: Model | None = None, *, salvage: bool = False) -> StoredRecording:
    """Open a `.csl` file by path, fsspec URL or binary file object, reading its header alone.

    `model` is needed only for weights that are not shipped.
    """
    return StoredRecording(source, model, salvage=salvage)
