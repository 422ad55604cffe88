"""`beat`'s fit of templates to a block, set for networks that know what a heartbeat looks like."""

from dataclasses import replace

from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import BeatFit, LevelRule
from cslearn.methods.beat.rhythm import MOST_WIDTH, Rhythm

# These were chosen on validation records.
_FEW_BEATS = 40
_MANY_BEATS, _FLOOR_IF_MANY = 1200, 0.7  # so many beats pay for weaker shapes
_NARROW, _WIDE = 1.25, 1.5  # a template's width in usual intervals, with few beats and with many
_FINER_WEIGHTS = 1.35  # than the residual's step


def width_unit(layout: Layout) -> int:
    """Return what widths are multiples of. The beat, at two fifths, then keeps its place among the bands."""
    return 5 << layout.octaves - 4


class NeuralFit(BeatFit):
    ridge, class_price, rounds = 0.1, 1.5, 4

    def reach(self, interval: float, beats: int) -> tuple[int, int]:
        unit = width_unit(Layout(self.length, self.rate))
        units = round((_NARROW if beats < _FEW_BEATS else _WIDE) * interval / unit + 0.1)
        width = min(max(units, 1), MOST_WIDTH // unit) * unit
        return 2 * width // 5, width

    def refine(self, levels_for: LevelRule, classes: int, shapes: int) -> Rhythm | None:
        if len(self.starts) >= _MANY_BEATS:
            self.shape_floor = _FLOOR_IF_MANY
        rhythm = super().refine(levels_for, classes, shapes)
        return rhythm and replace(rhythm, shapes=_FINER_WEIGHTS * rhythm.shapes)
