"""The default learning-rate schedule."""

import math

from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

_LONGEST_WARM_UP = 10_000  # steps, of which `warm_up` is a share in a longer run


class WarmupCosine(LambdaLR):
    """Rises over the share `warm_up` of the steps, and falls to zero. In an endless run it stays up."""

    def __init__(self, optimizer: Optimizer, total_steps: float, warm_up: float = 0.03) -> None:
        if not 0 <= warm_up <= 1:
            raise ValueError(f"warm_up is a share, from 0 to 1, not {warm_up}.")
        rising = warm_up * min(total_steps, _LONGEST_WARM_UP)

        def factor(step: int) -> float:
            return (
                min((step + 1) / max(rising, 1), 1) * (1 + math.cos(math.pi * min(step / total_steps, 1))) / 2
            )

        super().__init__(optimizer, factor)
