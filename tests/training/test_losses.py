import math

import pytest
import torch

from cslearn.training import RateDistortionLoss, WeightedLoss

WAVE = torch.sin(torch.arange(512.0) * 2 * math.pi / 16).expand(3, -1)


def test_a_constant_error_has_its_size_and_no_slope():
    sizes = [WeightedLoss(**{name: 1.0})(WAVE + 0.5, WAVE) for name in ("mse", "l1", "prdn", "slope")]
    assert sizes == pytest.approx([0.25, 0.5, 0.5, 0], abs=0.002)
    assert WeightedLoss(mse=2, l1=3)(WAVE + 0.5, WAVE) == pytest.approx(2)


def test_the_spectral_loss_sees_size_and_not_sign():
    loss = WeightedLoss(spectral=1.0)
    assert loss(-WAVE, WAVE) < 0.002 and loss(2 * WAVE, WAVE) > 0.3


def test_the_rate_is_in_bits_per_sample():
    assert RateDistortionLoss(8)(WAVE + 0.5, WAVE, torch.full((3,), 256.0)) == pytest.approx(0.5 + 8 * 0.25)
