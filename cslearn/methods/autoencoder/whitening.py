"""The basis in which a window model's codes are quantised."""

import torch
from torch import Tensor

from cslearn.methods.autoencoder.network import WindowNetwork, principal_axes

_PROBED_WINDOWS = 64
_NUDGE = 0.01  # of a code's spread: about a quantiser's step
_WEAKEST = 1e-10  # keeps the basis invertible when the decoder ignores a direction


@torch.no_grad()
def fit_whitening(network: WindowNetwork, windows: Tensor) -> dict[str, Tensor]:
    """Return the `centre` and `basis` for `(codes - centre) * scale @ basis`.

    In that basis one unit of error in any value costs about one unit of error in the window, and the
    values are uncorrelated and sorted by size. One quantiser step then suits them all.
    """
    normalised, _, scale = network.normalise(windows)
    codes = network.encode(normalised)
    centre = codes.mean(0) if network.scaled else torch.zeros_like(codes[0])
    nudge = _NUDGE * float(codes.std(0).mean()) or _NUDGE
    probed = codes[:_PROBED_WINDOWS, None]
    nudged = network.decode((probed + nudge * torch.eye(network.latent)).flatten(0, 1))
    slopes = (nudged.unflatten(0, (len(probed), -1)) - network.decode(probed[:, 0])[:, None]).double() / nudge
    strengths, directions = torch.linalg.eigh((slopes @ slopes.mT).mean(0))
    basis = directions * strengths.clamp(min=_WEAKEST * float(strengths.max()) or 1.0).sqrt()
    values = ((codes - centre) * scale).double() @ basis
    return {"centre": centre, "basis": (basis @ principal_axes(values.T @ values).T).float()}
