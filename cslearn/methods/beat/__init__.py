"""The `beat` codec. docs/beat.md explains the design; `codec.py` is the way in."""
