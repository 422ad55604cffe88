"""The symbol coder of a block, at either end.

The format is written once, as functions of a `SymbolCoder`. Each call takes what the encoder wants to say
and returns what the decoder will hear; a `SymbolDecoder` ignores the first. A `SymbolEncoder` only makes a
list, so a search can try many steps before any network runs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding import range_coder
from cslearn.coding.integer_network import INPUTS, Guide, Network, new_work, pack_guides
from cslearn.coding.range_coder import ONE, Buffer, State
from cslearn.methods.beat import regression, series, trellis
from cslearn.methods.beat.series import MOST_TAP_SUM, TRELLIS, WEIGHT_BITS, Decoded, Linear
from cslearn.runtime.errors import DamagedError
from cslearn.transforms.fixed_point import UNIT, Integers, bounded, rounded_shift

NOTHING = np.zeros(0, np.int64)  # what a decoder passes in place of a target
_LONGEST = 48  # bits in a number
_LARGEST_SIZE = 42  # the logarithm of a series' mean error
_NO_EXAMPLES = np.zeros((0, INPUTS), np.int8), np.zeros((0, 2), np.int64)


@dataclass(frozen=True)
class Context:
    """What both ends know before a series.

    The prediction weighs `order` earlier values and the `regressors`. The network also sees `guides`,
    `tags`, and the errors so far at the same one of `phases`. `width` is that of the bins in whole units.
    """

    network: str
    length: int
    order: int
    tags: Sequence[int]
    regressors: Sequence[Integers] = ()
    guides: Callable[[], Sequence[Guide]] = tuple
    phases: Integers | None = None
    width: int = TRELLIS
    offset: Integers | None = None

    def linear(self, weights: regression.Weights) -> Linear:
        numbers, base = weights.numbers << WEIGHT_BITS - weights.precision, np.zeros(self.length, np.int64)
        for number, row in zip(numbers[self.order :], self.regressors, strict=True):
            if number:
                base += number * row
        offset = self.offset if self.offset is not None else np.zeros(self.length, np.int64)
        taps = np.trim_zeros(numbers[: self.order], "b").copy()
        return Linear(bounded(rounded_shift(base, WEIGHT_BITS)), taps, offset, self.width)

    def phase_row(self) -> Integers:
        if self.phases is None:
            return np.zeros(self.length, np.int64)
        return np.clip(self.phases, 0, series.PHASES - 1)


class Series(NamedTuple):
    """A quantised series. `size` is the logarithm of its mean error."""

    context: Context
    linear: Linear
    size: int
    decoded: Decoded

    def code(self, state: State, buffer: Buffer, network: Network, room: tuple = _NO_EXAMPLES) -> None:
        context = self.context
        guides = pack_guides([(self.linear.base, (0, 1)), *context.guides()], context.tags, context.length)
        memory = series.new_memory(context.phase_row(), 3 << self.size >> 2)
        series.code(state, buffer, network, new_work(), self.linear, guides, memory, self.decoded, *room)

    def examples(self, network: Network) -> tuple[NDArray[np.int8], Integers]:
        """Return the network's inputs at each value, and the edges of the bin that it should foresee."""
        room = np.zeros((self.context.length, INPUTS), np.int8), np.zeros((self.context.length, 2), np.int64)
        self.code(*range_coder.decoder(b""), network, room)
        return room


class SymbolCoder(ABC):
    """Numbers with the same `key` share adaptive statistics."""

    def __init__(self, networks: Mapping[str, Network]) -> None:
        self.networks = networks
        self.last_size = 8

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
        length = self.symbol(abs(value).bit_length(), key, _LONGEST)
        if not length:
            return 0
        size = 1 << length - 1 | self.bits(abs(value) & (1 << length - 1) - 1, length - 1)
        return -size if self.bits(value < 0, 1) else size

    def number(self, value: int, most: int) -> int:
        """Code a value from 0 to `most` that occurs once, and about as likely has any length."""
        length = min(self.bits(value.bit_length(), most.bit_length().bit_length()), _LONGEST)
        value = 1 << length - 1 | self.bits(value & (1 << length - 1) - 1, length - 1) if length else 0
        return checked(value, most)

    def _weights(self, weights: regression.Weights, context: Context) -> regression.Weights:
        precision = self.symbol(weights.precision, (context.network, "precision"), WEIGHT_BITS)
        numbers = weights.numbers.tolist()
        if precision:
            for at, number in enumerate(numbers):
                near = min(abs(numbers[at - 1]).bit_length(), 4) if at else -1
                numbers[at] = self.signed(number, ("weight", near))
            checked(sum(map(abs, numbers)) << WEIGHT_BITS - precision, MOST_TAP_SUM)
        return regression.Weights(precision, np.array(numbers, np.int64))

    def _size(self, size: int) -> int:
        """Code a series' size. 0 says that every index is 0, so none follows."""
        if not self.symbol(size > 0, "empty", 1):
            return 0
        self.last_size = checked(self.last_size + self.signed(size - self.last_size, "size"), _LARGEST_SIZE)
        return self.last_size


class SymbolEncoder(SymbolCoder):
    """The encoder's end."""

    def __init__(self, networks: Mapping[str, Network]) -> None:
        super().__init__(networks)
        self.items: list[Series | tuple[int, int] | tuple[int, Hashable, int]] = []

    def fork(self) -> SymbolEncoder:
        """Return a copy on which to try something."""
        other = SymbolEncoder(self.networks)
        other.items, other.last_size = list(self.items), self.last_size
        return other

    def symbol(self, value: int, key: Hashable, most: int) -> int:
        self.items.append((int(value), key, most))
        return int(value)

    def bits(self, value: int, count: int) -> int:
        self.items.append((int(value), count))
        return int(value)

    def series(self, context: Context, target: Integers) -> Decoded:
        target = bounded(target)
        weights, surprises = regression.fit(target, context.order, context.regressors, context.width)
        linear, decoded = context.linear(self._weights(weights, context)), series.new_decoded(context.length)
        if context.width == TRELLIS:
            decoded.indices[:] = trellis.quantise(target, linear, surprises, context.phase_row())
        series.rebuild(linear, decoded, NOTHING if context.width == TRELLIS else target)
        mean = int(np.minimum(np.abs(decoded.errors), UNIT << 32).mean()) if decoded.indices.any() else -1
        if size := self._size(0 if mean < 0 else max(mean.bit_length(), 1)):
            self.items.append(Series(context, linear, size, decoded))
        return decoded

    def payload(self, since: SymbolEncoder | None = None) -> bytes:
        """Return the bytes of all that was said, or for their size those of what a fork has added."""
        items = self.items[len(since.items) if since else 0 :]

        def write(state: State, buffer: Buffer) -> None:
            symbols = _Symbols(state, buffer)
            for item in items:
                if isinstance(item, Series):
                    item.code(state, buffer, self.networks[item.context.network])
                elif len(item) == 2:
                    range_coder.code_bits(state, buffer, item[1], item[0])
                else:
                    symbols.code(*item)

        values = sum(item.context.length if isinstance(item, Series) else 1 for item in items)
        return range_coder.encode(write, 4 * values)


class SymbolDecoder(SymbolCoder):
    """The decoder's end."""

    def __init__(self, networks: Mapping[str, Network], payload: bytes) -> None:
        super().__init__(networks)
        self._range_coder = range_coder.decoder(payload)
        self._symbols = _Symbols(*self._range_coder)

    def symbol(self, value: int, key: Hashable, most: int) -> int:
        return self._symbols.code(0, key, most)

    def bits(self, value: int, count: int) -> int:
        return range_coder.code_bits(*self._range_coder, count, 0)

    def series(self, context: Context, target: Integers) -> Decoded:
        unknown = regression.Weights(0, np.zeros(context.order + len(context.regressors), np.int64))
        linear, decoded = context.linear(self._weights(unknown, context)), series.new_decoded(context.length)
        if size := self._size(0):
            Series(context, linear, size, decoded).code(*self._range_coder, self.networks[context.network])
        else:
            series.rebuild(linear, decoded, NOTHING)
        return decoded


class _Symbols:
    """Unary codes whose every decision keeps counts."""

    def __init__(self, state: State, buffer: Buffer) -> None:
        self._range_coder = state, buffer
        self._counts: dict[Hashable, list[int]] = defaultdict(lambda: [1, 1])

    def code(self, value: int, key: Hashable, most: int) -> int:
        for candidate in range(most):
            counts = self._counts[key, candidate]
            probability = ONE * counts[1] // (counts[0] + counts[1])
            found = range_coder.code_bit(*self._range_coder, probability, int(value == candidate))
            counts[found] += 2
            if counts[found] > 255:  # forgetting follows a rhythm that changes
                counts[:] = (counts[0] + 1) // 2, (counts[1] + 1) // 2
            if found:
                return candidate
        return most


def checked(value: int, most: int) -> int:
    """Return a decoded value if an encoder could have written it."""
    if not 0 <= value <= most:
        raise DamagedError("A block holds an impossible value: the file is damaged.")
    return value
