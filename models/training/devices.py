"""Choosing a device, and getting batches onto it."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import torch
from numpy.typing import NDArray
from torch import Tensor

from hypnobench.datasets.common.errors import InputError


def resolve(name: str) -> torch.device:
    present = ["cpu"]
    if torch.backends.mps.is_available():
        present.insert(0, "mps")
    if gpus := torch.cuda.device_count():
        present = ["cuda", *(f"cuda:{number}" for number in range(gpus)), *present]
    if name not in ("auto", *present):
        raise InputError(
            f"--device {name}: PyTorch finds no such device here. "
            f"Choose from: auto, {', '.join(present)}."
        )
    return torch.device(present[0] if name == "auto" else name)


def deliver(batches: Iterable[tuple[NDArray, ...]], device: torch.device) -> Iterator[list[Tensor]]:
    """For a GPU, the next batch is read and pinned while the present one is worked on."""
    tensors: Iterator[list[Tensor]]
    tensors = ([torch.from_numpy(array) for array in batch] for batch in batches)
    if device.type == "cuda":
        tensors = one_ahead([tensor.pin_memory() for tensor in batch] for batch in tensors)
    for batch in tensors:
        yield [tensor.to(device, non_blocking=device.type == "cuda") for tensor in batch]


def one_ahead(batches: Iterator[list[Tensor]]) -> Iterator[list[Tensor]]:
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch
