"""The encoder's fit of a lead to the one or two before it."""

from cslearn.methods.neural_sensor.frame import LARGEST_WEIGHT, WEIGHT_BITS
from cslearn.methods.neural_sensor.range_coder import Integers

_LARGEST_CHANGE = 1 << 23
_SUM_BITS = 26  # so that products of two sums fit 64 bits


def lead_weights(wanted: Integers, earlier: list[Integers], lag: int) -> list[int]:
    """Fit a lead's changes over `lag` samples with earlier leads', nearest first, by least squares."""
    if not earlier:
        return []
    near, far, own = (
        (one[lag:] - one[:-lag]).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
        for one in (earlier[0], earlier[-1], wanted)
    )
    sums = [
        int(one @ other) for one, other in ((near, near), (far, far), (near, far), (near, own), (far, own))
    ]
    drop = max(max(map(abs, sums)).bit_length() - _SUM_BITS, 0)
    of_near, of_far, shared, with_near, with_far = (one >> drop for one in sums)
    of_near, of_far = (
        of_near + (of_near >> 12) + 1,
        of_far + (of_far >> 12) + 1,
    )  # for two leads that are alike
    shared *= len(earlier) > 1
    determinant = max(of_near * of_far - shared * shared, 0)
    tops = with_near * of_far - with_far * shared, with_far * of_near - with_near * shared
    return [rounded_ratio(top << WEIGHT_BITS, determinant, LARGEST_WEIGHT) for top in tops[: len(earlier)]]


def rounded_ratio(top: int, bottom: int, largest: int) -> int:
    """Divide by a number that may be zero, to about the nearest."""
    size = min((2 * abs(top) + bottom) // (2 * bottom + 1), largest)
    return -size if top < 0 else size
