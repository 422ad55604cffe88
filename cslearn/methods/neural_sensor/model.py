"""A model's integer tables, and the sizes that follow from it and from a stream's settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cslearn.codecs.model_file import ModelFile
from cslearn.coding.binary import Reader, Writer
from cslearn.methods.neural_sensor import predictive, wavelet
from cslearn.methods.neural_sensor.range_coder import COLUMNS, ONE, ROWS, Integers
from cslearn.runtime.errors import CslearnError, DamagedError

SHORTEST_FRAME, LONGEST_FRAME = 32, 2**14
FRAME_NUMBERS = 2**22  # after which they wrap around
MOST_LEADS = 16
MOST_SLOTS = 8
WIDEST_BITS = 24
LONGEST_REFRESH = 2**14  # frames
LONGEST_TEMPLATE = 1024
WAVE_BITS = 10
_LONGEST_PERIOD = 256
MOST_POINTS = 32  # at which a beat is compared with a template


class Tables(NamedTuple):
    """All that is learned. `bands` has the weights for a frame's residual, then those for a template."""

    chances: Integers
    quantiser: Integers
    bands: Integers
    sample_chances: Integers
    sample_weights: Integers

    @classmethod
    def of(cls, weights: ModelFile) -> Tables:
        """Refuse values that would overflow the sensor's arithmetic."""
        found = [weights.tensors.get(name, np.zeros(0)) for name in cls._fields]
        for tensor, (shape, low, high) in zip(found, LIMITS, strict=True):
            fits = tensor.shape == shape and tensor.dtype.kind == "i"
            if not (fits and (low <= tensor).all() and (tensor <= high).all()):
                raise CslearnError("The weights do not fit a neural-sensor model. Train it again.")
        return cls(*(np.array(tensor, np.int64) for tensor in found))


_BAND_PARTS = [wavelet.MAGNITUDES, 2 * wavelet.SIGNED, wavelet.ZONES, wavelet.ZONES]
# Each table's shape, and its least and largest values.
LIMITS: list[tuple[tuple[int, ...], Any, Any]] = [
    ((ROWS, COLUMNS), 1, ONE - 1),
    ((ROWS, 3), [8, 0, -16], [96, 24, 32]),
    (
        (2, wavelet.BANDS, wavelet.BAND_WEIGHTS),
        np.repeat([0, -255, 1, -64], _BAND_PARTS),
        np.repeat([511, 255, 32767, 64], _BAND_PARTS),
    ),
    ((ROWS, COLUMNS), 1, ONE - 1),
    (
        (predictive.FEATURES + 2,),
        [0] * predictive.FEATURES + [1, -64],
        [255] * predictive.FEATURES + [32767, 64],
    ),
]


class BeatShape(NamedTuple):
    """How beats are found and kept. The first six are seconds."""

    before: float  # a template's reach from its beat
    after: float
    core: float  # the reach to each side over which beats are compared
    slope: float  # the reach to each side over which a slope is taken
    search: float  # the reach to each side over which a beat is aligned
    refractory: float
    rising: bool  # whether only a rise marks a beat
    rate: float  # the rate for which the wavelet's bands are named
    levels: int  # of the wavelet, at that rate
    tones: tuple[
        int, ...
    ]  # in Hz. Half the mains frequency is what a tape played at twice its speed picks up


BEAT_SHAPES = {
    "ecg": BeatShape(0.25, 0.46, 0.07, 0.006, 0.035, 0.22, False, 360, 7, (60, 50, 30)),
    "ppg": BeatShape(0.2, 0.9, 0.2, 0.024, 0.04, 0.3, True, 125, 6, ()),
}


@dataclass(frozen=True)
class Layout:
    """What both ends of a stream agree on, beside the model and the rate.

    `refresh` is the most frames for which a template serves, or 0 if there are no templates. `zero` is a
    count near which the signal is expected.
    """

    frame: int
    leads: int = 1
    bits: int = 16
    slots: int = 2
    refresh: int = 0
    zero: int = 0

    def write(self, out: Writer) -> Writer:
        out.unsigned(self.frame).unsigned(self.leads - 1 + MOST_LEADS * (self.slots - 1))
        return out.unsigned(self.bits).unsigned(self.refresh).signed(self.zero)

    @classmethod
    def read(cls, source: Reader) -> Layout:
        frame = source.unsigned(LONGEST_FRAME, "samples a frame")
        slots, leads = divmod(source.unsigned(MOST_LEADS * MOST_SLOTS - 1, "leads"), MOST_LEADS)
        bits, refresh = source.unsigned(WIDEST_BITS, "bits"), source.unsigned(LONGEST_REFRESH, "frames")
        layout = cls(frame, leads + 1, bits, slots + 1, refresh, source.signed())
        if frame < SHORTEST_FRAME or bits < 2 or abs(layout.zero) > 1 << bits:
            raise DamagedError("The stream's settings are none that an encoder has: it is damaged.")
        return layout

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and the highest count."""
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1


class Geometry(NamedTuple):
    """A `BeatShape` in samples."""

    before: int
    length: int
    core: int
    slope: int
    stride: int  # between the points that are compared
    search: int
    refractory: int
    rising: bool
    octaves: int
    levels: int
    period: int  # that all tones share, or 0 if there is none short enough
    segment: int  # the most samples over which a tone is held steady
    cycles: tuple[int, ...]  # of each tone in a period

    @classmethod
    def of(cls, config: Mapping[str, Any], rate: float) -> Geometry:
        if config.get("beats") not in BEAT_SHAPES:
            raise CslearnError(f"beats must be ecg or ppg, not {config.get('beats')}.")
        shape = BEAT_SHAPES[config["beats"]]
        parts = [part for part in (10, 5, 2, 1) if rate % part == 0 and rate <= _LONGEST_PERIOD * part]
        cycles = tuple(tone // parts[0] for tone in shape.tones if parts and 2 * tone < rate)
        hum = (int(rate) // parts[0], 2 * int(rate), cycles) if cycles else (0, 0, ())
        rate = min(max(rate, shape.rate / 4), LONGEST_TEMPLATE / (shape.before + shape.after + 0.01))
        before, after, core, slope, search, refractory = (max(round(rate * time), 1) for time in shape[:6])
        stride = max(slope, -(-2 * core // (MOST_POINTS - 1)))
        octaves = int(2 * rate * rate / shape.rate**2 * 256).bit_length() - 9 >> 1
        levels = min(shape.levels + octaves, wavelet.MOST_LEVELS)
        core = min(core, before - slope - 1)
        return cls(
            before,
            before + after,
            core,
            slope,
            stride,
            search,
            refractory,
            shape.rising,
            octaves,
            levels,
            *hum,
        )

    def waves(self) -> Integers:
        """Return each tone's cosine and sine over one period, `[tones, 2, period]`."""
        return _waves(self.period, self.cycles)

    def levels_for(self, length: int) -> int:
        return min(self.levels, (length - 1).bit_length())


@lru_cache(16)
def _waves(period: int, cycles: tuple[int, ...]) -> Integers:
    angles = (
        2
        * np.pi
        * (np.array(cycles, np.int64)[:, None] * np.arange(period) % max(period, 1))
        / max(period, 1)
    )
    return np.rint(np.stack([np.cos(angles), np.sin(angles)], 1) * 2**WAVE_BITS).astype(np.int64)


class StreamModel(NamedTuple):
    """All that coding a stream's frames takes."""

    tables: Tables
    layout: Layout
    geometry: Geometry

    @property
    def era_bits(self) -> int:
        """A slot gets one new template in `2**era_bits` frames at most, half a minute or less."""
        frames = min(self.layout.refresh, 340 * self.geometry.length // self.layout.frame)
        return max(frames.bit_length() - 3, 0)

    @property
    def pool(self) -> int:
        """How many frames hold several beats between them."""
        return min(max(6 * self.geometry.length // self.layout.frame, 1), 12)

    def era(self, number: int) -> int:
        """Return what names the template that this frame is the first to send."""
        return number % FRAME_NUMBERS >> self.era_bits
