"""Showing text that came from a file."""


def printable(text: str) -> str:
    """Spell out control codes, so that a channel's name cannot steer the terminal."""
    return "".join(sign if sign.isprintable() or sign == "\n" else ascii(sign)[1:-1] for sign in text)
