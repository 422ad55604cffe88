"""Training the binarized autoencoder, with straight-through gradients for its ±1 matrix."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from cslearn.codecs.model_file import ModelFile
from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.gradient import GradientModule
from cslearn.methods.autoencoder.network import full_precision, principal_axes, random_rotation
from cslearn.methods.binarized.network import Binarized, Sensing
from cslearn.training.gradient import Groups

_ROTATION_ROUNDS = 50
_SIGNS_SETTLE = 0.8  # of the run; the decoder then has a fixed matrix to adapt to
_RIDGE = 1e-9  # of the mean variance: rows may come to repeat
# Corrections follow this power of the signal's covariance: errors are whiter than the signal, but not white.
_ERROR_COLOUR = 0.3


class BinarizedModule(GradientModule[Binarized]):
    """Real shadow weights learn, and their signs sense.

    The decoder's linear steps are solved from the signs on every step, so a flipped sign never
    leaves them stale.
    """

    covariances: Tensor
    needs_float64 = True
    trains_for_rate = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings, Binarized(settings))
        window = self.network.window
        signs = torch.rand(self.network.latent, window, generator=torch.Generator().manual_seed(0)) - 0.5
        self.shadow = nn.Parameter(signs)
        self.register_buffer("covariances", torch.eye(window, dtype=torch.float64).repeat(2, 1, 1))
        self._stale = True  # whether the network's matrices lag behind the shadow weights
        self._store_sensing()

    def load_weights(self, weights: ModelFile) -> None:
        super().load_weights(weights)
        self.shadow.data.copy_(self.network.signs / 2)

    @torch.no_grad()
    def prepare_for(self, windows: Tensor) -> None:
        centred = (windows - windows.mean(-1, keepdim=True)).double()
        covariance = centred.T @ centred / len(windows)
        strengths, directions = torch.linalg.eigh(covariance)
        self.covariances[0] = covariance
        self.covariances[1] = directions * strengths.clamp(min=0) ** _ERROR_COLOUR @ directions.T
        super().prepare_for(windows)

    @torch.no_grad()
    def start_from(self, windows: Tensor) -> None:
        # Turn the principal subspace until its rows lie as near to ±1 as they can.
        axes = principal_axes(self.covariances[0].cpu())[: self.network.latent]
        rotation = random_rotation(len(axes))
        for _ in range(_ROTATION_ROUNDS):
            left, _, right = torch.linalg.svd((rotation @ axes).sign() @ axes.T)
            rotation = left @ right
        self.shadow.copy_((rotation @ axes * self.network.window**0.5 / 2).clamp(-1, 1))
        self._stale = True
        self._store_sensing()

    def parameter_groups(self) -> Groups:
        return [([self.shadow], self.settings["sign_rate"]), (self.network.parameters(), 1)]

    def sensing(self) -> Sensing:
        signs = torch.where(self.shadow >= 0, 1.0, -1.0) + (self.shadow - self.shadow.detach())
        rows = signs.double()
        weighted = rows @ self.covariances
        gram = weighted @ rows.T
        noise = (self.settings["noise"] ** 2 + _RIDGE) * gram.diagonal(dim1=1, dim2=2).mean(-1).detach()
        gram = gram + noise[:, None, None] * torch.eye(len(rows), device=rows.device)
        lift, correction = torch.linalg.solve_ex(gram, weighted).result.float()
        return Sensing(signs, lift, correction)

    def loss(self, batch: Batch) -> Tensor:
        windows, offset, _ = self.network.normalise(batch.windows)
        with full_precision(windows):
            sensing = self.sensing()
            measurements = windows @ sensing.signs.T
        # Noise like a quantiser's keeps the matrix from growing ill-conditioned.
        spread = measurements.detach().square().mean(-1, keepdim=True).sqrt()
        noisy = measurements + self.settings["noise"] * spread * torch.randn_like(measurements)
        return self.criterion(self.network.recover(noisy, sensing), batch.wanted - offset)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        if self.progress() > _SIGNS_SETTLE:
            self.trainer.optimizers[0].param_groups[0]["lr"] = 0.0

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        self.shadow.data.clamp_(-1, 1)
        self._stale = True

    def on_validation_start(self) -> None:
        self._store_sensing()

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        self._store_sensing()

    def model_file(self) -> ModelFile:
        self._store_sensing()
        return super().model_file()

    @torch.no_grad()
    def _store_sensing(self) -> None:
        if self._stale:
            with full_precision(self.shadow):
                for name, matrix in self.sensing()._asdict().items():
                    getattr(self.network, name).copy_(matrix)
        self._stale = False
