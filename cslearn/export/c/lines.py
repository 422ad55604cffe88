"""Pieces of generated C."""

import textwrap
from collections.abc import Iterator, Mapping

from numpy.typing import NDArray

from cslearn.sensor.description import Description

_LINE = 108


def banner(described: Description) -> str:
    weights = f", weights {described.fingerprint.hex()}" if described.fingerprint else ""
    return f"/* Written by cslearn export: {described.method}{weights}. Export again rather than edit. */"


def header(described: Description, sizes: Mapping[str, object]) -> Iterator[str]:
    sizes = {**sizes, "DESCRIPTION_BYTES": len(bytes(described)), "TAG": f"0x{described.tag:08X}UL"}
    yield from (banner(described), "#ifndef CSLEARN_MODEL_H", "#define CSLEARN_MODEL_H", "")
    yield from (f"#define CSLEARN_{name} {value}" for name, value in sizes.items())
    yield from ("", "#endif", "")


def array(declaration: str, values: NDArray) -> str:
    lines = textwrap.wrap(", ".join(map(str, values.ravel().tolist())), _LINE - 4)
    return "".join([f"{declaration}[{values.size}] = {{\n", *(f"    {line}\n" for line in lines), "};\n"])
