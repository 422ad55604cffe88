"""Fitting the PCA baseline."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.closed_form import ClosedFormModule
from cslearn.methods.autoencoder.network import principal_axes
from cslearn.methods.pca.network import Pca


class PcaModule(ClosedFormModule[Pca]):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings, Pca(settings))

    def gram(self, batch: Batch) -> Tensor:
        windows = self.network.normalise(batch.windows)[0].double()
        return windows.T @ windows

    def solve(self, gram: Tensor) -> Tensor:
        axes = principal_axes(gram)
        self.network.axes.copy_(axes)
        kept = axes[: self.network.latent]
        return 1 - (kept @ gram * kept).sum() / gram.diagonal().sum()

    def model_file(self) -> ModelFile:
        # Principal components need no whitening.
        return ModelFile(self.stored_config(), {"axes": self.network.axes.float().cpu().numpy().copy()})
