"""The leaderboard's figures, and the tables and charts that are made from them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cslearn.evaluation.report.charts import SIZES, Chart, Point
from cslearn.evaluation.tables import Cell, Table
from cslearn.evaluation.waves import rare
from cslearn.runtime.errors import CslearnError

KINDS = WHOLE, TOLERANCE, RARE, LOSSLESS, EXCERPT = "whole", "tolerance", "rare_waves", "lossless", "excerpt"

_ENCODING, _DECODING = "Encoding, × real time", "Decoding, × real time"


@dataclass(frozen=True)
class Standing:
    """One codec at one target: means over the records. Speeds are multiples of real time on one core."""

    model: str
    asked_prdn: float | None = None
    ratio: float | None = None
    bits_per_sample: float | None = None
    cr: float | None = None
    prdn: float | None = None
    encoding_speed: float | None = None
    decoding_speed: float | None = None
    failure: str = ""
    tolerance: str | None = None
    lost: Mapping[str, float | None] | None = None  # per cent of each kind of planted event

    @property
    def key(self) -> tuple[str, float | None, float | None, str | None]:
        return self.model, self.ratio, self.asked_prdn, self.tolerance


@dataclass(frozen=True)
class Board:
    """Standings that were all measured on the same samples."""

    signal: str
    kind: str
    scope: str
    standings: Sequence[Standing]

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Board:
        return cls(**{**plain, "standings": [Standing(**standing) for standing in plain["standings"]]})

    @property
    def title(self) -> str:
        subject = {
            WHOLE: "bits per sample at a promised PRDN",
            TOLERANCE: "bits per sample at a tolerance",
            RARE: "rare waves lost, %",
            LOSSLESS: "lossless",
            EXCERPT: "every method",
        }
        return f"{self.signal.upper()}, {subject[self.kind]}"

    def table(self) -> Table:
        layouts = self._whole, self._tolerances, self._rare, self._lossless, self._excerpt
        columns, rows = layouts[KINDS.index(self.kind)]()
        failures = [f"Not measured: {one.model} on {one.failure}" for one in self.standings if one.failure]
        return Table(self.title, columns, rows, "\n".join([f"On {self.scope}.", *dict.fromkeys(failures)]))

    def merged(self, newer: Board) -> Board:
        """Return these standings with those of another run on the same samples, which replace their like."""
        if newer.scope != self.scope:
            raise CslearnError(f"{self.title}: figures on {newer.scope} cannot join those on {self.scope}.")
        return replace(
            self, standings=[*{one.key: one for one in (*self.standings, *newer.standings)}.values()]
        )

    def chart(self) -> Chart:
        points = [
            Point(
                one.model,
                _label(one),
                {"bits_per_sample": one.bits_per_sample, "cr": one.cr, "prdn": one.prdn},
            )
            for one in self.standings
            if one.bits_per_sample and one.cr and one.prdn
        ]
        return Chart(f"{self.signal.upper()}: {self.scope}", SIZES, {"prdn": "PRDN, %"}, points)

    def _asked(self) -> list[float]:
        return sorted({one.asked_prdn for one in self.standings if one.asked_prdn is not None})

    def _by_codec(self) -> list[dict[float | None, Standing]]:
        """Return each codec's standings by target, the smallest at the middle target first."""
        codecs: dict[tuple[str, float | None], dict[float | None, Standing]] = {}
        for one in self.standings:
            codecs.setdefault((one.model, one.ratio), {})[one.asked_prdn] = one
        for (model, ratio), own in codecs.items():  # merged runs may have asked for different targets
            for asked in self._asked():
                own.setdefault(asked, Standing(model, asked, ratio))
        return sorted(codecs.values(), key=lambda own: own[self._middle].bits_per_sample or math.inf)

    @property
    def _middle(self) -> float | None:
        """The PRDN at which codecs are ranked and timed; None is lossless."""
        asked = self._asked()
        return asked[(len(asked) - 1) // 2] if asked else None

    def _whole(self) -> tuple[list[str], list[list[Cell]]]:
        rows: list[list[Cell]] = []
        for own in self._by_codec():
            middle = own[self._middle]
            speeds = _rounded(middle.encoding_speed), _rounded(middle.decoding_speed)
            rows.append([middle.model, *self._sizes(own), middle.cr, *speeds])
        sizes = [f"PRDN {asked:g}" for asked in self._asked()]
        return ["Model", *sizes, f"CR at PRDN {self._middle:g}", _ENCODING, _DECODING], rows

    def _tolerances(self) -> tuple[list[str], list[list[Cell]]]:
        asked = list(dict.fromkeys(str(one.tolerance) for one in self.standings))
        sizes: dict[str, dict[str | None, float | None]] = {}
        for one in self.standings:
            sizes.setdefault(one.model, {})[one.tolerance] = one.bits_per_sample
        ranked = sorted(sizes, key=lambda model: sizes[model].get(asked[(len(asked) - 1) // 2]) or math.inf)
        return ["Model", *asked], [[model, *map(sizes[model].get, asked)] for model in ranked]

    def _rare(self) -> tuple[list[str], list[list[Cell]]]:
        def rank(one: Standing) -> tuple[bool, float, float]:
            return one.tolerance is None, one.asked_prdn or 0, one.bits_per_sample or math.inf

        rows: list[list[Cell]] = [
            [one.model, one.tolerance or _label(one), *map((one.lost or {}).get, rare.COLUMNS)]
            for one in sorted(self.standings, key=rank)
        ]
        return ["Model", "Target", *rare.COLUMNS], rows

    def _lossless(self) -> tuple[list[str], list[list[Cell]]]:
        ranked = [own[None] for own in self._by_codec()]
        return ["Model", "Bits per sample", "CR"], [
            [one.model, one.bits_per_sample, one.cr] for one in ranked
        ]

    def _excerpt(self) -> tuple[list[str], list[list[Cell]]]:
        """Sensing methods follow the others, ratio by ratio, ranked by what they recover unaided."""
        ranked: list[tuple[tuple[float, float], list[Cell]]] = []
        for own in self._by_codec():
            middle = own[self._middle]
            alone = own.get(None, Standing(middle.model))
            rank = (0.0, 0.0) if middle.ratio is None else (middle.ratio, alone.prdn or math.inf)
            figures = [alone.prdn, alone.bits_per_sample, *self._sizes(own), _rounded(middle.decoding_speed)]
            ranked.append((rank, [middle.model, middle.ratio, *figures]))
        sizes = [f"Bits at PRDN {asked:g}" for asked in self._asked()]
        columns = ["Model", "M/N", "PRDN, codes alone", "Bits, codes alone", *sizes, _DECODING]
        return columns, [row for _, row in sorted(ranked, key=lambda pair: pair[0])]

    def _sizes(self, own: Mapping[float | None, Standing]) -> list[Cell]:
        return [own[asked].bits_per_sample for asked in self._asked()]


def _label(standing: Standing) -> str:
    asked = "codes alone" if standing.asked_prdn is None else f"PRDN {standing.asked_prdn:g}"
    return asked if standing.ratio is None else f"M/N {standing.ratio:g}, {asked}"


def _rounded(speed: float | None) -> int | None:
    """Keep two digits, since timings do not repeat more closely."""
    return None if speed is None else round(float(f"{speed:.2g}"))
