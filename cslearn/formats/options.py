"""What a user may say about a file that does not say it itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from cslearn.runtime.errors import CslearnError

Decimal = Literal["point", "comma"]
Layout = Literal["channels", "packets", "blocks"]


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `cslearn.read`, which are also flags of the file commands and keys of `data=files`."""

    fs: float | None = None
    channels: Sequence[str | int] | None = None
    decimal: Decimal | None = None
    layout: Layout | None = None
    part: str | None = None

    def __post_init__(self) -> None:
        if self.fs is not None and not 0 < self.fs < math.inf:
            raise CslearnError(f"The sampling rate must be a positive number of Hz, not {self.fs}.")
        if self.decimal not in (None, *get_args(Decimal)):
            raise CslearnError(f"The decimal mark is point or comma, not {self.decimal}.")
        if self.layout not in (None, *get_args(Layout)):
            raise CslearnError(f"The layout is channels, packets or blocks, not {self.layout}.")
        if self.part is not None:  # YAML makes a number of the sheet 2024
            object.__setattr__(self, "part", str(self.part))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> ReadOptions:
        """Take the options out of parsed arguments or a config, and ignore the other keys."""
        return cls(**{field.name: values.get(field.name) for field in fields(cls)})
