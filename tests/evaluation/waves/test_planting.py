from dataclasses import replace

import numpy as np
import pytest
import synthetic

from cslearn.evaluation.waves import planting, rare


@pytest.fixture(scope="module")
def planted():
    return rare.Planted.of(synthetic.recording(synthetic.ppg(90), synthetic.ecg(90, gain=1000)), None)


def test_every_kind_is_planted_at_its_size_and_nothing_else_changes(planted):
    change = planted.channel.samples - synthetic.ecg(90, gain=1000).samples  # in µV
    sizes = {"P removed": (90, 130), "P extra": (100, 100), "ST shift": (100, 100), "Spike": (300, 500)}
    sizes |= {"Q wave": (50, 100), "Alternans 20": (10, 10), "Alternans 50": (25, 25)}
    assert {event.kind for event in planted.events} == set(sizes)
    for event in planted.events:
        low, high = sizes[event.kind]
        assert low <= np.abs(event.change).max() <= high
        change[event.start : event.start + len(event.change)] -= event.change
    assert not change.any()


def test_a_removed_p_wave_leaves_a_flat_line(planted):
    for event in (one for one in planted.events if one.kind == planting.P_REMOVED):
        peak = (event.start + event.change.argmin()) / 360
        assert np.abs(synthetic.beat_times(90) - 0.2 - peak).min() < 0.015
        assert np.ptp(planted.channel.samples[event.start :][: len(event.change)]) < 50


def test_an_exact_codec_loses_none_and_one_that_draws_the_usual_beat_loses_all(planted):
    usual = synthetic.ecg(90, gain=1000)
    assert set(rare.lost(planted.kept(lambda channel: channel)).values()) == {0}
    assert set(rare.lost(planted.kept(lambda channel: usual)).values()) == {100}


def test_the_artefact_lasts_a_minute_and_swells_the_variance():
    lead = synthetic.ecg(60)
    disturbed = planting.with_artefact(lead)
    assert (disturbed.cut(0, len(lead)), len(disturbed)) == (lead, 2 * len(lead))
    assert disturbed.samples[len(lead) :].std() > 4 * lead.samples.std()


@pytest.mark.parametrize(
    "change",
    [
        {"unit": "NU"},
        {"name": "EEG"},
        {"rate": 50},
        {"samples": np.zeros(10800, int)},
        {"missing": np.ones(10800, bool)},
    ],
)
def test_nothing_is_planted_where_microvolts_or_beats_mean_nothing(change):
    assert rare.Planted.of(synthetic.recording(replace(synthetic.ecg(30), **change)), None) is None
