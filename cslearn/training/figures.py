"""The figure that TensorBoard shows."""

import numpy as np
from matplotlib.figure import Figure

from cslearn.recording import Channel

_PANELS, _PANEL_SECONDS = 4, 1.5


def original_and_decoded(channel: Channel, copy: Channel) -> Figure:
    """Draw stretches from all over a channel, each in a panel of its own with the error beneath."""
    width = max(min(int(_PANEL_SECONDS * channel.rate), len(channel) // _PANELS), 1)
    starts = ((np.arange(_PANELS) + 0.5) / _PANELS * (len(channel) - width)).astype(int)
    both = np.array([channel.filled(), copy.filled()], np.float64)
    original, decoded = both[:, starts[:, None] + np.arange(width)] / (both[0].std() or 1)
    figure = Figure(figsize=(9, 4))
    signals, errors = figure.subplots(
        2, len(original), sharex=True, sharey="row", height_ratios=(3, 1), squeeze=False
    )
    for signal, error, wanted, found in zip(signals, errors, original, decoded, strict=True):
        signal.plot(wanted - wanted.mean(), color="0.65", linewidth=2.2, label="original")
        signal.plot(found - wanted.mean(), color="tab:blue", linewidth=0.9, label="decoded")
        error.plot(found - wanted, color="tab:red", linewidth=0.7)
        error.set(xlabel="sample", xlim=(0, len(wanted)))
    signals[-1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    signals[0].set_ylabel("standard deviations")
    errors[0].set_ylabel("error")
    figure.subplots_adjust(left=0.09, right=0.98, top=0.91, bottom=0.12, hspace=0.08, wspace=0.08)
    return figure
