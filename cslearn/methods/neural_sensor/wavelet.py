"""The lossy path: a lifting wavelet whose coefficients the learned model predicts, quantises and codes.

The transform works in place. Level `l` leaves its details at the odd multiples of `2**(l - 1)`.
"""

from cslearn.methods.neural_sensor.range_coder import (
    DECODING,
    ROWS,
    Buffer,
    Integers,
    code_signed,
    quarter_octaves,
)
from cslearn.runtime.compiled import bare_kernel, inlined

MOST_LEVELS = 9
# The rational 9/7 wavelet, in 1024ths: predict, update, predict, update.
LIFTS = (-1536, -64, 819, 480)
# 256 over the norm of a level's synthesis function, which makes a step cost the same error in each.
DETAIL_STEPS = (287, 260, 220, 191, 168, 148, 131, 116, 102)
APPROXIMATION_STEPS = (256, 226, 195, 170, 150, 132, 117, 103, 91, 81)
STEP_BITS = 5  # coefficients are predicted and rebuilt in 32nds of a step
LARGEST = (1 << 20) - 1  # of a rebuilt coefficient; no encoder comes near it

BANDS = 8  # that have weights of their own: seven of details, then the approximation
ZONES = 8  # of a heartbeat
# Where each zone but the last ends, in quarters of the core's width from the beat. Zone 0 is far from any.
ZONE_EDGES = (-14, -3, -1, 0, 1, 3, 20)
# A band's weights: for the neighbours' magnitudes; for four of them with sign, at even and at odd
# places; and each zone's least scale and shift of the row.
MAGNITUDES, SIGNED = 7, 4
MEANS = MAGNITUDES
FLOORS = MEANS + 2 * SIGNED
SHIFTS = FLOORS + ZONES
BAND_WEIGHTS = SHIFTS + ZONES
THRESHOLD, ROUNDING, CENTROID = range(3)  # the columns of the quantiser's table
TRACED = 4 + SIGNED + MAGNITUDES  # a training example: band, zone, parity, coefficient, neighbours


@bare_kernel
def _lift(work: Integers, half: int, number: int, sign: int) -> None:
    length = len(work)
    for at in range(half if number % 2 == 0 else 0, length, 2 * half):
        left, right = at - half if at else half, at + half if at + half < length else at - half
        work[at] += sign * ((work[left] + work[right]) * LIFTS[number] + 512 >> 10)


@bare_kernel
def forward(work: Integers, levels: int) -> None:
    for level in range(levels):
        for number in range(4):
            _lift(work, 1 << level, number, 1)


@bare_kernel
def inverse(work: Integers, levels: int) -> None:
    for level in range(levels - 1, -1, -1):
        for number in range(3, -1, -1):
            _lift(work, 1 << level, number, -1)


@inlined
def band_of(level: int, levels: int, step: int) -> tuple[int, int, int]:
    """Return a band's first place, spacing and step. Level `levels` is the approximation."""
    if level == levels:
        return 0, 1 << levels, step * APPROXIMATION_STEPS[levels] >> 8
    return 1 << level, 2 << level, step * DETAIL_STEPS[level] >> 8


@bare_kernel
def finest_level(work: Integers, levels: int, step: int) -> int:
    """Return the first level that holds a coefficient too large to drop."""
    for level in range(levels):
        first, spacing, band_step = band_of(level, levels, step)
        for at in range(first, len(work), spacing):
            if abs(work[at]) > band_step:
                return level
    return levels


@bare_kernel
def expected_error(work: Integers, levels: int, step: int) -> int:
    """Estimate the sum of squared errors at this step, in squared 32nds of it."""
    total = 0
    for level in range(levels + 1):
        first, spacing, band_step = band_of(level, levels, step)
        small, large = 0, 0
        for at in range(first, len(work), spacing):
            if 4 * abs(work[at]) < 3 * band_step:
                small += work[at] * work[at]
            else:
                large += 1
        total += small // (band_step * band_step >> 2 * STEP_BITS) + large * 96
    return total


@inlined
def _zone(offset: int, core: int) -> int:
    for zone in range(ZONES - 1):
        if 2 * offset < ZONE_EDGES[zone] * core:
            return zone
    return 0


@bare_kernel
def code_bands(
    state: Integers,
    buffer: Buffer,
    table: Integers,
    quantiser: Integers,
    weights: Integers,
    work: Integers,
    shape: tuple[int, int, int, int, int],
    beats: Integers,
    trace: Integers,
    zeros: Integers,
) -> None:
    """Code the coefficients in `work` from coarse to fine, and leave there what the decoder gets.

    `shape`: the levels, the finest that is coded, the step, the core's width, and the octaves by which the
    rate exceeds the model's. `beats` holds sample indices in order. A `trace` with rows gets the examples.
    `zeros` is room for `ZONES + 1 + MAGNITUDES` numbers.
    """
    levels, finest, step, core, octaves = shape
    length = len(work)
    recent, sizes = zeros[: ZONES + 1], zeros[ZONES + 1 :]
    for level in range(levels, finest - 1, -1):
        first, spacing, band_step = band_of(level, levels, step)
        band = BANDS - 1 if level == levels else min(max(level - octaves, 0), BANDS - 2)
        own, last, second, beat, origin = weights[band], 0, 0, 0, 0
        for at in range(first, length, spacing):
            near = far = above = zone = 0
            odd = 1 if at & spacing else 0
            if level == levels:
                zone, odd = min(at >> levels, 2), min(at >> levels >> 1, 1)
            elif len(beats):
                while beat + 1 < len(beats) and 2 * (at - beats[beat + 1]) >= _reach(beats, beat, core):
                    beat += 1
                zone = _zone(at - beats[beat], core)
                zone = ZONES - 1 if zone == 0 else zone
            if level + 1 < levels:
                place = at - first if odd else at + first
                near = work[place] if place < length else 0
                place = at + 3 * first if odd else at - 3 * first
                far = work[place] if 0 <= place < length else 0
            if level + 2 < levels:
                place = (at & -4 * spacing) + 2 * spacing
                above = work[place] if place < length else 0
            sizes[0], sizes[1], sizes[2], sizes[3] = abs(last), abs(second), abs(near), abs(far)
            sizes[4], sizes[5], sizes[6] = abs(above), recent[zone] >> 2, recent[ZONES] >> 4
            scale, by = own[FLOORS + zone], MEANS + SIGNED * odd
            for feature in range(MAGNITUDES):
                scale += own[feature] * sizes[feature]
            row = min(max(quarter_octaves(scale & 0xFFFFFFFF) + own[SHIFTS + zone], 0), ROWS - 1)
            mean = own[by] * last + own[by + 1] * second + own[by + 2] * near + own[by + 3] * far + 64 >> 7
            code = 0
            if not state[DECODING]:
                value = (abs(work[at]) << STEP_BITS) // band_step * (-1 if work[at] < 0 else 1) - origin
                if abs(value - mean) >= quantiser[row, THRESHOLD]:
                    code = max(abs(value - mean) + quantiser[row, ROUNDING] >> STEP_BITS, 1)
                    code = -code if value < mean else code
                if len(trace):
                    trace[at, 0], trace[at, 1], trace[at, 2], trace[at, 3] = band, zone, odd, value
                    trace[at, 4], trace[at, 5], trace[at, 6], trace[at, 7] = last, second, near, far
                    for feature in range(MAGNITUDES):
                        trace[at, 4 + SIGNED + feature] = sizes[feature]
            code = code_signed(state, buffer, table, row, code)
            size = (abs(code) << STEP_BITS) + quantiser[row, CENTROID] if code else 0
            second, last = last, min(max(mean + (-size if code < 0 else size), -LARGEST), LARGEST)
            work[at] = min(max(origin + last, -LARGEST), LARGEST)
            if level == levels:  # the approximation is coded as changes, of which the first tells nothing
                origin, last, size = work[at], last if at else 0, size if at else 0
            recent[zone] += size - (recent[zone] + 3 >> 2)
            recent[ZONES] += size - (recent[ZONES] + 15 >> 4)
    for level in range(levels + 1):
        first, spacing, band_step = band_of(level, levels, step)
        for at in range(first, length, spacing):
            work[at] = work[at] * band_step + 16 >> STEP_BITS if level >= finest else 0


@inlined
def _reach(beats: Integers, beat: int, core: int) -> int:
    """Return twice the offset from the next beat at which its zones begin."""
    return max(ZONE_EDGES[0] * core, -3 * (beats[beat + 1] - beats[beat]) >> 2)
