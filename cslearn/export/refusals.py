"""What no format exports."""

from cslearn.codecs.base import Codec
from cslearn.runtime.errors import CslearnError


def refuse_denoising(codec: Codec) -> None:
    """Its learned filter lies before the encoder, outside the network that an export holds."""
    if codec.settings.get("denoise"):
        raise CslearnError(
            f"This {codec.method} model is a denoising filter, which has no export. Compress with it instead."
        )
