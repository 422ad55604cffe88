"""Choosing the fidelity measures that a channel allows."""

from cslearn.evaluation.detectors import likeness, obstacle, signal_of
from cslearn.evaluation.fidelity import ecg, ppg
from cslearn.evaluation.fidelity.beats import Pair
from cslearn.evaluation.fidelity.findings import NO_BEATS, Finding, Findings
from cslearn.evaluation.fidelity.reference import Reference
from cslearn.recording import Channel

# Training records of MIT-BIH and BIDMC score 0.83 and more; white, brown and most recorded noise under 0.7.
_HEARTBEAT_LIKENESS = 0.75


def assess(original: Channel, decoded: Channel, reference: Reference, signal: str | None = None) -> Findings:
    """Return every finding of the channel's kind of signal. `signal` serves where its name tells nothing."""
    kind = signal_of(original, signal)
    if kind is None:
        return {
            "beats": Finding(reason="the name does not say ECG or PPG; state it with data.signal or --signal")
        }
    annotated, detected = (ecg.ANNOTATED, ecg.DETECTED) if kind == "ecg" else ((), ppg.DETECTED)
    if reason := obstacle(len(original), original.rate, kind):
        return dict.fromkeys((*annotated, *detected), Finding(reason=reason))
    pair = Pair.of(original, decoded, kind)
    findings = ecg.against_annotations(pair, reference) if kind == "ecg" else {}
    vouched = kind == "ecg" and not reference.absent and pair.beats.size
    if not vouched and likeness(pair.original, pair.beats, pair.rate, kind) < _HEARTBEAT_LIKENESS:
        return findings | dict.fromkeys(detected, NO_BEATS)
    return findings | (
        ecg.against_original(pair, original.unit) if kind == "ecg" else ppg.against_original(pair)
    )
