import datetime as dt

import numpy as np
import pytest

from cslearn import Annotation, Channel, CslearnError, Recording


def test_an_array_comes_back_with_its_gaps():
    values = np.array([[0.005, 1], [np.nan, 2], [-1.25, 3]])
    recording = Recording.from_array(values, 360, names=["a", "b"], units="mV")
    np.testing.assert_array_equal(recording.to_array(), values)
    assert recording.channels[0].missing.tolist() == [False, True, False]


def test_channels_are_found_by_loose_name_before_index():
    recording = Recording.from_array(np.eye(3), 1, names=["II,", " Pleth ", "0"])
    assert [one.name for one in recording.select(["PLETH", "ii", "0", 0, "1"]).channels] == [
        *(" Pleth ", "II,", "0", "II,", " Pleth ")
    ]
    with pytest.raises(CslearnError, match=r"no channel V5.*II"):
        recording.select(["V5"])


def test_a_cut_moves_the_start_and_the_annotations():
    notes = (Annotation(1, None, "before"), Annotation(2, 4, "across"), Annotation(9, None, "after"))
    cut = Recording((Channel("x", np.arange(20), 2),), dt.time(23, 59, 58), annotations=notes).cut(3, 2)
    assert cut.channels[0].samples.tolist() == [6, 7, 8, 9]
    assert (cut.start, cut.annotations) == (dt.time(0, 0, 1), (Annotation(-1, 4, "across"),))


def test_gaps_are_bridged_by_straight_lines():
    channel = Channel("x", np.array([9, 2, 9, 9, 8]), 1, missing=np.array([1, 0, 1, 1, 0], bool))
    assert channel.filled().tolist() == [2, 2, 4, 6, 8]


@pytest.mark.parametrize(
    "fault",
    [{"samples": np.zeros(3)}, {"samples": np.array([2**31])}, {"rate": 0}, {"gain": 0}, {"missing": [True]}],
)
def test_an_impossible_channel_is_refused(fault):
    with pytest.raises(CslearnError, match="Channel x"):
        Channel(**{"name": "x", "samples": np.arange(3), "rate": 1, **fault})
