"""Which solver each classical method runs, and which of its settings that solver takes."""

from collections.abc import Mapping, Sequence
from typing import Any

from cslearn.codecs.base import Codec
from cslearn.codecs.by_signal import encode_by_signal, shipped_pair
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import load_weights
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.methods.classical.codec import SensingCodec
from cslearn.recording import Channel
from cslearn.recovery.basis_pursuit import basis_pursuit
from cslearn.recovery.bsbl import bsbl
from cslearn.recovery.cosamp import cosamp
from cslearn.recovery.omp import omp
from cslearn.recovery.shrinkage import fista, ista
from cslearn.recovery.stomp import stomp
from cslearn.recovery.swamp import swamp
from cslearn.recovery.swomp import swomp
from cslearn.runtime.errors import CslearnError


class OmpCodec(SensingCodec):
    solver, options = omp, ("sparsity",)


class StompCodec(SensingCodec):
    solver, options = stomp, ("sparsity", "threshold", "iterations")


class CosampCodec(SensingCodec):
    solver, options = cosamp, ("sparsity", "iterations")


class SwompCodec(SensingCodec):
    solver, options = swomp, ("sparsity", "threshold", "iterations")


class SwampCodec(SensingCodec):
    solver, options = swamp, ("sparsity", "threshold", "isometry", "iterations")


class IstaCodec(SensingCodec):
    solver, options = ista, ("penalty", "tolerance", "iterations")


class FistaCodec(SensingCodec):
    solver, options = fista, ("penalty", "tolerance", "iterations")


class BasisPursuitCodec(SensingCodec):
    solver, options = basis_pursuit, ("tolerance", "iterations")


class BsblCodec(SensingCodec):
    solver, options = bsbl, ("block", "noise", "tolerance", "iterations")


class KsvdCodec(SwampCodec):
    """A trained dictionary as a model in its own right, recovered by SWAMP as in the paper.

    Named without weights, it gives each channel the shipped ECG or PPG dictionary.
    """

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights or load_weights("ksvd-ecg"))
        if weights and settings["atoms"] != (trained := weights.config.get("atoms", settings["atoms"])):
            raise CslearnError(
                f"This dictionary has {trained} atoms. "
                f"For another, run: cslearn train model=ksvd model.atoms={settings['atoms']}"
            )
        self._shipped = () if weights else shipped_pair(self)
        for codec in self._shipped:
            assert isinstance(codec, KsvdCodec)
            codec._warned = self._warned  # one warning serves both

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        if self._shipped:
            return encode_by_signal(self._shipped, channels, target, budget)
        return super().encode(channels, target, budget)

    def decoders(self) -> Sequence[Codec]:
        return self._shipped or (self,)
