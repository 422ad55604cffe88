"""Recovering evenly spaced levels from values that were rounded."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# In a short recording from a 24-bit converter, even the closest two values lie several steps apart.
_MOST_STEPS_APART = 32
# Below this many roundings to a step, any values at all would fit some lattice.
_LEAST_STEP = 4
_BISECTIONS = 80


def find_steps(levels: Floats, tolerance: float) -> Floats | None:
    """Count the steps from the lowest level to each, or return None if they are not evenly spaced.

    levels: sorted and distinct. Each may be off its true value by `tolerance`.
    """
    gaps, slack = np.diff(levels), 4 * tolerance
    # Differences of gaps are multiples of the step too, and smaller ones.
    spans = np.sort(np.concatenate([gaps, np.diff(np.sort(gaps))]))
    spans = spans[spans > slack]
    for apart in range(1, _MOST_STEPS_APART + 1):
        if not spans.size or spans[0] / apart < _LEAST_STEP * slack:
            return None
        step = _common_step(spans, slack, apart)
        if step is not None:
            steps = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
            line = np.interp(steps, [0, steps[-1]], [levels[0], levels[-1]])
            if np.abs(levels - line).max() <= slack:
                return steps
    return None


def _common_step(gaps: Floats, slack: float, apart: int) -> float | None:
    """Euclid's algorithm for rounded numbers: small gaps fix the step well enough to count larger ones."""
    step, doubt, done = gaps[0] / apart, slack / apart, 0
    while done < len(gaps):
        done = max(done + 1, int(np.searchsorted(gaps, step * step / (4 * doubt))))
        multiples = np.rint(gaps[:done] / step)
        if (np.abs(gaps[:done] - multiples * step) > slack + multiples * doubt).any():
            return None
        step, doubt = gaps[done - 1] / multiples[-1], slack / multiples[-1]
    return float(step)


def fit_line(steps: Floats, levels: Floats, tolerance: Floats) -> tuple[float, float]:
    """Return the (step, base) for which `steps * step + base` stays furthest inside every tolerance."""
    step, doubt = np.ptp(levels) / np.ptp(steps), 2 * tolerance.max() / np.ptp(steps)
    low, high = step - doubt, step + doubt
    for _ in range(_BISECTIONS):
        step = (low + high) / 2
        rest = levels - steps * step
        floor, ceiling = np.argmax(rest - tolerance), np.argmin(rest + tolerance)
        # The room between them is concave in the step, and this is the sign of its slope.
        low, high = (step, high) if steps[floor] > steps[ceiling] else (low, step)
    return float(step), float(rest[floor] - tolerance[floor] + rest[ceiling] + tolerance[ceiling]) / 2
