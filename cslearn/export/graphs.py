"""A window model as two self-contained graphs, encoder and decoder, in ONNX or torch.export form."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import torch
from torch import Tensor, nn

from cslearn.methods.autoencoder.network import WindowNetwork
from cslearn.runtime.errors import CslearnError

Runner = Callable[..., Sequence[Tensor]]

_TOLERANCE = 1e-3  # of an output's size; a correct graph is a hundred times closer
_CHECKED_BATCHES = (1, 9)


class Encoder(nn.Module):
    """`[batch, window]` in physical units to the codes, the offset and, for a scaled model, the scale."""

    def __init__(self, network: WindowNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, window: Tensor) -> tuple[Tensor, ...]:
        normalised, offset, scale = self.network.normalise(window)
        codes = self.network.encode(normalised)
        return (codes, offset, scale) if self.network.scaled else (codes, offset)


class Decoder(nn.Module):
    """The encoder's outputs back to `[batch, window]`."""

    def __init__(self, network: WindowNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, codes: Tensor, offset: Tensor, scale: Tensor | None = None) -> Tensor:
        window = self.network.decode(codes)
        return offset + (window if scale is None else window * scale)


def export_graphs(network: WindowNetwork, kind: str, folder: Path) -> float:
    """Write `encoder` and `decoder` files of kind `onnx` or `pt2`, load them again and check them.

    Returns their largest difference from torch, relative to each output's size.
    """
    save = {"onnx": _save_onnx, "pt2": _save_pt2}[kind]
    encoder, decoder = Encoder(network).eval(), Decoder(network).eval()
    sent = ["codes", "offset", "scale"][: 3 if network.scaled else 2]
    example = _test_windows(3, network.window)
    with _quiet(), torch.no_grad():
        encode = save(encoder, (example,), ["window"], sent, folder / f"encoder.{kind}")
        decode = save(decoder, encoder(example), sent, ["window"], folder / f"decoder.{kind}")
        differences = []
        for batch in _CHECKED_BATCHES:
            windows = _test_windows(batch, network.window)
            outputs = encoder(windows)
            pairs = zip((*outputs, decoder(*outputs)), (*encode(windows), *decode(*outputs)), strict=True)
            differences += [
                (found - wanted).abs().max() / wanted.abs().max().clamp(min=1e-9) for wanted, found in pairs
            ]
    worst = float(torch.stack(differences).max())
    if not worst <= _TOLERANCE:
        raise CslearnError(
            f"The {kind} export differs from torch by {worst:.2g} of its size, so nothing was written. "
            "Try the versions in requirements.txt."
        )
    return worst


def _program(module: nn.Module, inputs: tuple[Tensor, ...]) -> torch.export.ExportedProgram:
    batch = torch.export.Dim("batch")
    program = torch.export.export(module, inputs, dynamic_shapes=[{0: batch}] * len(inputs))
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # it holds the paths of the machine that exported
    return program


def _save_pt2(
    module: nn.Module, inputs: tuple[Tensor, ...], _: list[str], outputs: list[str], path: Path
) -> Runner:
    with path.open("wb") as file:
        torch.export.save(_program(module, inputs), file)
    with path.open("rb") as file:
        loaded = torch.export.load(file).module()
    return loaded if len(outputs) > 1 else lambda *tensors: (loaded(*tensors),)


def _save_onnx(
    module: nn.Module, inputs: tuple[Tensor, ...], names: list[str], outputs: list[str], path: Path
) -> Runner:
    import onnxruntime

    program = torch.onnx.export(
        _program(module, inputs), input_names=names, output_names=outputs, verbose=False
    )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")  # more source paths
    for value in (*graph.input, *graph.output):
        value.type.tensor_type.shape.dim[0].dim_param = "batch"
    graph.ClearField("value_info")
    path.write_bytes(model.SerializeToString())
    session = onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])

    def run(*tensors: Tensor) -> list[Tensor]:
        fed = {name: tensor.numpy() for name, tensor in zip(names, tensors, strict=True)}
        return [torch.from_numpy(output) for output in session.run(None, fed)]

    return run


def _test_windows(batch: int, length: int) -> Tensor:
    """Return random walks with a spike each, about a millivolt high."""
    random = torch.Generator().manual_seed(batch)
    centres = length * torch.rand(batch, 1, generator=random)
    spikes = torch.exp(-((torch.arange(length) - centres) / 4).square())
    return 0.02 * torch.randn(batch, length, generator=random).cumsum(-1) + spikes + 0.5


@contextmanager
def _quiet() -> Iterator[None]:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists the absent torchvision's operators
    with warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning, UserWarning):
            warnings.simplefilter("ignore", category)
        yield
