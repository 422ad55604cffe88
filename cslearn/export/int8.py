"""An ONNX graph's weights in 8 bits. Activations stay in floating point, so no calibration data is needed."""

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import numpy_helper

_FEWEST = 512  # weights; a smaller tensor saves too little for the error that it adds
_LARGEST = 127


def round_weights(graph: onnx.GraphProto) -> None:
    """Replace each large matrix or kernel with int8 values, and a scale for each of its rows or columns."""
    for tensor in list(graph.initializer):
        weights = numpy_helper.to_array(tensor)
        if weights.dtype != np.float32 or weights.ndim < 2 or weights.size < _FEWEST:
            continue
        axis = min((0, 1), key=lambda one: np.square(_scales(weights, one)).mean())
        scales, names = _scales(weights, axis), [f"{tensor.name}.int8", f"{tensor.name}.scale"]
        graph.node.insert(0, onnx.helper.make_node("DequantizeLinear", names, [tensor.name], axis=axis))
        graph.initializer.remove(tensor)
        stored = np.rint(weights / scales).astype(np.int8), scales.ravel()
        graph.initializer.extend(map(numpy_helper.from_array, stored, names))


def _scales(weights: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
    others = tuple(one for one in range(weights.ndim) if one != axis)
    return np.abs(weights).max(others, keepdims=True).clip(1e-30) / np.float32(_LARGEST)
