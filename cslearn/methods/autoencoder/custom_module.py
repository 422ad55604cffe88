"""Training a user's own network."""

from collections.abc import Mapping
from typing import Any

from cslearn.methods.autoencoder.custom import CustomNetwork
from cslearn.methods.autoencoder.gradient import GradientModule


class CustomModule(GradientModule[CustomNetwork]):
    starts_from_data = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings, CustomNetwork(settings))
