"""The codec that every classical method shares. Its encoder is one matrix product and a quantiser."""

import copy
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cslearn.codecs.layered import LayeredCodec
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import load_weights, shipped_models
from cslearn.codecs.target import Target
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.methods.classical.fit_checksum import CHECKSUM_BYTES, agrees, fit_checksum
from cslearn.methods.classical.plan import LEARNED, Plan
from cslearn.methods.classical.receiver import Receiver
from cslearn.recording import Channel
from cslearn.recovery.batch import Recovery
from cslearn.runtime.errors import CslearnError, DamagedError, warn
from cslearn.sensing.bases import basis_atoms
from cslearn.sensing.matrices import integer_matrix, sensing_matrix

# A window's mean is stored this many bits more finely than a measurement, since all its samples share it.
_FINER_MEANS = 3
# On validation records a size is best spent on as many measurements as can have this many bits each.
_BITS_A_MEASUREMENT = 5
_GIVE_A_DICTIONARY = "Give ksvd-ecg, ksvd-ppg or the result of `cslearn train model=ksvd`."
# Blocks decode in several threads, of which only one may warn.
_WARNING = threading.Lock()


class SensingCodec(LayeredCodec):
    """Stores each window's mean and its quantised random measurements. A subclass names the solver."""

    solver: ClassVar[Callable[..., Recovery]]
    options: ClassVar[tuple[str, ...]]  # the settings that the solver takes, in the order they are stored
    usual_ratio: ClassVar[float] = 0.5
    base_trials = 3

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        if settings.get("dictionary") is not None:
            weights = _load_dictionary(str(settings["dictionary"]))
        super().__init__(settings, weights)
        ratio = self.usual_ratio if settings["ratio"] is None else settings["ratio"]
        self.plan = Plan.of(
            {**settings, "ratio": ratio}, self.options, len(_dictionary(weights)) if weights else None
        )
        self.window = self.plan.window
        self._warned: set[str] = set()

    def integer_matrix(self) -> NDArray[np.int8]:
        """Return the `[measurements, window]` matrix that a sensor applies; `gaussian` has none."""
        plan = self.checked_plan()
        return integer_matrix(plan.matrix, plan.rows, plan.window, plan.seed)

    def recover(self, measurements: ArrayLike, noise: float = 0.0) -> NDArray[np.float64]:
        """Return windows `[batch, window]` from `windows @ matrix.T`, whatever their scale and offset.

        `noise` is the standard deviation of each measurement's error: `step / sqrt(12)` if they were rounded.
        """
        plan, values = self.checked_plan(), np.asarray(measurements, np.float64)
        if values.ndim != 2 or values.shape[1] != plan.rows or not np.isfinite(values).all():
            raise CslearnError(
                f"Expected finite measurements [batch, {plan.rows}], not {list(values.shape)}."
            )
        return self._recover(plan, values, noise)

    def checked_plan(self) -> Plan:
        """Return the plan that the encoder follows. A subclass may first test and redraw its matrix."""
        return self.plan

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        codec = copy.copy(self)
        if budget is not None and self.settings["ratio"] is None:
            windows = max(1, sum(math.ceil(len(channel) / self.window) for channel in channels))
            affordable = max(1, 8 * budget // (_BITS_A_MEASUREMENT * windows))
            codec.plan = replace(self.plan, rows=min(self.plan.rows, affordable))
        return LayeredCodec.encode(codec, channels, target, budget)

    def setup(self, channel: Channel) -> bytes:
        return bytes(self.checked_plan().write(Writer()))

    def encode_base(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        return bytes(Writer().blob(b"").raw(self.encode_windows(setup, samples, step)))

    def with_checksum(self, payload: bytes, estimate: NDArray[np.float32], step: float) -> bytes:
        source = Reader(payload)
        source.blob()
        return bytes(Writer().blob(fit_checksum(estimate, step)).raw(source.rest()))

    def decode_base(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        source = Reader(payload)
        stored = source.blob()
        if len(stored) not in (0, CHECKSUM_BYTES):
            raise DamagedError("A block's check of its fit has the wrong size: the file is damaged.")
        fit = self.decode_windows(setup, source.rest(), length, step)
        if stored and not agrees(stored, fit, step):
            self._warn_once(
                f"{self.method} reached another fit here than on the machine that compressed the file, so "
                "the error may be above what was promised. Decompress it on that kind of machine."
            )
        return fit

    def encode_windows(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        """Code a block's measurements and means, without running the solver."""
        plan = Plan.read(Reader(setup), self.options)
        windows = cut_windows(samples, plan.window)
        mean_step = _mean_step(step)
        means = np.rint(windows.mean(axis=1, keepdims=True) / mean_step)
        codes = self.measure(plan, windows - means * mean_step, step)
        return encode_integers(np.hstack([codes, np.diff(means, axis=0, prepend=0)]))

    def decode_windows(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        """Return the solver's fit of what `encode_windows` coded."""
        plan = Plan.read(Reader(setup), self.options)
        table = decode_integers(payload, math.ceil(length / plan.window), plan.rows + 1).astype(np.float64)
        windows = self.rebuild(plan, table[:, :-1], step)
        means = table[:, -1:].cumsum(axis=0) * _mean_step(step)
        return (windows - windows.mean(axis=1, keepdims=True) + means).ravel()[:length]

    def measure(self, plan: Plan, windows: NDArray[np.float64], step: float) -> NDArray[np.float64]:
        """Return the windows' quantised measurements, as whole numbers."""
        matrix = _matrix(plan)
        return np.rint(windows @ matrix.T / (step * _row_length(matrix)))

    def rebuild(self, plan: Plan, codes: NDArray[np.float64], step: float) -> NDArray[np.float64]:
        """Undo `measure`, as far as the solver can."""
        step *= _row_length(_matrix(plan))
        return self._recover(plan, codes * step, step / math.sqrt(12))

    def _recover(self, plan: Plan, measurements: NDArray[np.float64], noise: float) -> NDArray[np.float64]:
        options = dict(plan.options)
        if "sparsity" in options:
            options["atoms"] = max(1, round(options.pop("sparsity") * plan.rows))
        solve = partial(type(self).solver, **options)
        receiver = _receiver(replace(plan, options=()), self.weights)  # solvers share it
        windows, recovery = receiver.recover(measurements, solve, noise)
        limit = options.get("iterations", math.inf)
        if recovery is not None and (~recovery.converged & (recovery.iterations >= limit)).any():
            self._warn_once(
                f"{self.method} stopped short of its tolerance after {limit} iterations on some windows. "
                "For a closer fit, compress with a larger --set iterations."
            )
        return windows

    def _warn_once(self, message: str) -> None:
        with _WARNING:
            if message not in self._warned:
                warn(message)
                self._warned.add(message)


def cut_windows(samples: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """Return `[count, window]`, the last window filled up with the last sample."""
    return np.pad(samples, (0, -len(samples) % window), mode="edge").reshape(-1, window)


_drawn = lru_cache(2)(sensing_matrix)


def _matrix(plan: Plan) -> NDArray[np.float64]:
    return _drawn(plan.matrix, plan.rows, plan.window, plan.seed)


@lru_cache(2)
def _receiver(plan: Plan, weights: ModelFile | None) -> Receiver:
    return Receiver(_matrix(plan), plan_atoms(plan, weights), plan.smoothness, plan.correct)


def plan_atoms(plan: Plan, weights: ModelFile | None) -> NDArray[np.float64]:
    """Return the atoms `[window, K]` that a plan names."""
    if plan.basis != LEARNED:
        return basis_atoms(plan.basis, plan.window, plan.levels)
    if weights is None or len(_dictionary(weights)) != plan.window:
        raise DamagedError(
            "The file's sensing setup does not fit the dictionary that it names: it is damaged."
        )
    return _dictionary(weights).astype(np.float64)


def _load_dictionary(name: str) -> ModelFile:
    if name not in shipped_models() and not Path(name).expanduser().exists():
        raise CslearnError(f"There is no dictionary {name}. {_GIVE_A_DICTIONARY}")
    return load_weights(name)


def _dictionary(weights: ModelFile) -> NDArray:
    atoms = weights.tensors.get("dictionary")
    if atoms is None or atoms.ndim != 2 or not atoms.any() or not np.isfinite(atoms).all():
        raise CslearnError(f"This {weights.config['name']} model holds no dictionary. {_GIVE_A_DICTIONARY}")
    return atoms


def _row_length(matrix: NDArray[np.float64]) -> float:
    """Scaling the step by this gives every kind of matrix the same noise in the signal."""
    return math.sqrt(np.square(matrix).sum() / len(matrix))


def _mean_step(step: float) -> float:
    """A power of two, so that the mean of a flat channel comes back exactly."""
    return math.ldexp(0.5, math.frexp(step)[1] - _FINER_MEANS)
