"""Which solver each classical method runs, and which of its settings that solver takes."""

from collections.abc import Mapping
from typing import Any

from cslearn.codecs.classical.codec import SensingCodec
from cslearn.codecs.model_file import ModelFile
from cslearn.errors import CslearnError
from cslearn.recovery.basis_pursuit import basis_pursuit
from cslearn.recovery.bsbl import bsbl
from cslearn.recovery.cosamp import cosamp
from cslearn.recovery.omp import omp
from cslearn.recovery.shrinkage import fista, ista
from cslearn.recovery.stomp import stomp
from cslearn.recovery.swamp import swamp
from cslearn.recovery.swomp import swomp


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
    """A trained dictionary used as a model in its own right: SWAMP, as in the paper."""

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        if weights is None:
            raise CslearnError(
                "ksvd needs a dictionary. Use ksvd-ecg or ksvd-ppg, or run `cslearn train model=ksvd`."
            )
        super().__init__(settings, weights)
