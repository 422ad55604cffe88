"""Everything that a classical decoder needs, read from a method's settings or from a stream's bytes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cslearn.codecs.registry import method_config
from cslearn.coding.binary import Reader, Writer
from cslearn.runtime.errors import CslearnError, DamagedError, suggest
from cslearn.sensing.bases import SPLINE_KERNELS, basis_names
from cslearn.sensing.matrices import MATRICES

# The name that a stream gives its basis when the atoms are a model's weights.
LEARNED = ""
# Each numeric setting's type and range. The upper ends bound what a file can ask of time and memory.
LIMITS: dict[str, tuple[type, float, float]] = {
    "window": (int, 8, 4096),
    "seed": (int, 0, 2**32 - 1),
    "levels": (int, 0, 10),
    "smoothness": (float, 0, 2),
    "sparsity": (float, 0.001, 1),
    "threshold": (float, 0.01, 10),
    "isometry": (float, 0, 1),
    "penalty": (float, 1e-6, 1),
    "block": (int, 1, 256),
    "noise": (float, 1e-9, 1),
    "iterations": (int, 1, 100_000),
    "tolerance": (float, 1e-9, 1),
}


@dataclass(frozen=True)
class Plan:
    """How windows are measured and recovered. `rows` is the measurements a window; `options` the solver's."""

    window: int
    rows: int
    matrix: str
    seed: int
    basis: str
    levels: int
    smoothness: float
    correct: bool
    options: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, settings: Mapping[str, Any], options: Sequence[str], learned_window: int | None) -> Plan:
        """Check a method's settings. `learned_window` is its dictionary's window, if it has one."""
        defaults = method_config(settings["name"])
        window = settings.get("window")
        if learned_window is not None:
            if window not in (defaults.get("window"), learned_window):
                raise CslearnError(
                    f"The dictionary is for windows of {learned_window} samples, not {window}. "
                    "Leave out window, or train a dictionary for it."
                )
            window = learned_window
        window, ratio, matrix = checked("window", window), settings["ratio"], settings["matrix"]
        if isinstance(ratio, str):
            with suppress(ValueError):  # YAML leaves 5e-2 as text
                ratio = float(ratio)
        if isinstance(ratio, bool) or not isinstance(ratio, int | float) or not 0 < ratio <= 1:
            raise CslearnError(
                f"The setting ratio is measurements a sample: above 0, at most 1, not {ratio}."
            )
        if matrix not in MATRICES:
            raise CslearnError(f"There is no matrix {matrix}. {suggest(str(matrix), MATRICES)}")
        return cls(
            window,
            max(1, round(ratio * window)),
            matrix,
            checked("seed", settings["seed"]),
            _chosen_basis(settings, defaults, learned_window is not None),
            checked("levels", settings.get("levels", 0)),
            checked("smoothness", settings["smoothness"]),
            bool(settings["correct"]),
            tuple((name, checked(name, settings[name])) for name in options),
        )

    def write(self, out: Writer) -> Writer:
        out.unsigned(self.window).unsigned(self.rows).unsigned(MATRICES.index(self.matrix)).unsigned(
            self.seed
        )
        out.text(self.basis).unsigned(self.levels).number(self.smoothness).unsigned(self.correct)
        for _, value in self.options:
            out.number(value)
        return out

    @classmethod
    def read(cls, source: Reader, options: Sequence[str]) -> Plan:
        try:
            window = checked("window", source.unsigned())
            plan = cls(
                window,
                source.unsigned(window, "measurements a window"),
                MATRICES[source.unsigned(len(MATRICES) - 1, "as a kind of matrix")],
                checked("seed", source.unsigned()),
                source.text(),
                checked("levels", source.unsigned()),
                checked("smoothness", source.number()),
                bool(source.unsigned(1, "as a flag")),
                tuple((name, checked(name, source.number())) for name in options),
            )
        except CslearnError as error:
            raise DamagedError(f"The file's sensing setup is damaged. {error}") from None
        if not plan.rows or plan.basis not in (LEARNED, *basis_names()):
            raise DamagedError(
                "The file's sensing setup is damaged, or its wavelet needs a newer PyWavelets."
            )
        return plan


def checked(name: str, value: Any) -> Any:
    """Return a numeric setting as its own type, or raise if it is out of range."""
    kind, least, most = LIMITS[name]
    if not isinstance(value, int | float) or not least <= value <= most or kind(value) != value:
        wanted = "a whole number" if kind is int else "a number"
        raise CslearnError(f"The setting {name} takes {wanted} from {least} to {most}, not {value}.")
    return kind(value)


def _chosen_basis(settings: Mapping[str, Any], defaults: Mapping[str, Any], learned: bool) -> str:
    """A dictionary, a kernel and a basis each name the atoms; the one that the user set wins."""
    given = [key for key in ("basis", "kernel") if settings.get(key) not in (None, defaults.get(key))]
    if len(given) + learned > 1:
        raise CslearnError("Set only one of basis, kernel and dictionary.")
    if learned:
        return LEARNED
    key = given[0] if given else "basis" if settings["basis"] else "kernel"
    name, choices = str(settings[key]), basis_names() if key == "basis" else list(SPLINE_KERNELS)
    spellings = {choice.lower(): choice for choice in choices}
    # Hydra reads 2E3 as the number 2000.0.
    spellings |= {str(float(kernel)): kernel for kernel in SPLINE_KERNELS if kernel[0].isdigit()}
    if name.lower() not in spellings:
        raise CslearnError(f"There is no {key} {name}. {suggest(name, choices)}")
    return spellings[name.lower()]
