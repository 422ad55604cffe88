"""Units of voltage, as files spell them."""

import unicodedata

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0, "nv": 1e-3}
_WORDS = {"volts": "v", "volt": "v", "milli": "m", "micro": "u", "nano": "n"}


def microvolts_per(unit: str) -> float | None:
    """Return the microvolts in one `unit`, or None if it is no voltage."""
    spelled = unicodedata.normalize("NFKC", unit).casefold().replace(" ", "")
    for word, symbol in _WORDS.items():
        spelled = spelled.replace(word, symbol)
    return _MICROVOLTS.get(spelled)
