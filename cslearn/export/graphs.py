"""Networks as self-contained graphs in ONNX or torch.export form, each loaded again and checked."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor, nn

from cslearn.runtime.errors import CslearnError

Runner = Callable[..., Sequence[Tensor]]

OPSET = 18
_TOLERANCE = 1e-3  # of an output's size; a correct graph is a hundred times closer
_INT8_TOLERANCE = 0.05
_CHECKED_BATCHES = (1, 9)


class Graph(NamedTuple):
    """`examples` gives the inputs, in the order of their names, for a batch of any size."""

    module: nn.Module
    inputs: Sequence[str]
    outputs: Sequence[str]
    examples: Callable[[int], tuple[Tensor, ...]]

    @classmethod
    def of_rows(cls, module: nn.Module, widths: Mapping[str, int], outputs: Sequence[str]) -> "Graph":
        """Describe a module whose inputs are `[batch, width]` numbers of about unit size."""

        def examples(batch: int) -> tuple[Tensor, ...]:
            random = torch.Generator().manual_seed(batch)
            return tuple(torch.randn(batch, width, generator=random) for width in widths.values())

        return cls(module, list(widths), outputs, examples)


def export_graphs(
    graphs: Mapping[str, Graph], kind: str, folder: Path, metadata: Mapping[str, str], *, int8: bool = False
) -> float:
    """Write each graph as `NAME.onnx` or `NAME.pt2`. `int8` rounds the larger weights of an ONNX graph.

    Returns their largest difference from torch, relative to each output's size.
    """
    differences: list[Tensor] = []
    with _quiet(), torch.no_grad():
        for name, graph in graphs.items():
            path = folder / f"{name}.{kind}"
            run = (
                _save_onnx(graph, path, metadata, int8)
                if kind == "onnx"
                else _save_pt2(graph, path, metadata)
            )
            for inputs in map(graph.examples, _CHECKED_BATCHES):
                differences += map(_difference, _listed(graph.module(*inputs)), run(*inputs))
    worst = float(torch.stack(differences).max())
    if not worst <= (_INT8_TOLERANCE if int8 else _TOLERANCE):
        raise CslearnError(
            f"The {kind} export differs from torch by {worst:.2g} of its size, so nothing was written. "
            + (
                "This model needs finer weights: leave out --int8."
                if int8
                else "Try the versions in requirements.txt."
            )
        )
    return worst


def _listed(outputs: Tensor | Sequence[Tensor]) -> Sequence[Tensor]:
    return [outputs] if isinstance(outputs, Tensor) else outputs


def _difference(wanted: Tensor, found: Tensor) -> Tensor:
    rounding = 0 if wanted.is_floating_point() else 1  # an integer near a half may go either way
    return ((found - wanted).abs().max() - rounding).clamp(min=0) / wanted.float().abs().max().clamp(min=1e-9)


def _program(graph: Graph) -> torch.export.ExportedProgram:
    batch, inputs = torch.export.Dim("batch"), graph.examples(3)
    program = torch.export.export(graph.module.eval(), inputs, dynamic_shapes=[{0: batch}] * len(inputs))
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # it holds the paths of the machine that exported
    return program


def _save_pt2(graph: Graph, path: Path, metadata: Mapping[str, str]) -> Runner:
    with path.open("wb") as file:
        torch.export.save(_program(graph), file, extra_files=dict(metadata))
    with path.open("rb") as file:
        loaded = torch.export.load(file).module()
    return lambda *tensors: _listed(loaded(*tensors))


def _save_onnx(graph: Graph, path: Path, metadata: Mapping[str, str], int8: bool) -> Runner:
    import onnx
    import onnxruntime

    from cslearn.export.int8 import round_weights

    names = {"input_names": list(graph.inputs), "output_names": list(graph.outputs)}
    program = torch.onnx.export(_program(graph), **names, opset_version=OPSET, verbose=False)  # type: ignore[arg-type]
    assert program is not None
    model = program.model_proto
    inner = model.graph
    for part in (inner, *inner.node, *inner.input, *inner.output, *inner.value_info, *inner.initializer):
        part.ClearField("metadata_props")  # more source paths
    for value in (*inner.input, *inner.output):
        value.type.tensor_type.shape.dim[0].dim_param = "batch"
    inner.ClearField("value_info")
    if int8:
        round_weights(inner)
    onnx.helper.set_model_props(model, dict(metadata))
    path.write_bytes(model.SerializeToString())
    session = onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])

    def run(*tensors: Tensor) -> list[Tensor]:
        fed = {name: tensor.numpy() for name, tensor in zip(graph.inputs, tensors, strict=True)}
        return [torch.from_numpy(output) for output in session.run(None, fed)]

    return run


@contextmanager
def _quiet() -> Iterator[None]:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists the absent torchvision's operators
    with warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning, UserWarning):
            warnings.simplefilter("ignore", category)
        yield
