"""The sensor's entropy models and quantiser in floating point, as they are trained."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from cslearn.methods.neural_sensor import predictive, wavelet
from cslearn.methods.neural_sensor.model import LIMITS, Tables
from cslearn.methods.neural_sensor.range_coder import COLUMNS, LONGEST_UNARY, ONE, PLAIN_ROWS, ROWS, UNIT_ROW

_STEP = 1 << wavelet.STEP_BITS
_WEIGHT_ONE, _MEAN_ONE = 256, 128
_FLOOR_ONE = _WEIGHT_ONE * _STEP


def _low_bits(rows: Tensor) -> Tensor:
    return ((rows - PLAIN_ROWS).div(4, rounding_mode="floor") + 1).clamp(min=0)


def _quarter_octaves(scale: Tensor) -> Tensor:
    """Return the row that the integer code rounds down to, on average."""
    octave = scale.detach().log2().floor()
    return 4 * (octave + scale / octave.exp2() - 1) - 0.5


class Distributions(nn.Module):
    """A family of distributions of integers, one for each row of the table. It starts as Laplace's."""

    def __init__(self) -> None:
        super().__init__()
        rows = torch.arange(ROWS)
        mean = torch.exp2((rows - UNIT_ROW) / 4)
        ratio = (torch.sqrt(1 + mean**2) - 1) / mean
        further = (ratio ** torch.exp2(_low_bits(rows))).clamp(min=0.05)[:, None].expand(-1, COLUMNS - 1)
        self.logits = nn.Parameter(torch.logit(torch.cat([(2 * ratio / (1 + ratio))[:, None], further], 1)))

    def lengths(self) -> tuple[Tensor, Tensor]:
        """Return the bits of zero, `[rows]`, and of each length of the unary code, `[rows, lengths]`."""
        yes, no = (functional.softplus(sign * self.logits.float()) / math.log(2) for sign in (-1, 1))
        columns = torch.arange(LONGEST_UNARY + 1, device=yes.device).clamp(max=COLUMNS - 1)
        stops = functional.pad(no[:, columns[1:]], (0, 1))
        return no[:, 0], yes[:, columns].cumsum(1) + stops + 1

    def forward(self, rows: Tensor, sizes: Tensor) -> Tensor:
        """Return the bits of integers with these magnitudes, between the two nearest rows."""
        zero, unary = self.lengths()
        below = rows.detach().floor().long()
        both = torch.stack([below, below + 1])
        stored, low_bits = torch.where(both < ROWS, both, ROWS - 4 + both % 4), _low_bits(both)
        high = (sizes - 1).clamp(min=0) >> low_bits
        escape = (high >= LONGEST_UNARY) * (1 + 2 * torch.log2((high - LONGEST_UNARY).clamp(min=0) + 1.0))
        place = stored * (LONGEST_UNARY + 1) + high.clamp(max=LONGEST_UNARY)
        bits = torch.where(sizes == 0, _take(zero, stored), _take(unary.flatten(), place) + low_bits + escape)
        return torch.lerp(bits[0], bits[1], rows - below)

    def roughness(self) -> Tensor:
        """Rows with few examples should follow their neighbours, among those with as many plain bits."""
        lower = self.logits[:PLAIN_ROWS].diff(n=2, dim=0).square().mean()
        return lower + (self.logits[PLAIN_ROWS + 4 :, 1:] - self.logits[PLAIN_ROWS:-4, 1:]).square().mean()


def _take(values: Tensor, places: Tensor) -> Tensor:
    """Index the first axis, with a gradient that is quick and the same in every run."""
    return values.index_select(0, places.flatten()).reshape(*places.shape, *values.shape[1:])


class SensorNetwork(nn.Module):
    """Predicts a wavelet coefficient's mean and scale from its coded neighbours, and a sample's scale.

    `tradeoff` is the squared error, in squared steps, that is worth one bit.
    """

    def __init__(self, tradeoff: float) -> None:
        super().__init__()
        self.tradeoff, bands = tradeoff, 2 * wavelet.BANDS
        self.coefficients, self.samples = Distributions(), Distributions()
        self.magnitudes = nn.Parameter(torch.full((bands, wavelet.MAGNITUDES), -2.3))  # logarithms
        self.means = nn.Parameter(torch.zeros(2 * bands, wavelet.SIGNED))
        floors = torch.linspace(-5.0, 0.0, wavelet.BANDS).repeat(2).repeat_interleave(wavelet.ZONES)
        self.floors = nn.Parameter(floors)  # logarithms
        shifts = torch.zeros(2, wavelet.BANDS, wavelet.ZONES)
        shifts[:, -1, :2] = torch.tensor([6.0, 2.0])  # the approximation's first values have no neighbours
        self.shifts = nn.Parameter(shifts.flatten())  # octaves
        self.centroids = nn.Parameter(torch.zeros(ROWS // 8 + 1))  # steps, at every eighth row
        self.sample_weights = nn.Parameter(torch.tensor([-3.0, -3, -2, -1.2, -1.2, -4, -4, -4, -2]))
        self.sample_shift = nn.Parameter(torch.zeros(()))

    def forward(self, examples: Tensor) -> tuple[Tensor, Tensor]:
        """Return each coefficient's bits and squared error, quantised to whichever neighbour costs less."""
        band, zone, odd = examples[:, :3].long().T
        value, signed, sizes = (examples[:, 3:].float() / _STEP).split(
            [1, wavelet.SIGNED, wavelet.MAGNITUDES], 1
        )
        place = band * wavelet.ZONES + zone
        scale = _take(self.floors.exp(), place) + (_take(self.magnitudes.exp(), band) * sizes).sum(1)
        rows = (_quarter_octaves(scale) + UNIT_ROW + 4 * _take(self.shifts, place)).clamp(0, ROWS - 1)
        distance = (value[:, 0] - (_take(self.means, 2 * band + odd) * signed).sum(1)).abs()
        centroid = _take(self._centroids(), rows.detach().round().long())
        lower = (distance - centroid).detach().floor().clamp(min=0)
        codes = torch.stack([lower, lower + 1])
        errors = (distance - torch.where(codes > 0, codes + centroid, 0)).square()
        bits = self.coefficients(rows.expand(2, -1), codes.long())
        chosen = (bits + errors / self.tradeoff).argmin(0, keepdim=True)
        return bits.gather(0, chosen)[0], errors.gather(0, chosen)[0]

    def sample_bits(self, examples: Tensor) -> Tensor:
        weights = self.sample_weights.exp()
        scale = (examples[:, 2:].float() / 8 * weights[:-1]).sum(1) + weights[-1]
        rows = _quarter_octaves(scale) + UNIT_ROW + 4 * self.sample_shift - examples[:, 1]
        return self.samples(rows.clamp(min=0), examples[:, 0].long().abs())

    @torch.no_grad()
    def keep_in_range(self) -> None:
        """Hold each weight to what its integer can be, so that the others make up for it."""
        self.magnitudes.clamp_(max=math.log(511 / _WEIGHT_ONE))
        self.means.clamp_(-255 / _MEAN_ONE, 255 / _MEAN_ONE)
        self.floors.clamp_(math.log(4 / _FLOOR_ONE), math.log(32767 / _FLOOR_ONE))
        self.centroids.clamp_(-0.25, 0.75)
        self.sample_weights[:-1].clamp_(max=math.log(255 / _WEIGHT_ONE))

    def _centroids(self) -> Tensor:
        eighths = torch.arange(8, device=self.centroids.device) / 8
        return (self.centroids[:-1, None] + eighths * self.centroids.diff()[:, None]).flatten()

    @torch.no_grad()
    def tables(self) -> Tables:
        """Round everything to the sensor's integers."""
        zero, unary = self.coefficients.lengths()
        centroid, rows = self._centroids(), torch.arange(ROWS, device=zero.device)
        threshold = (1 + centroid) / 2 + self.tradeoff * (unary[:, 0] + _low_bits(rows) - zero) / (
            2 + 2 * centroid
        )
        dearer = (unary[:, 2] - unary[:, 0]) / 2 / torch.exp2(_low_bits(rows))
        quantiser = torch.stack(
            [threshold + 0.25 / _STEP, 0.5 - centroid - self.tradeoff * dearer / 2, centroid], 1
        )
        parts = (
            self.magnitudes.exp() * _WEIGHT_ONE,
            self.means * _MEAN_ONE,
            self.floors.exp() * _FLOOR_ONE,
            4 * self.shifts + UNIT_ROW - 4 * math.log2(_FLOOR_ONE),
        )
        weights = self.sample_weights.exp() * _WEIGHT_ONE
        shift = 4 * self.sample_shift + UNIT_ROW - 4 * math.log2(8 * _WEIGHT_ONE)
        exact = (
            self.coefficients.logits.sigmoid() * ONE,
            quantiser * _STEP,
            torch.cat([part.reshape(2, wavelet.BANDS, -1) for part in parts], 2),
            self.samples.logits.sigmoid() * ONE,
            torch.cat([weights[: predictive.FEATURES], 8 * weights[-1:], shift[None]]),
        )
        return Tables(*map(_integers, exact, LIMITS))


def _integers(values: Tensor, limits: tuple) -> NDArray[np.int64]:
    return np.rint(np.nan_to_num(values.cpu().double().numpy())).clip(*limits[1:]).astype(np.int64)
