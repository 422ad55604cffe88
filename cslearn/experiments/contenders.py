"""Every codec that the registry offers for a signal."""

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import method_config, methods, shipped_models
from cslearn.evaluation.choices import Entry


def contenders(signal: str) -> list[Entry]:
    """Return the current shipped models of a signal, then the methods that need no weights."""
    trained = [name for name in shipped_models() if name.endswith(f"-{signal}")]
    untrained = [name for name in methods() if "module" not in method_config(name)]
    return [Entry(name) for name in (*trained, *untrained)]


def senses(codec: Codec) -> bool:
    """Whether a codec takes random measurements at a `ratio`. Its decoder is then a slow solver."""
    return "ratio" in codec.settings
