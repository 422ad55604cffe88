"""A PRDN that holds at the end of every frame: a lead may spend only the error that it has earned."""

from dataclasses import dataclass

import numpy as np

from cslearn.methods.neural_sensor.frame import COARSEST
from cslearn.methods.neural_sensor.range_coder import Integers, quarter_octaves

PRDN_UNIT = 1000  # a target counts thousandths of a per cent
LARGEST_PRDN = 90 * PRDN_UNIT
FINE_BITS = 4  # of `level` below a step's index
_MEMORY = 16  # frames over which the income is averaged
_RESERVE = 3  # frames of income that are kept against a burst of noise
_HORIZON = 32  # frames over which a surplus is spent
_PACE = 24  # the most that `level` moves in a frame, once the stream has settled
_MOST_CREDIT = 1 << 52
_MOST_SAMPLES = 1 << 30  # after which the running mean starts anew, which only lowers the variation


@dataclass
class Account:
    """One lead's `credit`: the squared error that the target allows so far, less what was spent."""

    credit: int = 0
    samples: int = 0
    total: int = 0
    frames: int = 0
    income: int = 0  # a frame's usual share
    level: int = 0  # the step's index, with a fraction

    def earn(self, counts: Integers, prdn: int) -> None:
        """Add a frame's share, rounded down at each step. `counts` leaves the missing samples out."""
        if not (number := len(counts)):
            return
        total = int(counts.sum())
        centre = total // number
        variation = int(np.square(counts - centre).sum()) - ((total % number) ** 2 + number - 1) // number
        if self.samples >= _MOST_SAMPLES:
            self.samples = self.total = 0
        if self.samples:  # the distance between this frame's mean and that of all before it counts too
            distance = max(abs(16 * total // number - 16 * self.total // self.samples) - 1, 0)
            variation += (distance * distance >> 8) * (self.samples * number // (self.samples + number))
        self.samples, self.total = self.samples + number, self.total + total
        share = (prdn * prdn << 22) // 5**10
        earned = min((variation >> 32) * share + ((variation & 0xFFFFFFFF) * share >> 32), _MOST_CREDIT >> 4)
        self.credit, self.frames = min(self.credit + earned, _MOST_CREDIT), min(self.frames + 1, 255)
        self.income += _towards_zero(earned - self.income, min(self.frames, _MEMORY))
        if self.frames == 1:
            self.level = quarter_octaves(min(16 * earned // number, 0xFFFFFFFF)) + 24 << FINE_BITS

    @property
    def step(self) -> int:
        return self.level >> FINE_BITS

    def spend(self, error: int) -> None:
        """Pay for a frame, and move the step towards a small reserve. A steady step costs least."""
        self.credit -= error
        reserve = self.income * min(self.frames, 4 * _RESERVE) >> 2
        aim = max(self.income + _towards_zero(self.credit - reserve, min(2 + self.frames // 2, _HORIZON)), 0)
        pace = _PACE + 256 // self.frames if self.frames else 0
        move = _towards_zero(pace * (aim - error), aim + error + 1)
        self.level = min(max(self.level + move, 24 << FINE_BITS), COARSEST << FINE_BITS)


def _towards_zero(top: int, bottom: int) -> int:
    return -(-top // bottom) if top < 0 else top // bottom
