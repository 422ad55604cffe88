"""The quantiser and the entropy models that a window model gains when it trains for rate."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.entropy_models import ConditionalEntropyModel, FactorizedEntropyModel
from cslearn.coding.quantizer import Quantizer
from cslearn.methods.autoencoder.network import WindowNetwork

LMBDA = "loss.lmbda"  # in a model file's config, so that fine-tuning keeps the balance
_FIRST_STEP = 0.25  # standard deviations, which leaves about PRDN 5
_FINEST_SCALE, _SCALES_AN_OCTAVE, _WIDEST_SCALE = 2**-6, 2, 100
_LEAST_GAIN, _MOST_GAIN = 0.5, 1.4  # of windows in training, so that the model serves other steps too


class Coded(NamedTuple):
    """Windows as they decode, the bits of each, and their codes before the quantiser."""

    decoded: Tensor
    bits: Tensor
    codes: Tensor


class RateModel(nn.Module):
    """Windows are in units of their record's standard deviation.

    A window's scale and mean are coded alone. Its codes are coded given the scale and the codes before them.
    """

    centre: Tensor
    basis: Tensor
    inverse: Tensor
    trained: bool = False

    def __init__(self, latent: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(latent))
        self.register_buffer("basis", torch.eye(latent))
        self.register_buffer("inverse", torch.eye(latent))
        self.quantizer = Quantizer(1 + latent, _FIRST_STEP)  # the mean, then the codes
        self.sides = FactorizedEntropyModel(2)
        self.codes = ConditionalEntropyModel(latent, context=1)

    def start_from(self, centre: Tensor, basis: Tensor) -> None:
        """Quantise in the basis of `fit_whitening`."""
        self.centre.copy_(centre)
        self.basis.copy_(basis)
        self.inverse.copy_(torch.linalg.inv(basis.double()))

    def _load_from_state_dict(self, *arguments: object) -> None:
        self.trained = True
        super()._load_from_state_dict(*arguments)

    def forward(self, network: WindowNetwork, windows: Tensor) -> Coded:
        gain = torch.ones_like(windows[:, :1])
        if self.training and torch.is_grad_enabled():
            gain = _LEAST_GAIN * (_MOST_GAIN / _LEAST_GAIN) ** torch.rand_like(gain)
        octaves, values, codes = self._analyse(network, windows * gain)
        restored, symbols = self.quantizer(values)
        bits = self.sides(torch.cat([octaves, symbols[:, :1]], 1)).sum(1) + self.codes(
            symbols[:, 1:], octaves
        ).sum(1)
        # Dividing by the gain squared weighs a window as if its step had changed, and lambda with it.
        return Coded(self._synthesise(network, octaves, restored) / gain, bits / gain[:, 0] ** 2, codes)

    @torch.inference_mode()
    def compress(self, network: WindowNetwork, windows: Tensor) -> bytes:
        octaves, values, _ = self._analyse(network, windows)
        symbols, scales = self.quantizer.quantize(values), octaves.long()
        sides = self.sides.compress(torch.cat([scales, symbols[:, :1]], 1))
        return bytes(Writer().blob(sides).raw(self.codes.compress(symbols[:, 1:], scales)))

    @torch.inference_mode()
    def decompress(self, network: WindowNetwork, payload: bytes, count: int) -> Tensor:
        source = Reader(payload)
        scales, means = self.sides.decompress(source.blob(), (count, 2)).split(1, dim=1)
        symbols = self.codes.decompress(source.rest(), (count, network.latent), scales)
        return self._synthesise(network, scales, self.quantizer.dequantize(torch.cat([means, symbols], 1)))

    def _analyse(self, network: WindowNetwork, windows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        means = windows.mean(1, keepdim=True)
        spreads = (windows - means).square().mean(1, keepdim=True).sqrt().detach()
        octaves = (_SCALES_AN_OCTAVE * (spreads / _FINEST_SCALE).clamp(min=1).log2()).round()
        scales = _scales(network, octaves)
        codes = network.encode((windows - means) / scales)
        values = torch.cat([means * network.window**0.5, (codes - self.centre) @ self.basis * scales], 1)
        return octaves, values.float(), codes

    def _synthesise(self, network: WindowNetwork, octaves: Tensor, values: Tensor) -> Tensor:
        scales = _scales(network, octaves)
        codes = values[:, 1:] / scales @ self.inverse + self.centre
        return network.decode(codes) * scales + values[:, :1] / network.window**0.5


def _scales(network: WindowNetwork, octaves: Tensor) -> Tensor:
    scales = _FINEST_SCALE * 2 ** (octaves.clamp(0, _WIDEST_SCALE) / _SCALES_AN_OCTAVE)
    return scales if network.scaled else torch.ones_like(scales)
