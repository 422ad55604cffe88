"""What the window models share: a window of samples to a few codes, and back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, TypeVar

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from cslearn.runtime.errors import CslearnError

Part = TypeVar("Part", bound=nn.Module)

_LONGEST_WINDOW = 4096  # the closed forms hold matrices of this size squared
_FLAT = 1e-6  # the least scale, as a share of the mean: float32 resolves no finer
_TINY = 1e-12
_PARTS = ("whitening", "rate_model", "denoiser")


class WindowNetwork(nn.Module, ABC):
    """An encoder and a decoder of windows whose mean has been taken out and is sent beside the codes.

    A `scaled` network also needs its windows divided by their standard deviation, which is sent too.
    The others are homogeneous: twice the window gives twice the codes, and back.
    """

    scaled: ClassVar[bool] = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        self.window: int = settings["window"]
        self.latent: int = settings["latent"]
        if not 2 <= self.window <= _LONGEST_WINDOW:
            raise CslearnError(f"data.window must be from 2 to {_LONGEST_WINDOW}, not {self.window}.")
        if not 1 <= self.latent < self.window:
            raise CslearnError(
                f"latent must be from 1 to {self.window - 1}, below the window, not {self.latent}."
            )

    @abstractmethod
    def encode(self, windows: Tensor) -> Tensor:
        """Map normalised windows `[batch, window]` to codes `[batch, latent]`."""

    @abstractmethod
    def decode(self, codes: Tensor) -> Tensor:
        """Map codes back to normalised windows."""

    def normalise(self, windows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the normalised windows, with their offsets and scales as `[batch, 1]`."""
        offset = windows.mean(-1, keepdim=True)
        centred = windows - offset
        if not self.scaled:
            return centred, offset, torch.ones_like(offset)
        scale = centred.square().mean(-1, keepdim=True).sqrt() + _FLAT * offset.abs() + _TINY
        return centred / scale, offset, scale

    def forward(self, windows: Tensor) -> Tensor:
        """Return windows, in any unit, as they come back from their unquantised codes."""
        normalised, offset, scale = self.normalise(windows)
        return self.decode(self.encode(normalised)) * scale + offset

    def stored_tensors(self) -> dict[str, Tensor]:
        """Return what a model file holds of the network."""
        return dict(self.state_dict())

    def load_tensors(self, tensors: Mapping[str, Tensor], method: str) -> None:
        """Undo `stored_tensors`."""
        own = self.stored_tensors()
        if {name: value.shape for name, value in own.items()} != {
            name: value.shape for name, value in tensors.items()
        }:
            raise CslearnError(f"The weights do not fit a {method} model of these settings.")
        for name, value in own.items():
            value.copy_(tensors[name])


def parts_of(tensors: Mapping[str, NDArray]) -> dict[str, dict[str, Tensor]]:
    """Sort a model file's tensors into those of the `network` and those of each part beside it."""
    parts: dict[str, dict[str, Tensor]] = {"network": {}, **{part: {} for part in _PARTS}}
    for name, value in tensors.items():
        part, _, inner = name.partition(".")
        part, inner = (part, inner) if part in _PARTS else ("network", name)
        parts[part][inner] = torch.tensor(value)
    return parts


def loaded(make: Callable[[], Part], tensors: Mapping[str, Tensor]) -> Part:
    """Return a part with stored weights, leaving the caller's random numbers as they were."""
    with torch.random.fork_rng([]):
        part = make()
    try:
        part.load_state_dict(tensors)
    except RuntimeError as error:
        raise CslearnError(
            f"The {type(part).__name__} in these weights does not fit their settings."
        ) from error
    return part.eval()


def principal_axes(gram: Tensor) -> Tensor:
    """Return the eigenvectors of a symmetric matrix as rows, the strongest first."""
    return torch.linalg.eigh(gram.double()).eigenvectors.flip(-1).T


def random_rotation(size: int) -> Tensor:
    return torch.linalg.qr(torch.randn(size, size, dtype=torch.float64)).Q


def full_precision(tensor: Tensor) -> AbstractContextManager[Any]:
    """Turn mixed precision off, if it is on, for the device of this tensor."""
    device = tensor.device.type
    mixed = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)
    return torch.autocast(device, enabled=False) if mixed else nullcontext()
