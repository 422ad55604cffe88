from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Channel
from cslearn.experiments.invention import Invention, find_invention, real_beats
from cslearn.experiments.noise_stress import noise_like, with_noise


def hiss(like, spread):
    return replace(like, samples=np.rint(spread * noise_like(like, None, 0)).astype(int))


@pytest.fixture
def arguments(annotated, tmp_path):
    (tmp_path / "noise").mkdir()
    wander = np.cumsum(np.random.default_rng(0).integers(-9, 10, 5000))
    cslearn.write(synthetic.recording(Channel("noise", wander, 250)), tmp_path / "noise" / "bw.hea")
    data = "data=files", f"data.path={annotated}", "noise.path=noise", "noise.test=[bw]"
    return "evaluate", "experiment=noise_stress", *data, "seconds=10", "pure_noise.seconds=20"


@pytest.mark.parametrize("snr", [18, 0])
def test_noise_is_added_at_the_stated_ratio(snr):
    clean = synthetic.ecg(gain=2000)
    noisy = with_noise(clean, noise_like(clean, None, 0), snr)
    assert synthetic.prdn(clean, noisy) == pytest.approx(100 * 10 ** (-snr / 20), rel=0.01)


def test_recorded_noise_keeps_its_frequency_at_another_rate():
    hum = Channel("hum", np.rint(1000 * np.sin(2 * np.pi * 7 * np.arange(1080) / 360)).astype(int), 360)
    noise = noise_like(synthetic.ppg(10), hum, 1)
    assert (len(noise), np.abs(np.fft.rfft(noise)).argmax()) == (1250, 70)


@pytest.mark.parametrize(("clean", "kind"), [(synthetic.ecg(20), "ecg"), (synthetic.ppg(20), "ppg")])
def test_a_codec_that_answers_noise_with_beats_is_caught(clean, kind):
    noise, templates = hiss(clean, clean.samples.std()), real_beats([clean], kind)
    assert find_invention(noise, clean, templates, kind).beats >= 0.8 * len(synthetic.beat_times(20))
    assert find_invention(noise, noise, templates, kind) == Invention(0, 0)
    assert find_invention(noise, hiss(clean, 0), templates, kind) == Invention(0, 0)


def test_spikes_that_look_like_no_beat_are_bursts():
    clean = synthetic.ecg(20)
    noise = hiss(clean, 40)
    ringing = 900 * np.sin(np.arange(7200) * 0.3) * (np.arange(7200) % 720 > 650)
    decoded = replace(noise, samples=noise.samples + ringing.astype(int))
    found = find_invention(noise, decoded, real_beats([clean], "ecg"), "ecg")
    assert found.beats == 0
    assert found.bursts >= 9


def test_a_bottleneck_sheds_white_noise_and_invents_nothing(succeeds, arguments):
    prdn, f1, _, invented, squeezed = succeeds(*arguments, "model=pca-ecg", "snr=[6]").results["tables"]
    clean, white, wander = prdn["rows"]
    assert (clean["no codec"], wander["Noise"]) == (0, "baseline wander")
    assert white["no codec"] == pytest.approx(50.1, abs=0.3)
    assert white["pca-ecg"] < 0.7 * white["no codec"]
    assert f1["rows"][0]["pca-ecg"] == 100
    assert [(row["white"], row["baseline wander"]) for row in invented["rows"][:2]] == [(0, 0)] * 2
    assert [row["Codec"] for row in squeezed["rows"]] == ["pca-ecg", "wavelet", "(chance)"]


@pytest.mark.parametrize(
    ("override", "message"),
    [("snr=[loud]", "decibels"), ("seconds=1", "at least 4 s"), ("pure_noise.seconds=1", "too few")],
)
def test_a_mistake_gets_a_short_error(fails, arguments, override, message):
    assert message in fails(*arguments, "model=wavelet", "snr=[]", override)
