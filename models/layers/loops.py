"""Loops over a night that stay whole in an exported graph, which takes any length."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

EPOCHS_AT_ONCE = 320


def in_parts(x: Tensor, rows: int) -> Sequence[Tensor]:
    """For prediction: parts that stay in the cache."""
    return [x] if torch.onnx.is_in_onnx_export() else x.split(max(1, rows))


def in_turn(
    advance: Callable[[Tensor, Sequence[Tensor]], tuple[Tensor, Tensor]],
    state: Tensor,
    sequences: list[Tensor],
) -> Tensor:
    """Stack what `advance(state, step)` gives beside its next state, along the sequences."""
    if torch.onnx.is_in_onnx_export():
        from torch._higher_order_ops import scan

        return scan(advance, state, sequences)[1]
    outputs = []
    for step in zip(*sequences, strict=True):
        state, output = advance(state, step)
        outputs.append(output)
    return torch.stack(outputs)
