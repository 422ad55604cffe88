"""Templates as they are stored: in a block, or once in a stream's setup for all its blocks to build on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cslearn.coding.integer_network import Network
from cslearn.methods.beat.band_coder import BandCoder, Lead
from cslearn.methods.beat.band_table import VALUES
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.symbol_coder import SymbolDecoder, SymbolEncoder, checked
from cslearn.transforms.fixed_point import COARSEST, UNIT, Floats, Integers, bounded, to_counts

MOST_CLASSES, MOST_SHAPES = 31, 31
MOST_WIDTH = 8191
SHARED = bytes(2)  # how such a setup begins; one that lists counts never does
_LARGEST_NORM = 1 << 40
_RATIO_BITS, _LARGEST_RATIO = 14, 1 << 20


class Templates(NamedTuple):
    """`rows` is `[leads, columns, width]` in counts: a column for each of `kinds` classes, then the shapes.

    Each is multiplied by the norm of its column in the design matrix.
    """

    kinds: int
    norms: Integers
    rows: Integers

    def scaled_to(self, norms: Integers) -> Integers:
        ratios = np.minimum((norms << _RATIO_BITS) // self.norms, _LARGEST_RATIO)
        return bounded(self.rows * ratios[:, None] >> _RATIO_BITS)


def code_sizes(
    coder: SymbolEncoder | SymbolDecoder, kinds: int, shapes: int, width: int, length: int
) -> tuple[int, int]:
    """Code how many classes and shapes there are, and return the classes and the columns."""
    kinds = 1 + coder.symbol(kinds - 1, "classes", MOST_CLASSES - 1)
    # Templates in a short block would cost a decoder more than the block itself.
    return kinds, checked(kinds + coder.symbol(shapes, "shapes", MOST_SHAPES), max(2 * length // width, 1))


def code_templates(
    coder: SymbolEncoder | SymbolDecoder,
    wanted: Floats | None,
    step_indices: Sequence[int],
    columns: int,
    width: int,
    rate: float,
) -> Integers:
    """Code each lead's templates end to end, as one short signal."""
    layout = Layout(columns * width, rate, np.arange(columns * width) % width, templates=True)
    bands, templates = BandCoder(layout, len(step_indices), False), []
    for number, step_index in enumerate(step_indices):
        lead = Lead(bands, number, None if wanted is None else np.rint(wanted[number].ravel() * UNIT), ())
        if isinstance(coder, SymbolDecoder):
            lead.read(coder, step_index)
        else:
            lead.quantise(step_index)
            lead.write(coder)
        templates.append(to_counts(lead.merged(VALUES), step_index).reshape(columns, width))
    return np.array(templates)


def to_setup(
    networks: Mapping[str, Network], templates: Templates, step_indices: Sequence[int], layout: Layout
) -> bytes:
    coder = SymbolEncoder(networks)
    _code_shared(coder, templates, step_indices, layout)
    return SHARED + coder.payload()


def from_setup(networks: Mapping[str, Network], setup: bytes, leads: int, layout: Layout) -> Templates:
    """`layout` is that of the block which is to use them."""
    return _code_shared(SymbolDecoder(networks, setup.removeprefix(SHARED)), None, [0] * leads, layout)


def _code_shared(
    coder: SymbolEncoder | SymbolDecoder, sent: Templates | None, step_indices: Sequence[int], layout: Layout
) -> Templates:
    kinds, (_, columns, width) = (sent.kinds, sent.rows.shape) if sent else (1, (0, 1, 1))
    width = max(coder.number(width, MOST_WIDTH), 1)
    kinds, columns = code_sizes(coder, kinds, columns - kinds, width, layout.length)
    norms = [max(coder.number(int(sent.norms[at]) if sent else 0, _LARGEST_NORM), 1) for at in range(columns)]
    step_indices = [coder.number(step_index, COARSEST) for step_index in step_indices]
    rows = code_templates(
        coder, sent.rows / UNIT if sent else None, step_indices, columns, width, layout.rate
    )
    return Templates(kinds, np.array(norms), bounded(rows))
