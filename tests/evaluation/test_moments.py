from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn.evaluation.moments import Moment, worst_moments


def test_a_long_small_error_ranks_above_a_larger_spike():
    lead, errors = synthetic.ecg(20), np.zeros(7200, int)
    errors[1000], errors[5000:5036] = 30, 20
    first, second = worst_moments(lead, replace(lead, samples=lead.samples + errors), 5, 5)
    assert (first.error, first.mean_error, second.error) == (100, 100, 150)
    assert (first.seconds, second.seconds) == pytest.approx((5018 / 360, 1000 / 360), abs=0.05)


@pytest.mark.parametrize(("seconds", "clock"), [(5.2, "0:05.20"), (59.999, "1:00.00"), (3725, "1:02:05.00")])
def test_a_time_reads_as_on_a_clock(seconds, clock):
    assert Moment("II", seconds, 0, 0, "", 0).clock == clock


@pytest.mark.parametrize(("prdn", "noted"), [(2, False), (30, True)])
def test_prdn_prints_the_worst_error_and_warns_when_it_could_hide_a_p_wave(run, tmp_path, prdn, noted):
    lead = synthetic.ecg(20)
    cslearn.write(synthetic.recording(lead), "a.hea")
    _, out, err = run("compress", "a.hea", "a.csl", "--model", "wavelet", "--prdn", prdn)
    errors = np.abs(cslearn.decompress((tmp_path / "a.csl").read_bytes()).channels[0].samples - lead.samples)
    assert f"worst error {errors.max() / 200:g} mV in MLII at 0:{errors.argmax() / 360:05.2f}" in out
    assert ("--tolerance 50uV" in err) == noted
