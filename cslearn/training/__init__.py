"""What every trained method shares: the base module, losses, callbacks and the run. See docs/api.md."""

from typing import TYPE_CHECKING

from cslearn.runtime.lazy import lazy_names

if TYPE_CHECKING:
    from cslearn.coding.entropy_models import ConditionalEntropyModel, FactorizedEntropyModel
    from cslearn.coding.quantizer import Quantizer
    from cslearn.training.losses import RateDistortionLoss, WeightedLoss
    from cslearn.training.modules import load_module
    from cslearn.training.signal_data import SignalDataModule

__all__ = [
    "ConditionalEntropyModel",
    "FactorizedEntropyModel",
    "Quantizer",
    "RateDistortionLoss",
    "SignalDataModule",
    "WeightedLoss",
    "load_module",
]

__getattr__ = lazy_names(
    __name__,
    {
        "coding.entropy_models": ("ConditionalEntropyModel", "FactorizedEntropyModel"),
        "coding.quantizer": ("Quantizer",),
        "training.losses": ("RateDistortionLoss", "WeightedLoss"),
        "training.modules": ("load_module",),
        "training.signal_data": ("SignalDataModule",),
    },
)
