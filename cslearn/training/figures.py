"""Figures for TensorBoard."""

from matplotlib.figure import Figure
from numpy.typing import NDArray


def original_and_decoded(original: NDArray, decoded: NDArray) -> Figure:
    """Draw `[windows, samples]` end to end, with the error beneath."""
    figure = Figure(figsize=(9, 4))
    signal, error = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    signal.plot(original.ravel(), color="0.65", linewidth=2.2, label="original")
    signal.plot(decoded.ravel(), color="tab:blue", linewidth=0.9, label="decoded")
    signal.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    signal.set_ylabel("standard deviations")
    error.plot((decoded - original).ravel(), color="tab:red", linewidth=0.7)
    error.set(ylabel="error", xlabel="sample", xlim=(0, original.size))
    figure.subplots_adjust(left=0.09, right=0.98, top=0.91, bottom=0.12, hspace=0.08)
    return figure
