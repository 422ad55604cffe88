"""One block of a group of leads. How a target is shared out and searched for is `beat`'s."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.block import BlockEncoder
from cslearn.methods.beat.fitting import LevelRule
from cslearn.methods.beat.group import Group
from cslearn.methods.beat.water_filling import STEP_PER_LEVEL
from cslearn.methods.neural import prediction, residual, steering, steps
from cslearn.methods.neural.bands import Earlier
from cslearn.methods.neural.layers import Activations
from cslearn.methods.neural.symbol_coder import QUICK, THOROUGH, Decoder, Encoder
from cslearn.methods.neural.weights import Networks
from cslearn.transforms.fixed_point import Floats, Integers

_SHORT_SECONDS, _COARSER_IF_SHORT = 40, 1.2  # a strip's template may be rougher


class TooFineError(Exception):
    """Not even the finest step meets the target, as with counts that fill all 32 bits."""


def decode(networks: Networks, payload: bytes, infos: Sequence[ChannelInfo], layout: Layout) -> Integers:
    coder = Decoder(networks, payload)
    coder.begin(False)
    return residual.receive(coder, prediction.receive(coder, infos, layout), layout, infos)


class NeuralBlockEncoder(BlockEncoder):
    """`traced` keeps what the networks are shown, for training."""

    traced = False
    _rest_within_size = staticmethod(residual.within_size)

    def within_errors(self, limits: Sequence[float]) -> bytes:
        options: list[Any] = self.predictions(limits)
        tried = [
            steering.within_errors(coder, predicted, self.layout, self.original, limits)
            for coder, predicted in options
        ]
        if not any(tried):
            raise TooFineError
        return min((encoder.payload() for encoder in tried if encoder), key=len)

    def at_steps(self, wanted: Sequence[float]) -> bytes:
        """Return the payload of one pass, at about these steps in counts."""
        options = self._propose(False, lambda *_: np.array(wanted) / STEP_PER_LEVEL, self.settings)
        return self.one_pass(*options[0]).payload()

    def one_pass(
        self, encoder: Any, predicted: Any, coarser: int = 0, seen: list[Activations] | None = None
    ) -> Encoder:
        """Code each lead at its likely step, or so many indices above it."""
        leads = residual.residuals(predicted, self.layout, self.original.infos, self.original.samples)
        earlier = Earlier.none(leads[0].grid)
        for lead in leads:
            step = min(max(lead.likely + coarser, 0), steps.COARSEST)
            earlier = lead.after(earlier, lead.code(encoder, step, earlier, seen))
        return encoder

    def _options(self, is_exact: bool, levels_for: LevelRule, settings: Mapping[str, Any]) -> list[Any]:
        short = self.layout.length < _SHORT_SECONDS * self.layout.rate and len(self.original.infos) < 3

        def levels(residual: Floats, roundings: float) -> Floats:
            return levels_for(residual, roundings) * (_COARSER_IF_SHORT if short else 1)

        encoder = Encoder(self.networks, self.traced, QUICK if self.settings["quick"] else THOROUGH)
        encoder.begin(self.settings["quick"] or self.layout.length >= residual.LONG)
        return prediction.propose(encoder, self.original, self.layout, levels, settings)


class NeuralGroup(Group):
    """What needs an exact path goes to the fallback."""

    block_encoder = NeuralBlockEncoder
    lossy_block = 2**20
    shares_templates = False

    def encode(self) -> list[Stream]:
        try:
            return self.fall_back() if self.target.exact else super().encode()
        except TooFineError:
            return self.fall_back()

    def at_steps(self, wanted: Sequence[float]) -> list[Stream]:
        def encode(_: int, encoder: Any) -> bytes:
            return encoder.at_steps(wanted)

        return self._streams(self._each_block(encode))
