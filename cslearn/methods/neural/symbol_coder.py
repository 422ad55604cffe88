"""The symbol coder of a block, at either end. As in `beat`, one description of the format serves both."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable
from copy import copy
from typing import Any, NamedTuple

from cslearn.coding import range_coder
from cslearn.coding.range_coder import ONE, Buffer, State
from cslearn.methods.beat import symbol_coder as beat
from cslearn.methods.beat.symbol_coder import NOTHING, checked
from cslearn.methods.neural import series
from cslearn.methods.neural.contexts import Kind, numbers_context, tags_for
from cslearn.methods.neural.inputs import Context
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.memory import Memory, no_memory
from cslearn.methods.neural.paths import Coded, Search
from cslearn.methods.neural.weights import Networks
from cslearn.transforms.fixed_point import Integers, bounded

PRICE = 0.34  # of a bit, in squared steps
BEAM = 2.0  # squared steps by which a path may trail the best
_LONGEST = 48  # bits in a number
_FORGETTING = 1024  # counts are halved here, to follow a rhythm that changes


class Coder(beat.SymbolCoder):
    """Each call takes what the encoder wants to say, and returns what the decoder will hear."""

    def __init__(self, model: Networks) -> None:
        super().__init__({})
        self.model = model
        self._counts: dict[Hashable, tuple[int, int]] = {}

    @abstractmethod
    def bit(self, value: bool, probability: int) -> int:
        """Code a bit that is 1 with `probability / ONE`."""

    @abstractmethod
    def row(self, context: Context, memory: Memory, filters: Filters, target: Integers) -> Coded:
        """Quantise and code a series through the networks."""

    def numbers(self, context: Context, target: Integers) -> Coded:
        """Code a series that stands alone."""
        return self.row(context, no_memory(), Filters.new(context.regressors.shape[1]), target)

    def series(self, context: beat.Context, target: Integers) -> Any:
        """Code a tone's envelope, as `beat`'s tones ask."""
        gated = [(row, (0,)) for row in context.regressors]
        return self.numbers(
            numbers_context(tags_for(Kind.TONE), context.length, context.regressors, gated), target
        )

    def bits(self, value: int, count: int) -> int:
        places = range(count - 1, -1, -1)
        return sum(self.bit(bool(value >> place & 1), ONE // 2) << place for place in places)

    def symbol(self, value: int, key: Hashable, most: int) -> int:
        for candidate in range(most):
            noes, ayes = self._counts.get((key, candidate), (1, 1))
            found = self.bit(value == candidate, ONE * ayes // (noes + ayes))
            noes, ayes, halve = noes + 2 * (1 - found), ayes + 2 * found, noes + ayes > _FORGETTING
            self._counts[key, candidate] = (noes + halve >> halve, ayes + halve >> halve)
            if found:
                return candidate
        return most

    def near(self, value: int, guess: int, order: int, most: int) -> int:
        """Code a value from 0 to `most` that is likely within `2**(order - 1)` of a guess."""
        away = int(value) - guess
        folded, length = (2 * away if away >= 0 else -2 * away - 1) + (1 << order), order
        while length < _LONGEST and self.bit(folded >> length > 1, 3 * ONE // 8):
            length += 1
        folded = (1 << length | self.bits(folded, length)) - (1 << order)
        return checked(guess + (-(folded + 1) // 2 if folded & 1 else folded // 2), most)


class Bit(NamedTuple):
    value: int
    probability: int


class Encoder(Coder):
    """Makes a list of what is to be written. `traced` keeps the networks' inputs in it, for training."""

    def __init__(self, model: Networks, traced: bool = False) -> None:
        super().__init__(model)
        self.traced, self.price, self.beam = traced, PRICE, BEAM
        self.items: list[Bit | Coded] = []
        self.targets: list[Integers] = []

    def fork(self) -> Encoder:
        """Return a copy on which to try something."""
        other = copy(self)
        other.items, other.targets, other._counts = self.items[:], self.targets[:], dict(self._counts)
        return other

    def bit(self, value: bool, probability: int) -> int:
        self.items.append(Bit(int(value), probability))
        return int(value)

    def row(self, context: Context, memory: Memory, filters: Filters, target: Integers) -> Coded:
        search, unused = Search(bounded(target), self.price, self.beam), range_coder.decoder(b"")
        coded = series.run(self.model[:2], context, memory, filters, search, unused, self.traced)
        self.items.append(coded)
        self.targets += [search.target] * self.traced
        return coded

    def side_bits(self) -> float:
        """Return the bits of all that does not go through the networks."""
        decisions = (item for item in self.items if isinstance(item, Bit))
        return -sum(math.log2(chance / ONE if value else 1 - chance / ONE) for value, chance in decisions)

    def payload(self, first: int = 0) -> bytes:
        """Return the bytes of the items from `first` on."""

        def write(state: State, buffer: Buffer) -> None:
            for item in self.items[first:]:
                if isinstance(item, Bit):
                    range_coder.code_bit(state, buffer, item.probability, item.value)
                else:
                    series.write(state, buffer, item.kept, item.mixtures)

        return range_coder.encode(
            write, sum(1 if isinstance(one, Bit) else len(one.kept) for one in self.items)
        )


class Decoder(Coder):
    def __init__(self, model: Networks, payload: bytes) -> None:
        super().__init__(model)
        self._coder = range_coder.decoder(payload)

    def bit(self, value: bool, probability: int) -> int:
        return range_coder.code_bit(*self._coder, probability, 0)

    def row(self, context: Context, memory: Memory, filters: Filters, target: Integers) -> Coded:
        return series.run(self.model[:2], context, memory, filters, Search(NOTHING, 0.0, 0.0), self._coder)
