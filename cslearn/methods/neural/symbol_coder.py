"""The symbol coder of a block, at either end. As in `beat`, one description of the format serves both."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from cslearn.coding import range_coder
from cslearn.coding.range_coder import ONE, Buffer, State
from cslearn.methods.beat import symbol_coder as beat
from cslearn.methods.beat.symbol_coder import NOTHING, checked
from cslearn.methods.neural import series
from cslearn.methods.neural.contexts import Kind, numbers_context, tags_for
from cslearn.methods.neural.inputs import Context
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.memory import NO_MEMORY, Memory
from cslearn.methods.neural.paths import Coded, Search
from cslearn.methods.neural.skipping import FEW_FLAGS, MANY_FLAGS
from cslearn.methods.neural.weights import Networks
from cslearn.transforms.fixed_point import Floats, Integers, bounded

PRICE = 0.34  # of a bit, in squared steps
UNPLANNED = np.zeros(0), np.zeros(0)
_LONGEST = 48  # bits in a number
_FORGETTING = 1024  # counts are halved here, to follow a rhythm that changes


class Effort(NamedTuple):
    """How hard the encoder searches."""

    beam: float  # squared steps by which a path may trail the best
    trials: int  # of a lead, once one has met the target
    tolerance: float  # the share of the allowed error or size that may be left unused
    waste: float  # squared steps of error that may be, if that is more
    coarsest: int  # indices above a lead's likely step at which its first pass may be


THOROUGH, QUICK = Effort(2.0, 5, 0.004, 2.0, 3), Effort(1.2, 1, 0.05, 20.0, 1)


class Coder(beat.SymbolCoder):
    """Each call takes what the encoder wants to say, and returns what the decoder will hear."""

    def __init__(self, model: Networks, traced: bool = False) -> None:
        super().__init__({})
        self.model, self._work = model, series.Work.new(model.context, model.head, traced)
        self.flagged_below = FEW_FLAGS
        self._counts: dict[Hashable, tuple[int, int]] = {}

    @abstractmethod
    def bit(self, value: bool, probability: int) -> int:
        """Code a bit that is 1 with `probability / ONE`."""

    @abstractmethod
    def row(
        self,
        context: Context,
        memory: Memory,
        filters: Filters,
        target: Integers,
        plan: tuple[Floats, Floats] = UNPLANNED,
    ) -> Coded:
        """Quantise and code a series through the networks. `plan` is that of `Search`."""

    def begin(self, sparse: bool) -> None:
        """Code whether the block skips many tiles, which is quicker and costs a few per cent on a strip."""
        self.flagged_below = MANY_FLAGS if self.bits(sparse, 1) else FEW_FLAGS

    def numbers(self, context: Context, target: Integers) -> Coded:
        """Code a series that stands alone."""
        return self.row(context, NO_MEMORY, Filters.new(context.regressors.shape[1]), bounded(target))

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

    def __init__(self, model: Networks, traced: bool = False, effort: Effort = THOROUGH) -> None:
        super().__init__(model, traced)
        self.traced, self.effort, self.price, self.steered = traced, effort, PRICE, 0.0
        self._unused = range_coder.decoder(b"")
        self.items: list[Bit | Coded] = []
        self.targets: list[tuple[Kind, Integers]] = []

    def fork(self) -> Encoder:
        """Return a copy on which to try something."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other.items, other.targets, other._counts = self.items[:], self.targets[:], dict(self._counts)
        return other

    def bit(self, value: bool, probability: int) -> int:
        self.items.append(Bit(int(value), probability))
        return int(value)

    def row(
        self,
        context: Context,
        memory: Memory,
        filters: Filters,
        target: Integers,
        plan: tuple[Floats, Floats] = UNPLANNED,
    ) -> Coded:
        search = Search(target, self.price, self.effort.beam, *plan, self.flagged_below)
        coded, steered = series.run(self._work, context, memory, filters, search, self._unused)
        self.steered += steered
        self.items.append(coded)
        if self.traced:
            self.targets.append((Kind(int(context.tags[: len(Kind)].argmax())), search.target))
        return coded

    def side_bits(self) -> float:
        """Return the bits of all that does not go through the networks."""
        decisions = [item for item in self.items if isinstance(item, Bit)]
        decisions += [Bit(*flag[:0:-1]) for one in self.items if isinstance(one, Coded) for flag in one.flags]
        return -sum(math.log2(chance / ONE if value else 1 - chance / ONE) for value, chance in decisions)

    def payload(self, first: int = 0) -> bytes:
        """Return the bytes of the items from `first` on."""

        def write(state: State, buffer: Buffer) -> None:
            for item in self.items[first:]:
                if isinstance(item, Bit):
                    range_coder.code_bit(state, buffer, item.probability, item.value)
                else:
                    series.write(state, buffer, item.flags, item.kept, item.mixtures)

        return range_coder.encode(
            write, sum(1 if isinstance(one, Bit) else len(one.kept) for one in self.items)
        )


class Decoder(Coder):
    def __init__(self, model: Networks, payload: bytes) -> None:
        super().__init__(model)
        self._coder = range_coder.decoder(payload)

    def bit(self, value: bool, probability: int) -> int:
        return range_coder.code_bit(*self._coder, probability, 0)

    def row(
        self,
        context: Context,
        memory: Memory,
        filters: Filters,
        target: Integers,
        plan: tuple[Floats, Floats] = UNPLANNED,
    ) -> Coded:
        search = Search(NOTHING, 0.0, 0.0, *UNPLANNED, self.flagged_below)
        return series.run(self._work, context, memory, filters, search, self._coder)[0]
