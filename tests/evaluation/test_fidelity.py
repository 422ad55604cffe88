"""Each measure is shown a known harm, and must give its size and place."""

import math
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

from cslearn import Channel
from cslearn.evaluation.fidelity.assess import assess
from cslearn.evaluation.fidelity.findings import LABELS, Finding, summarise
from cslearn.evaluation.fidelity.reference import Reference

RATE, SECONDS = 500, 40
TIME = np.arange(RATE * SECONDS) / RATE
BEATS = synthetic.beat_times(SECONDS - 0.5)
LATE = int(np.searchsorted(BEATS, 25))  # a beat in the middle of the third stretch


def heart(beats=BEATS, waves=synthetic.ECG_WAVES, name="II", unit="mV"):
    """One count is a microvolt."""
    values = sum(
        height * np.exp(-0.5 * ((TIME - beat - delay) / width) ** 2)
        for beat in beats
        for delay, width, height in waves
    )
    return Channel(name, np.rint(1000 * values).astype(int), RATE, 1000, unit=unit)


def labelled(ventricular=()):
    classes = ["ventricular_beats" if at in ventricular else "normal_beats" for at in range(len(BEATS))]
    return Reference(BEATS, np.array(classes), "")


def plus(channel, counts):
    return replace(channel, samples=channel.samples + np.rint(counts).astype(int))


ECG, PPG = heart(), heart(waves=synthetic.PPG_WAVES, name="PLETH", unit="")


@pytest.mark.parametrize("channel", [ECG, PPG])
def test_an_exact_copy_has_every_beat_and_no_error(channel):
    measured = {key: one for key, one in assess(channel, channel, labelled()).items() if not one.reason}
    assert len(measured) >= 5
    for key, finding in measured.items():
        perfect = 100 if key.startswith(("f1", "sensitivity", "precision", "beats_")) else 0
        assert (finding.value, finding.worst) == (perfect, perfect), key


def test_a_lost_beat_lowers_sensitivity_and_the_rate_but_not_precision():
    found, count = assess(ECG, heart(np.delete(BEATS, LATE)), labelled()), len(BEATS)
    assert found["sensitivity"].value == found["beats_kept"].value == pytest.approx(100 * (count - 1) / count)
    assert found["f1"].value == pytest.approx(100 * (2 * count - 2) / (2 * count - 1))
    assert found["precision"].value == found["f1_original"].value == 100
    assert found["sensitivity"].worst_at == found["heart_rate"].worst_at == 20
    assert found["heart_rate"].worst == pytest.approx(6, abs=0.5)  # one beat in ten seconds


def test_an_added_beat_lowers_precision():
    found = assess(ECG, heart([*BEATS, BEATS[LATE] + 0.45]), labelled())
    expected = 100 * len(BEATS) / (len(BEATS) + 1)
    assert found["precision"].value == found["beats_genuine"].value == pytest.approx(expected)
    assert found["sensitivity"].value == 100


def test_a_delay_of_less_than_a_sample_is_timed_and_leaves_the_intervals_alone():
    found = assess(ECG, heart(BEATS + 0.0013), Reference())
    assert found["r_timing"].value == pytest.approx(1.3, abs=0.05)
    assert found["sdnn"].value < 0.05


def test_jitter_shows_in_sdnn_and_rmssd():
    moved = BEATS + 0.012 * (-1) ** np.arange(len(BEATS))
    before, after = 1000 * np.diff(BEATS), 1000 * np.diff(moved)
    found = assess(ECG, heart(moved), Reference())
    rmssd = [math.sqrt(np.mean(np.diff(intervals) ** 2)) for intervals in (before, after)]
    assert found["sdnn"].value == pytest.approx(abs(after.std(ddof=1) - before.std(ddof=1)), abs=0.1)
    assert found["rmssd"].value == pytest.approx(abs(rmssd[1] - rmssd[0]), abs=0.1)


@pytest.mark.parametrize(("unit", "gain"), [("mV", 1000), ("uV", 1), ("µV", 1), ("V", 1e6), ("mV", -1000)])
def test_a_lowered_r_peak_is_given_in_microvolts(unit, gain):
    original = replace(ECG, unit=unit, gain=gain)
    decoded = plus(original, heart(waves=[(0, 0.01, -0.1)]).samples)
    found = assess(original, decoded, Reference())
    assert found["r_amplitude"].value == pytest.approx(100, abs=2)
    assert found["st_level"].value == 0


def test_a_raised_st_segment_is_measured_and_a_raised_baseline_is_not():
    raised = sum((beat + 0.07 < TIME) & (beat + 0.2 > TIME) for beat in BEATS)
    assert assess(ECG, plus(ECG, 80 * raised), Reference())["st_level"].value == pytest.approx(80)
    assert assess(ECG, plus(ECG, 80), Reference())["st_level"].value == pytest.approx(0, abs=1e-6)


def test_an_ectopic_beat_that_comes_back_normal_is_caught_by_its_class_alone():
    ectopic = heart([BEATS[LATE]], [(0, 0.03, 1.2), (0.2, 0.05, -0.4)])
    original = plus(heart(np.delete(BEATS, LATE)), ectopic.samples)
    found = assess(original, ECG, labelled([LATE]))
    assert (found["f1"].value, found["normal_beats"].value) == (100, 0)
    assert found["ventricular_beats"].value > 50
    assert found["ventricular_beats"].worst_at == 20
    assert found["fusion_beats"].reason


def test_pulses_are_timed_and_their_heights_compared():
    late = heart(BEATS + 0.02, synthetic.PPG_WAVES)
    assert assess(PPG, late, Reference())["pulse_timing"].value == pytest.approx(20, abs=1)
    lower = plus(PPG, -0.1 * PPG.samples)
    assert assess(PPG, lower, Reference())["pulse_amplitude"].value == pytest.approx(10, abs=0.3)
    lost = assess(PPG, heart(np.delete(BEATS, LATE), synthetic.PPG_WAVES), Reference())["pulse_rate"]
    assert (lost.worst, lost.worst_at) == (pytest.approx(6, abs=0.5), 20)


def test_beats_in_a_gap_are_not_held_against_the_codec():
    gapped = replace(ECG, missing=(TIME > 12) & (TIME < 17))
    found = assess(gapped, gapped, labelled())
    assert (found["f1"].value, found["heart_rate"].worst) == (100, 0)


def test_beats_beyond_the_annotations_are_not_false():
    assert assess(ECG, ECG, labelled().cut(0, 10))["precision"].value == 100


def test_a_codec_that_flattens_the_signal_scores_zero():
    found = assess(ECG, plus(ECG, -ECG.samples), labelled())
    assert found["f1"].value == found["beats_kept"].value == 0
    assert found["r_timing"].reason


@pytest.mark.parametrize("name", ["II", "PLETH"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"samples": np.zeros(len(TIME), int)}, "no heartbeats"),
        ({"samples": np.random.default_rng(0).integers(-99, 99, len(TIME))}, "no heartbeats"),
        ({"missing": np.ones(len(TIME), bool)}, "no heartbeats"),
        ({"rate": 10}, "Hz"),
        ({"rate": 10_000}, "4 s"),
        ({"name": "EEG"}, "ECG or PPG"),
    ],
)
def test_a_signal_without_findable_beats_is_not_measured(name, change, reason):
    channel = replace(ECG, **{"name": name, **change})
    found = assess(channel, channel, Reference()).values()
    assert all(one.reason and math.isnan(one.value) for one in found)
    assert any(reason in one.reason for one in found)


def test_annotations_over_a_flat_original_give_no_score_of_zero():
    flat = plus(ECG, -ECG.samples)
    assert "no heartbeats" in assess(flat, flat, labelled())["f1"].reason


def test_microvolts_need_a_voltage():
    counts = replace(ECG, unit="")
    found = assess(counts, counts, Reference())
    assert "voltage" in found["st_level"].reason
    assert found["r_timing"].value == 0


@given(
    st.sampled_from(["II", "PLETH"]),
    st.sampled_from([17, 61, 128, 333.3]),
    st.lists(st.tuples(st.integers(1, 400), st.integers(-(2**30), 2**30), st.booleans()), min_size=1),
    st.booleans(),
)
def test_any_signal_gets_a_number_or_a_reason(name, rate, pieces, annotations):
    lengths, levels, gaps = zip(*pieces, strict=True)
    samples, missing = (np.tile(np.repeat(values, lengths), 4) for values in (levels, gaps))
    original = Channel(name, samples, rate, unit="mV", missing=missing)
    decoded = replace(original, samples=np.roll(samples, 3) // 2)
    for key, finding in assess(original, decoded, labelled() if annotations else Reference()).items():
        assert key in LABELS
        assert bool(finding.reason) == math.isnan(finding.value), key


def test_a_set_averages_what_was_measured_and_names_its_worst_channel():
    summary = summarise(
        {
            "a": {"f1": Finding(100, 95, 0), "st_level": Finding(2, 9, 10)},
            "b": {"f1": Finding(98, 80, 30), "st_level": Finding(4, 5, 20)},
            "c": {"f1": Finding(reason="why"), "sdnn": Finding(reason="why")},
        }
    )
    f1 = summary["f1"]
    assert (f1.finding, f1.measured, f1.worst_in) == (Finding(99, 80, 30), 2, "b")
    assert summary["st_level"].worst_in == "a"
    assert summary["sdnn"].finding.reason == "why"


def test_a_beat_that_the_recordings_end_cuts_is_not_counted():
    stop = round(BEATS[LATE] * RATE)
    found = assess(ECG.cut(0, stop), ECG.cut(0, stop), labelled())
    assert found["sensitivity"].value == found["precision"].value == 100


def test_a_mark_just_too_near_a_gap_still_finds_its_partner():
    gapped = replace(ECG, missing=(BEATS[LATE] + 0.39 < TIME) & (BEATS[LATE] + 0.45 > TIME))
    early = replace(labelled(), times=BEATS - 0.03)
    assert assess(gapped, gapped, early)["f1"].value == 100
