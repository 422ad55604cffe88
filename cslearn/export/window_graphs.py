"""A window model's encoder and decoder as graphs, with codes in floating point or in integers."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from cslearn.export.graphs import Graph
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.autoencoder.network import WindowNetwork
from cslearn.runtime.errors import CslearnError
from cslearn.sensor.description import Signal


class Encoder(nn.Module):
    """`[batch, window]` in physical units to the codes, the offset and, for a scaled model, the scale."""

    def __init__(self, network: WindowNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, window: Tensor) -> tuple[Tensor, ...]:
        normalised, offset, scale = self.network.normalise(window)
        codes = self.network.encode(normalised)
        return (codes, offset, scale) if self.network.scaled else (codes, offset)


class Decoder(nn.Module):
    """The encoder's outputs back to `[batch, window]`."""

    def __init__(self, network: WindowNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, codes: Tensor, offset: Tensor, scale: Tensor | None = None) -> Tensor:
        window = self.network.decode(codes)
        return offset + (window if scale is None else window * scale)


class _Quantised(nn.Module):
    """Integers as a `.csl` file has them: the scale in half octaves, the mean, and the whitened codes."""

    def __init__(self, codec: WindowCodec, signal: Signal, step: float) -> None:
        super().__init__()
        assert codec.weights is not None
        self.network, self.gain, self.offset, self.step = codec.network, signal.gain, signal.offset, step
        self.mean_step, latent, stored = (
            step / math.sqrt(codec.window),
            codec.network.latent,
            codec.weights.tensors,
        )
        basis = stored.get("whitening.basis", np.eye(latent)).astype(float)
        # Flat, so that int8 weights leave them exact: the file's decoder undoes the unrounded basis.
        self.centre, self.basis, self.inverse = (
            nn.Buffer(torch.tensor(values).float().flatten())
            for values in (stored.get("whitening.centre", np.zeros(latent)), basis, np.linalg.inv(basis))
        )

    def scales(self, octaves: Tensor) -> Tensor:
        return (
            self.step / 8 * torch.pow(2.0, octaves / 2) if self.network.scaled else torch.ones_like(octaves)
        )


class IntegerEncoder(_Quantised):
    def forward(self, window: Tensor) -> Tensor:
        means = window.mean(1, keepdim=True)
        centred, octaves = (window - means) * self.gain, torch.zeros_like(means)
        if self.network.scaled:
            spread = centred.square().mean(1, keepdim=True).sqrt() * 8 / self.step
            octaves = (2 * spread.clamp(min=1).log2()).round()
        scales, latent = self.scales(octaves), self.network.latent
        codes = (self.network.encode(centred / scales) - self.centre) @ self.basis.view(latent, latent)
        means = (means * self.gain + self.offset) / self.mean_step
        return torch.cat([octaves, means, codes * scales / self.step], 1).round().int()


class IntegerDecoder(_Quantised):
    def forward(self, codes: Tensor) -> Tensor:
        values, latent = codes.float(), self.network.latent
        scales = self.scales(values[:, :1])
        whitened = values[:, 2:] * self.step / scales
        window = self.network.decode(whitened @ self.inverse.view(latent, latent) + self.centre) * scales
        return (window + values[:, 1:2] * self.mean_step - self.offset) / self.gain


def float_graphs(codec: WindowCodec) -> dict[str, Graph]:
    sent = ["codes", "offset", "scale"][: 3 if codec.network.scaled else 2]
    return _chained(Encoder(codec.network), Decoder(codec.network), sent, codec.window, 1.0)


def integer_graphs(codec: WindowCodec, signal: Signal, step: float) -> dict[str, Graph]:
    """`step` is in counts."""
    assert codec.weights is not None
    if any(name.startswith("rate_model.") for name in codec.weights.tensors):
        raise CslearnError("A model trained for rate has a quantiser of its own. Leave out --integer-codes.")
    halves = IntegerEncoder(codec, signal, step), IntegerDecoder(codec, signal, step)
    return _chained(*halves, ["codes"], codec.window, 100 * step / signal.gain)


def _chained(
    encoder: nn.Module, decoder: nn.Module, sent: list[str], length: int, height: float
) -> dict[str, Graph]:
    def windows(batch: int) -> tuple[Tensor, ...]:
        """Return random walks with a spike each."""
        random = torch.Generator().manual_seed(batch)
        centres = length * torch.rand(batch, 1, generator=random)
        spikes = torch.exp(-((torch.arange(length) - centres) / 4).square())
        return (height * (0.02 * torch.randn(batch, length, generator=random).cumsum(-1) + spikes + 0.5),)

    def codes(batch: int) -> tuple[Tensor, ...]:
        outputs = encoder(*windows(batch))
        return (outputs,) if isinstance(outputs, Tensor) else outputs

    return {
        "encoder": Graph(encoder, ["window"], sent, windows),
        "decoder": Graph(decoder, sent, ["window"], codes),
    }
