import math

import numpy as np
import pytest
import synthetic
import torch

import cslearn
from cslearn.data.augment import Augment


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def test_resampling_gives_a_sine_of_another_frequency():
    times = torch.arange(250.0)
    waves = Augment(resample=1.25)(torch.sin(times / 8).expand(50, -1))[:, :198]
    speeds = Augment(resample=1.25).forward(times.expand(2000, -1))[:, 100] / 100
    assert (speeds.min(), speeds.max()) == pytest.approx((0.8, 1.25), abs=0.01)
    # A sine, and nothing else, has x[n - 1] + x[n + 1] = 2 cos(w) x[n].
    inner, sums = waves[:, 4:-1], waves[:, 3:-2] + waves[:, 5:]
    cosines = (inner * sums).sum(1, keepdim=True) / inner.square().sum(1, keepdim=True)
    assert (sums - cosines * inner).abs().max() < 1e-3


def test_gain_and_flip_scale_all_leads_of_a_window_alike():
    factors = Augment(gain=2, flip=0.25)(torch.ones(4000, 2, 3))
    assert (factors == factors[:, :1, :1]).all()
    assert (factors.abs().min(), factors.abs().max(), (factors < 0).float().mean()) == pytest.approx(
        (0.5, 2, 0.25), abs=0.03
    )


def test_noise_comes_at_its_level_from_the_half_that_is_never_scored():
    counts = np.r_[np.arange(2000), np.resize([5, -5], 2000)]
    cslearn.write(synthetic.recording(cslearn.Channel("noise", counts, 360)), "noise.hea")
    added = Augment(noise=1, snr=6, noise_data="noise.hea")(torch.zeros(20, 300))
    torch.testing.assert_close(added.abs(), torch.full_like(added, math.pow(10, -6 / 20)))
