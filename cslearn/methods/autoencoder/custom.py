"""A user's own `nn.Module`, which a YAML file names as its `network`, as a window model."""

import inspect
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from cslearn.codecs.registry import method_config
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.autoencoder.network import WindowNetwork
from cslearn.methods.autoencoder.rate_model import LMBDA
from cslearn.runtime.config_files import locate, read_config
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import CONF


class CustomNetwork(WindowNetwork):
    """The user's module has `encode` of `[batch, window]` to codes of any shape, and `decode` back.

    It is made with the settings that its constructor names, and sees windows of mean 0 and variance 1.
    """

    scaled = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__({**settings, "latent": 1})
        path = method_config(settings["name"])["network"]
        self.inner = _constructed(path, settings)
        training, example = self.inner.training, torch.linspace(-1, 1, 2 * self.window).reshape(2, -1)
        try:
            with torch.no_grad():
                codes = self.inner.eval().encode(example)
                self.decode_shape = tuple(codes.shape[1:])
                shape = self.inner.decode(codes).flatten(1).shape
        except Exception as error:  # a user's code may raise anything
            raise CslearnError(
                f"{path} needs encode([batch, {self.window}]) and decode(codes), but gave {error!r}."
            ) from error
        if shape != example.shape:
            raise CslearnError(f"{path} must decode to [batch, {self.window}], not to [batch, {shape[1]}].")
        self.latent = codes[0].numel()
        self.inner.train(training)

    def encode(self, windows: Tensor) -> Tensor:
        return self.inner.encode(windows).flatten(1)

    def decode(self, codes: Tensor) -> Tensor:
        return self.inner.decode(codes.unflatten(1, self.decode_shape)).flatten(1)

    def stored_tensors(self) -> dict[str, Tensor]:
        """Buffers that are not persistent go in too, since a decoder could not draw random ones again."""
        return dict(self.named_buffers()) | dict(self.state_dict())


class CustomCodec(WindowCodec):
    def new_network(self, settings: Mapping[str, Any]) -> WindowNetwork:
        return CustomNetwork(settings)


def _constructed(path: str, settings: Mapping[str, Any]) -> Any:
    network_class = locate(path)
    if not (isinstance(network_class, type) and issubclass(network_class, nn.Module)):
        raise CslearnError(f"{path} is no torch.nn.Module. Name one in the method's `network`.")
    parameters = inspect.signature(network_class.__init__).parameters
    takes_any = network_class.__init__ is not nn.Module.__init__ and any(
        one.kind is one.VAR_KEYWORD for one in parameters.values()
    )
    ours = {"name", "signal", LMBDA, *read_config(CONF / "base/network.yaml")}
    for key in settings.keys() - ours - parameters.keys() if not takes_any else ():
        raise CslearnError(
            f"Nothing reads model.{key}: {path} does not take it. {suggest(key, [*parameters, *ours])}"
        )
    try:
        return network_class(
            **{key: value for key, value in settings.items() if key in parameters or key not in ours}
        )
    except Exception as error:
        raise CslearnError(f"{path} refuses the settings of its YAML file: {error}") from error
