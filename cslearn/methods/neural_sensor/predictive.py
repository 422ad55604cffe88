"""The exact path: each sample is predicted by an adaptive filter, and a learned scale codes the error."""

from cslearn.methods.neural_sensor.range_coder import (
    DECODING,
    POSITION,
    Buffer,
    Integers,
    code_signed,
    quarter_octaves,
)
from cslearn.runtime.compiled import bare_kernel

FRACTION_BITS = 3  # predictions are in eighths of a count
TAPS = 16
TAP_BITS = 16
SENT_TAP_BITS = 5  # a frame begins with the filter that the last one ended with, rounded to this
LARGEST_TAP = 127  # as sent
FEATURES = 8  # the scale's weights; its floor and the shift of the row follow them
TRACED = 2 + FEATURES  # a training example: the code, the row's offset for the bin's width, the features
_ADAPTED_EVERY = 3  # samples
_LMS_BITS = 17  # sets the pace of adaptation
_LARGEST_CHANGE = 1 << 24
_LARGEST_FEATURE = 1 << 20


@bare_kernel
def code_samples(
    state: Integers,
    buffer: Buffer,
    table: Integers,
    weights: Integers,
    work: Integers,
    samples: Integers,
    taps: Integers,
    shape: tuple[int, int, int, int, int],
    trace: Integers,
    zeros: Integers,
) -> int:
    """Code `samples`, of which `work` holds a prediction, and leave the decoded counts in `work`.

    `shape`: the first sample, which is sent apart; the largest error; the expected one, in eighths; and
    the lowest and highest count. `zeros` is room for `TAPS + FEATURES` numbers. Returns how many samples a
    decoder had read when its bytes ran out.
    """
    first, bound, expected, low, high = shape
    width, read = 2 * bound + 1, 0
    changes, features = zeros[:TAPS], zeros[TAPS:]
    fast, medium, slow, activity = 4 * expected, 16 * expected, 64 * expected, 0
    last = second = expected
    guide, level, offset = work[0], first << FRACTION_BITS, quarter_octaves(width)
    work[0] = first
    for at in range(1, len(work)):
        if state[POSITION] <= len(buffer):
            read = at
        total = 0
        for tap in range(TAPS):
            total += taps[tap] * changes[tap]
        change = min(max(total >> TAP_BITS, -_LARGEST_CHANGE), _LARGEST_CHANGE - 1)
        slope = min(max(work[at] - guide, -_LARGEST_CHANGE), _LARGEST_CHANGE - 1)
        guide = work[at]
        guess = min(max(level + slope + change + 4 >> FRACTION_BITS, low), high)
        features[0], features[1], features[2], features[3] = last, second, fast >> 2, medium >> 4
        features[4], features[5] = slow >> 6, min(abs(change), _LARGEST_FEATURE)
        features[6], features[7] = min(abs(slope), _LARGEST_FEATURE), min(abs(changes[0]), _LARGEST_FEATURE)
        scale = weights[FEATURES]
        for feature in range(FEATURES):
            scale += weights[feature] * features[feature]
        row = max(quarter_octaves(scale) + weights[FEATURES + 1] - offset, 0)
        code = 0
        if not state[DECODING]:
            code = (abs(samples[at] - guess) + bound) // width * (-1 if samples[at] < guess else 1)
            if len(trace):
                trace[at, 0], trace[at, 1] = code, offset
                for feature in range(FEATURES):
                    trace[at, 2 + feature] = features[feature]
        work[at] = min(max(guess + width * code_signed(state, buffer, table, row, code), low), high)
        came = min(max((work[at] << FRACTION_BITS) - level - slope, -_LARGEST_CHANGE), _LARGEST_CHANGE - 1)
        level, error = work[at] << FRACTION_BITS, came - change
        second, last = last, min(abs(error), _LARGEST_FEATURE)
        fast, medium, slow = (
            fast + last - (fast >> 2),
            medium + last - (medium >> 4),
            slow + last - (slow >> 6),
        )
        if at % _ADAPTED_EVERY == 0:  # normalised LMS, capped so that a QRS does not undo what noise taught
            usual = (medium >> 4) + 1
            pull = min(32 * last // usual, 96) * ((1 << 24) // (activity + 16 * usual))
            for tap in range(TAPS):
                taps[tap] += (-pull if error < 0 else pull) * changes[tap] + (1 << _LMS_BITS - 1) >> _LMS_BITS
        activity += abs(came) - abs(changes[TAPS - 1])
        for tap in range(TAPS - 1, -1, -1):
            changes[tap] = changes[tap - 1] if tap else came
    return len(work) if state[POSITION] <= len(buffer) else read
