from dataclasses import replace

import numpy as np
import pytest
import synthetic

from cslearn import Channel
from cslearn.recording.triggers import holds_codes


@pytest.mark.parametrize(
    "name", ["Status", "TRIGGER", "STI 014", "Marker2", "event_id", "DIN1", "Digital In 3"]
)
def test_a_name_tells_codes(name):
    assert holds_codes(replace(synthetic.ecg(1), name=name))


@pytest.mark.parametrize("name", ["MLII", "ST II", "ch0", "Intestine", "Reading", "Digit pleth", "Denmark"])
def test_a_signal_is_no_code(name):
    assert not holds_codes(replace(synthetic.ecg(1), name=name))


def test_a_few_values_that_seldom_change_are_codes_unless_the_name_says_otherwise():
    pulses = 5 * (np.arange(2000) % 500 < 20)
    assert holds_codes(Channel("ch3", pulses, 250))
    assert not holds_codes(Channel("ECG", pulses, 250))
    assert not holds_codes(Channel("ch3", np.arange(20000) // 100, 250))
