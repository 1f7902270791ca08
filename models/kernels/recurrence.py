"""The LSTM's time loop with its gradient by hand, so that only the recurrence stays inside it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn import functional as F

from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.precision import product_dtype

SMALL_PRODUCT = 2**19  # multiplications, which take less time than a call to oneDNN


@kernel(right=lambda drive, state, *_: state.dtype != torch.bfloat16, by_hand=True, any_device=True)
def own_loop(
    drive: Tensor, state: Tensor, recurrent: Tensor, peepholes: Tensor, activation: str
) -> Tensor:
    return Recurrence.apply(drive, state, recurrent.to(product_dtype(drive)), peepholes, activation)


class Recurrence(torch.autograd.Function):
    """Time comes first here. Products take the type of `recurrent`; the memory keeps its own."""

    @staticmethod
    def forward(
        ctx: Any,
        drive: Tensor,
        state: Tensor,
        recurrent: Tensor,
        peepholes: Tensor,
        activation: str,
    ) -> Tensor:
        steps, batch, _ = drive.shape
        squash = torch.tanh_ if activation == "tanh" else torch.relu_
        add_product = repeated_product(recurrent, batch, steps)
        gates = drive.to(state.dtype, copy=True, memory_format=torch.contiguous_format)
        outputs, cells = history = state.new_empty(2, steps + 1, *state.shape[1:])
        history[:, 0] = state
        each_gate = gates.unflatten(2, (4, -1))
        peep_before, peep_after = peepholes[:2], peepholes[2]

        output, cell = state
        for all_gates, i_and_f, i, f, g, o, next_output, next_cell in zip(
            gates, each_gate[:, :, :2], *each_gate.unbind(2), outputs[1:], cells[1:], strict=True
        ):
            add_product(all_gates, output)
            i_and_f.addcmul_(peep_before, cell[:, None]).sigmoid_()
            cell = torch.mul(f, cell, out=next_cell).addcmul_(i, squash(g))
            o.addcmul_(peep_after, cell).sigmoid_()
            output = squash(next_output.copy_(cell)).mul_(o)

        ctx.save_for_backward(each_gate, history, recurrent, peepholes)
        ctx.activation = activation
        return history[:, 1:].clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_history: Tensor) -> tuple[Tensor | None, ...]:
        gates, (outputs, cells), recurrent, peepholes = ctx.saved_tensors
        i, f, g, o = gates.unbind(2)
        before, after = cells[:-1], cells[1:]
        if ctx.activation == "tanh":
            squashed = after.tanh()
            g_slope, cell_slope = 1 - g * g, 1 - squashed * squashed
        else:
            squashed = after.relu()
            g_slope, cell_slope = g.sign(), squashed.sign()

        # Each gate's derivative, for all steps at once: i, f and g by the cell, o by the output.
        d_gates = torch.stack(
            [g * i * (1 - i), before * f * (1 - f), i * g_slope, squashed * o * (1 - o)], dim=2
        )
        d_i, d_f, _, d_o = d_gates.unbind(2)
        output_to_cell = o * cell_slope + d_o * peepholes[2]
        cell_to_cell = f + d_i * peepholes[0] + d_f * peepholes[1]

        add_product = repeated_product(recurrent.T, gates.shape[1], len(gates))
        d_drive = d_gates.flatten(2)
        # What each step gives, and before them the first state. Later steps add to the earlier.
        d_outputs, d_cells = d_states = F.pad(d_history, (0, 0, 0, 0, 1, 0)).contiguous()
        for step in reversed(range(len(gates))):
            d_cell = d_cells[step + 1].addcmul_(d_outputs[step + 1], output_to_cell[step])
            d_gates[step, :, :3].mul_(d_cell[:, None])
            d_o[step].mul_(d_outputs[step + 1])
            d_cells[step].addcmul_(d_cell, cell_to_cell[step])
            add_product(d_outputs[step], d_drive[step])

        d_peepholes = torch.stack([d_i * before, d_f * before, d_o * after]).sum((1, 2))
        d_drive = d_drive.to(recurrent.dtype)
        d_recurrent = d_drive.flatten(0, 1).T @ outputs[:-1].flatten(0, 1).to(recurrent.dtype)
        return d_drive, d_states[:, 0], d_recurrent, d_peepholes, None


def repeated_product(weight: Tensor, rows: int, times: int) -> Callable[[Tensor, Tensor], Tensor]:
    """total += x @ weight.T for many x. oneDNN otherwise repacks the weight for each of them."""
    tuned = weight.is_cpu and weight.dtype != torch.float64
    if tuned and rows * weight.numel() <= SMALL_PRODUCT:
        columns = weight.T.float().contiguous()
        return lambda total, x: total.addmm_(x, columns)
    if tuned and times >= 4:
        with suppress(AttributeError, RuntimeError):  # these are private, and not in every build
            packed = torch.ops.mkldnn._reorder_linear_weight(weight, rows)
            product, dtype = torch.ops.mkldnn._linear_pointwise.default, weight.dtype
            return lambda total, x: total.add_(product(x.to(dtype), packed, None, "none", [], ""))
    return lambda total, x: total.add_(F.linear(x.to(weight.dtype), weight))
