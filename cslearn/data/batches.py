"""A loader of batches that are made in one vectorised step each, and their way to a GPU."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

import pytorch_lightning as pl
import torch
from lightning_utilities.core.apply_func import apply_to_collection
from torch import Tensor

from cslearn.runtime.errors import CslearnError

Item = TypeVar("Item")

_AHEAD = 4  # batches


@dataclass(frozen=True)
class Batches(Generic[Item]):
    """Needs no worker processes. For a `device` other than the CPU, a thread makes and pins batches ahead."""

    count: int
    make: Callable[[int], Item]
    device: torch.device | None = None

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Item]:
        on_cpu = self.device is None or self.device.type == "cpu"
        return map(self.make, range(self.count)) if on_cpu else self._prefetched()

    def _prefetched(self) -> Iterator[Item]:
        def pinned(number: int) -> Item:
            return apply_to_collection(self.make(number), Tensor, pin, self.device)

        with ThreadPoolExecutor(1) as thread:
            coming: deque[Future[Item]] = deque()
            for number in range(self.count + _AHEAD):
                if number < self.count:
                    coming.append(thread.submit(pinned, number))
                if number >= _AHEAD:
                    yield coming.popleft().result()


def pin(tensor: Tensor, device: torch.device) -> Tensor:
    """Let a copy to a CUDA device run while the host goes on."""
    if device.type != "cuda" or not tensor.is_cpu:
        return tensor
    with torch.cuda.device(device):  # a new thread starts on the first GPU
        return tensor.pin_memory()


class SharedData(pl.LightningDataModule):
    """Under DDP, each process takes its share of every batch."""

    batch_size: int

    @property
    def device(self) -> torch.device:
        return self.trainer.strategy.root_device if self.trainer else torch.device("cpu")

    def _share(self) -> slice:
        if self.trainer is None:
            return slice(None)
        if self.batch_size < self.trainer.world_size:
            raise CslearnError("The processes share data.batch_size, so it must be at least their number.")
        return slice(self.trainer.global_rank, None, self.trainer.world_size)
