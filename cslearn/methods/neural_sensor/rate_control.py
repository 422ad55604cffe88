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
    """One lead's `credit`: the squared error that the target allows so far, less what was spent.

    Short frames differ widely, with a beat or without. So `pool` of them count as one in the steering.
    """

    pool: int = 1
    credit: int = 0
    samples: int = 0
    total: int = 0
    frames: int = 0
    income: int = 0  # a frame's usual share
    spent: int = 0  # and its recent error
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
        self.credit, self.frames = (
            min(self.credit + earned, _MOST_CREDIT),
            min(self.frames + 1, 255 * self.pool),
        )
        self.income += _towards_zero(earned - self.income, min(self.frames, _MEMORY * self.pool))
        if self.frames == 1:
            self.level = quarter_octaves(min(16 * earned // number, 0xFFFFFFFF)) + 24 << FINE_BITS

    @property
    def step(self) -> int:
        return self.level >> FINE_BITS

    def fall_back(self, step: int) -> None:
        """Follow a step that the credit forced down. Its small error would read as room to spare."""
        if self.pool > 1:
            self.level -= 4 * (self.step - step)

    def spend(self, error: int) -> None:
        """Pay for a frame, and move the step towards a small reserve. A steady step costs least."""
        self.credit -= error
        frames, pool = max(self.frames, 1), self.pool
        self.spent += _towards_zero(error - self.spent, min(frames, pool))
        reserve = self.income * min(frames, 4 * _RESERVE * pool) >> 2
        aim = max(
            self.income + _towards_zero(self.credit - reserve, min(2 + frames // 2, _HORIZON * pool)), 0
        )
        move = _towards_zero((_PACE // pool + 256 // frames) * (aim - self.spent), aim + self.spent + 1)
        self.level = min(max(self.level + move, 24 << FINE_BITS), COARSEST << FINE_BITS)


def _towards_zero(top: int, bottom: int) -> int:
    return -(-top // bottom) if top < 0 else top // bottom
