"""Learned entropy models that give bits in training, and real bytes at any time, with no tables to update.

Each gives a symbol a mixture of two logistics with one mean. To code, the weights are rounded to fixed
point and everything after that is exact, so the bytes decode on any machine that has the same weights.
Symbols are `[batch, channels, ...]`.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from cslearn.coding import range_coder
from cslearn.coding.mixture import UNIFORM, bins_for, code_index
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.errors import CslearnError
from cslearn.transforms.fixed_point import FRACTION, UNIT

# A symbol's mean, the first scale in octaves, the second's octaves above it, and the first's logit.
_FIRST = (0.0, 1.0, 1.5, 1.0)
_LOWEST, _HIGHEST = (-(2.0**30), -5.0, -4.0, -12.0), (2.0**30, 24.0, 4.0, 12.0)
_MOST_BITS = 32.0  # about what the coder spends on a symbol that the model rules out
_LARGEST_SYMBOL = 2**32
# These keep each sum of the conditional model a whole number below 2**53, which float64 holds exactly.
_WEIGHT_BITS, _LARGEST_WEIGHT, _LARGEST_ACTIVATION, _MOST_INPUTS = 12, 64.0, 256.0, 2**16


class FactorizedEntropyModel(nn.Module):
    """One learned distribution for each channel."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.prior = nn.Parameter(torch.tensor(_FIRST).repeat(channels, 1))

    def forward(self, symbols: Tensor) -> Tensor:
        """Return the bits of each symbol."""
        return _bits(symbols.movedim(1, -1), self.prior, self.training).movedim(-1, 1)

    def compress(self, symbols: Tensor) -> bytes:
        rows = _integer_rows(symbols, len(self.prior))
        return _encode(self._distributions(len(rows)), rows.ravel())

    def decompress(self, data: bytes, shape: Sequence[int]) -> Tensor:
        rows = _empty_rows(shape, len(self.prior))
        _code(*range_coder.decoder(data), self._distributions(len(rows)), rows.reshape(-1))
        return _shaped(rows, shape).to(self.prior.device)

    def _distributions(self, rows: int) -> NDArray[np.int64]:
        return np.tile(_limited(_fixed(self.prior, FRACTION, 2.0**30)), (rows, 1))


class ConditionalEntropyModel(nn.Module):
    """A small network gives each symbol's distribution, from a context and the channels before it.

    `context` counts the channels of integers that the decoder has already, such as hyper-latents or the
    window before. The symbols' own channels are coded in `groups`, each given the earlier ones.
    """

    first_mask: Tensor
    last_mask: Tensor

    def __init__(self, channels: int, context: int = 0, *, groups: int = 8, hidden: int = 16) -> None:
        super().__init__()
        groups = min(groups, channels)
        if (
            min(groups, hidden) < 1
            or context < 0
            or max(2 * (channels + context), groups * hidden) > _MOST_INPUTS
        ):
            raise CslearnError(f"An entropy model needs from 1 to {_MOST_INPUTS // 2:,} channels and units.")
        self.channels, self.context = channels, context
        self.group_of = np.arange(channels) * groups // channels
        own, units = torch.from_numpy(self.group_of), torch.arange(groups).repeat_interleave(hidden)
        inputs = torch.cat([torch.full((context,), -1), own]).repeat(2)
        self.register_buffer("first_mask", (inputs < units[:, None]).float(), persistent=False)
        self.register_buffer(
            "last_mask", (units <= own.repeat_interleave(4)[:, None]).float(), persistent=False
        )
        self.first, self.last = nn.Linear(len(inputs), len(units)), nn.Linear(len(units), 4 * channels)
        with torch.no_grad():
            self.last.weight.zero_()
            self.last.bias.copy_(torch.tensor(_FIRST).repeat(channels))

    def forward(self, symbols: Tensor, context: Tensor | None = None) -> Tensor:
        """Return the bits of each symbol. `context` is `[batch, context, ...]`, and is rounded."""
        rows = symbols.movedim(1, -1)
        given = rows if context is None else torch.cat([context.movedim(1, -1).to(rows), rows], -1)
        (first, bias), (last, last_bias) = self._layers()
        hidden = functional.linear(_features(given.detach().float().round()), first, bias)
        outputs = functional.linear(hidden.clamp(0, _LARGEST_ACTIVATION), last, last_bias).float()
        return _bits(rows, outputs.unflatten(-1, (-1, 4)), self.training).movedim(-1, 1)

    def compress(self, symbols: Tensor, context: Tensor | None = None) -> bytes:
        rows = _integer_rows(symbols, self.channels)
        distributions = self._distributions(self._context_rows(context, len(rows)), rows, slice(None))
        groups = [self.group_of == group for group in np.unique(self.group_of)]
        return _encode(
            np.concatenate([distributions[:, group].reshape(-1, 4) for group in groups]),
            np.concatenate([rows[:, group].ravel() for group in groups]),
        )

    def decompress(self, data: bytes, shape: Sequence[int], context: Tensor | None = None) -> Tensor:
        rows, decoder = _empty_rows(shape, self.channels), range_coder.decoder(data)
        given = self._context_rows(context, len(rows))
        for group in np.unique(self.group_of):
            columns = slice(*np.searchsorted(self.group_of, [group, group + 1]))
            distributions = self._distributions(given, rows, columns)
            symbols = np.zeros(distributions.shape[:2], np.int64)
            _code(*decoder, distributions.reshape(-1, 4), symbols.reshape(-1))
            rows[:, columns] = symbols
        return _shaped(rows, shape).to(self.last_mask.device)

    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        pairs = (self.first, self.first_mask), (self.last, self.last_mask)
        return [
            ((layer.weight * mask).clamp(-_LARGEST_WEIGHT, _LARGEST_WEIGHT), layer.bias)
            for layer, mask in pairs
        ]

    def _context_rows(self, context: Tensor | None, count: int) -> NDArray[np.int64]:
        rows = np.zeros((count, 0), np.int64) if context is None else _integer_rows(context, self.context)
        if rows.shape != (count, self.context):
            raise CslearnError(
                f"This entropy model needs {self.context} channels of context for each symbol."
            )
        return rows

    def _distributions(self, context: NDArray, rows: NDArray, columns: slice) -> NDArray[np.int64]:
        """Run the network on whole numbers; return `[rows, columns, 4]`."""
        given = np.hstack([context, rows])
        mantissas, exponents = np.frexp(1.0 + np.abs(given))
        sizes = np.floor((exponents + 2 * mantissas - 2) * (UNIT // 2))
        values = np.hstack([sizes, sizes * np.sign(given)])
        outputs = np.arange(4 * self.channels).reshape(-1, 4)[columns]
        wanted = np.arange(self.first.out_features), outputs.ravel()
        for (weight, bias), units in zip(self._layers(), wanted, strict=True):
            sums = values @ _fixed(weight, _WEIGHT_BITS, _LARGEST_WEIGHT)[units].T
            sums += _fixed(bias, _WEIGHT_BITS + FRACTION, 2.0**30)[units]
            sums = np.floor(sums / 2**_WEIGHT_BITS + 0.5)
            values = sums.clip(0, _LARGEST_ACTIVATION * UNIT)
        return _limited(sums.reshape(len(rows), *outputs.shape))


def _features(integers: Tensor) -> Tensor:
    """Return each size, with and without its sign, on the piecewise linear log scale of the coder."""
    octaves = (1 + integers.abs()).log2().floor()
    sizes = (octaves + (1 + integers.abs()) / octaves.exp2() - 1) / 2
    return torch.cat([sizes, sizes * integers.sign()], -1)


def _bits(symbols: Tensor, distributions: Tensor, training: bool) -> Tensor:
    def within(values: Tensor, lowest: float, highest: float) -> Tensor:
        """Clamp, but let the gradient through, so that a value past its limit can come back."""
        return values + (values.clamp(lowest, highest) - values).detach()

    mean, octaves, above, logit = map(within, distributions.unbind(-1), _LOWEST, _HIGHEST)
    masses = []
    for scale, share in ((octaves, logit), (octaves + above, -logit)):
        width = torch.exp2(-scale)
        start = (symbols - 0.5 - mean) * width
        tails = functional.logsigmoid(start + width) + functional.logsigmoid(-start)
        masses.append(tails + torch.log(-torch.expm1(-width)) + functional.logsigmoid(share))
    bits = -torch.logaddexp(*masses) / math.log(2)
    return bits if training else bits.clamp(max=_MOST_BITS)


def _fixed(values: Tensor, bits: int, largest: float) -> NDArray[np.float64]:
    return np.rint(values.detach().cpu().double().nan_to_num().clamp(-largest, largest).numpy() * 2**bits)


def _limited(distributions: NDArray[np.float64]) -> NDArray[np.int64]:
    return distributions.clip(np.multiply(_LOWEST, UNIT), np.multiply(_HIGHEST, UNIT)).astype(np.int64)


def _integer_rows(symbols: Tensor, channels: int) -> NDArray[np.int64]:
    if symbols.ndim < 2 or symbols.shape[1] != channels:
        raise CslearnError(f"This entropy model codes [batch, {channels}, ...], not {list(symbols.shape)}.")
    rows = symbols.detach().cpu().double().movedim(1, -1).reshape(-1, channels).numpy()
    if not (np.abs(rows) < _LARGEST_SYMBOL).all() or (rows != np.rint(rows)).any():
        raise CslearnError(
            "An entropy model codes whole numbers of 32 bits. Pass what Quantizer.quantize gives."
        )
    return rows.astype(np.int64, order="C")


def _empty_rows(shape: Sequence[int], channels: int) -> NDArray[np.int64]:
    return _integer_rows(torch.zeros(tuple(shape)), channels)


def _shaped(rows: NDArray[np.int64], shape: Sequence[int]) -> Tensor:
    return torch.from_numpy(rows).reshape(shape[0], *shape[2:], shape[1]).movedim(-1, 1)


def _encode(distributions: NDArray[np.int64], symbols: NDArray[np.int64]) -> bytes:
    return range_coder.encode(
        lambda state, buffer: _code(state, buffer, distributions, symbols), 2 * len(symbols)
    )


def _code(state: State, buffer: Buffer, distributions: NDArray[np.int64], symbols: NDArray[np.int64]) -> None:
    _code_symbols(state, buffer, distributions, symbols, np.zeros(5, np.int16))


@bare_kernel
def _code_symbols(
    state: State,
    buffer: Buffer,
    distributions: NDArray[np.int64],
    symbols: NDArray[np.int64],
    outputs: NDArray[np.int16],
) -> None:
    for at in range(len(symbols)):
        mean, octaves, above, logit = distributions[at]
        whole = max(octaves >> FRACTION, -4)
        outputs[0], outputs[3] = logit, octaves - whole * UNIT
        outputs[4] = outputs[3] + above
        bins = bins_for(UNIFORM, mean, 1 << FRACTION + whole)
        symbols[at] = code_index(state, buffer, outputs, bins, symbols[at])
