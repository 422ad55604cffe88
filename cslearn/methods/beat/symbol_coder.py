"""The symbol coder of a block, at either end.

The format is written once, as functions of a `SymbolCoder`. Each call takes what the encoder wants to say
and returns what the decoder will hear; a `SymbolDecoder` ignores the first.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding import range_coder
from cslearn.coding.integer_network import INPUTS, OUTPUTS, Network
from cslearn.coding.range_coder import POSITION, Buffer, State
from cslearn.methods.beat import entropy, series, symbols
from cslearn.methods.beat.entropy import NO_RECORD, Record
from cslearn.methods.beat.guides import Guides
from cslearn.methods.beat.quantiser import NOTHING, Context, Decoded, Quantiser
from cslearn.methods.beat.series import SIZE, Series
from cslearn.methods.beat.symbols import LONGEST
from cslearn.methods.beat.weights import NAMES
from cslearn.runtime.errors import DamagedError
from cslearn.runtime.parallel import cores, thread_map
from cslearn.transforms.fixed_point import Integers

__all__ = ["NOTHING", "Context", "SymbolCoder", "SymbolDecoder", "SymbolEncoder", "checked"]

_WORTH_THREADS = 2**17  # values in a lead; shorter blocks share the cores among themselves
_SYMBOL_BYTES = 2 * LONGEST + 8  # at most


class Examples(NamedTuple):
    """A network's inputs at each value of a series, the edges of the bin to foresee, and its index."""

    network: str
    inputs: NDArray[np.int16]
    edges: Integers
    indices: Integers


class SymbolCoder(ABC):
    """Numbers with the same `key` share adaptive statistics."""

    def __init__(self, networks: Mapping[str, Network]) -> None:
        self.networks = networks

    @abstractmethod
    def symbol(self, value: int, key: Hashable, most: int) -> int:
        """Code a small value from 0 to `most`."""

    @abstractmethod
    def bits(self, value: int, count: int) -> int:
        """Code a value in `count` plain bits."""

    @abstractmethod
    def series(self, context: Context, target: Integers) -> Decoded:
        """Quantise and code a row of values."""

    def signed(self, value: int, key: Hashable) -> int:
        length = self.symbol(abs(value).bit_length(), key, LONGEST)
        if not length:
            return 0
        size = 1 << length - 1 | self.bits(abs(value) & (1 << length - 1) - 1, length - 1)
        return -size if self.bits(value < 0, 1) else size

    def number(self, value: int, most: int) -> int:
        """Code a value from 0 to `most` that occurs once, and about as likely has any length."""
        length = min(self.bits(value.bit_length(), most.bit_length().bit_length()), LONGEST)
        value = 1 << length - 1 | self.bits(value & (1 << length - 1) - 1, length - 1) if length else 0
        return checked(value, most)


class Rehearsal(SymbolCoder):
    """Gives what a decoder would hear, and writes nothing."""

    def symbol(self, value: int, key: Hashable, most: int) -> int:
        return value

    def bits(self, value: int, count: int) -> int:
        return value

    def series(self, context: Context, target: Integers) -> Decoded:
        one, _, decoded = context.tabled(target)
        Quantiser(len(one.header))(one)
        return decoded


class RangeCoder(SymbolCoder):
    """What the two ends have in common."""

    def __init__(self, networks: Mapping[str, Network], state: State, buffer: Buffer) -> None:
        super().__init__(networks)
        self._state, self._buffer, self._counts = state, buffer, symbols.new_counts()
        self._keys: dict[Hashable, int] = {}
        self._room = entropy.new_room()

    def symbol(self, value: int, key: Hashable, most: int) -> int:
        number = self._keys.setdefault(key, symbols.FREE_KEY + len(self._keys))
        return symbols.code_symbol(*self._with_room(1), self._counts, number, int(most), int(value))

    def bits(self, value: int, count: int) -> int:
        return range_coder.code_bits(*self._with_room(1), count, int(value))

    def classes(self, classes: Integers, most: int) -> Integers:
        """Code each beat's class, from 0 to `most`."""
        classes = classes.copy()
        symbols.code_classes(*self._with_room(len(classes)), self._counts, most, classes)
        return classes

    def _header(self, network: str, one: Series) -> bool:
        """Return whether indices follow."""
        coder = self._with_room(2 * len(one.header))
        checked(1 - symbols.code_header(*coder, self._counts, NAMES.index(network), one.header), 0)
        return bool(one.header[SIZE])

    def _with_room(self, count: int) -> tuple[State, Buffer]:
        """Return the range coder, ready for so many symbols."""
        return self._state, self._buffer


class SymbolEncoder(RangeCoder):
    """The encoder's end. If `traced`, it keeps `examples` for training."""

    def __init__(self, networks: Mapping[str, Network], traced: bool = False) -> None:
        super().__init__(networks, *range_coder.encoder(0))
        self.traced, self.examples = traced, list[Examples]()

    def fork(self) -> SymbolEncoder:
        """Return a copy on which to try something."""
        other = copy(self)
        other._state, other._buffer = self._state.copy(), self._buffer[: self._state[POSITION]].copy()
        other._counts, other.examples = self._counts.copy(), self.examples[:]
        return other

    def series(self, context: Context, target: Integers) -> Decoded:
        one, guides, decoded = context.tabled(target)
        Quantiser(len(one.header))(one)
        self.write(context.network, [(one, guides)])
        return decoded

    def write(self, network: str, quantised: Sequence[tuple[Series, Guides]]) -> None:
        """Write series that are quantised already, so that the network can run on several at once."""
        weights, records = self.networks[network], [NO_RECORD] * len(quantised)
        lengths = [one.length for one, _ in quantised if one.header[SIZE]]
        if len(lengths) > 1 and sum(lengths) > _WORTH_THREADS and cores() > 1:
            records = thread_map(lambda pair: _record(weights, *pair, OUTPUTS), quantised[::-1])[::-1]
        for (one, guides), record in zip(quantised, records, strict=True):
            if not self._header(network, one):
                continue
            if record is NO_RECORD:
                self._retrying(one.length, entropy.code, weights, one, guides, self._room, record)
            else:
                self._retrying(one.length, entropy.write, one, record)
            if self.traced:
                record, edges = (
                    _record(weights._replace(skip=0), one, guides, INPUTS),
                    np.empty((one.length, 2), np.int64),
                )
                indices = one.cells[one.indices : one.indices + one.length].copy()
                entropy.find_edges(indices, record, edges)
                self.examples.append(Examples(network, record.activations, edges, indices))

    def payload(self) -> bytes:
        """Return the bytes of all that was said."""
        return range_coder.written(self._state, self._buffer)

    def _with_room(self, count: int) -> tuple[State, Buffer]:
        if (needed := self._state[POSITION] + count * _SYMBOL_BYTES) > len(self._buffer):
            self._buffer = self._grown(self._state, 2 * needed)
        return self._state, self._buffer

    def _retrying(self, values: int, kernel: Callable[..., None], *arguments: Any) -> None:
        """Run a kernel on a new buffer, and again if it outgrows that."""
        size = self._state[POSITION] + 2 * values + 64 * _SYMBOL_BYTES
        while True:
            state, buffer = self._state.copy(), self._grown(self._state, size)
            kernel(state, buffer, *arguments)
            if (size := state[POSITION]) <= len(buffer):
                self._state, self._buffer = state, buffer
                return

    def _grown(self, state: State, size: int) -> Buffer:
        buffer = np.empty(size, np.uint8)
        buffer[: state[POSITION]] = self._buffer[: state[POSITION]]
        return buffer


class SymbolDecoder(RangeCoder):
    """The decoder's end."""

    def __init__(self, networks: Mapping[str, Network], payload: bytes) -> None:
        super().__init__(networks, *range_coder.decoder(payload))

    def series(self, context: Context, target: Integers) -> Decoded:
        one, guides, decoded = context.tabled(NOTHING)
        self.read(context.network, one, guides)
        return decoded

    def read(self, network: str, one: Series, guides: Guides) -> None:
        has_indices = self._header(network, one)
        series.weigh_regressors(one)
        if has_indices:
            entropy.code(
                self._state, self._buffer, self.networks[network], one, guides, self._room, NO_RECORD
            )
        else:
            series.rebuild(one, series.ZEROS)


def _record(network: Network, one: Series, guides: Guides, width: int) -> Record:
    if not one.header[SIZE]:
        return NO_RECORD
    record = Record.of(one.length, width)
    entropy.code(*range_coder.encoder(0), network, one, guides, entropy.new_room(), record)
    return record


def checked(value: int, most: int) -> int:
    """Return a decoded value if an encoder could have written it."""
    if not 0 <= value <= most:
        raise DamagedError("A block holds an impossible value: the file is damaged.")
    return value
