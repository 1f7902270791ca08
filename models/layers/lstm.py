"""An LSTM layer with what `nn.LSTM` lacks: peepholes, and ReLU in place of tanh."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.kernels import recurrence
from hypnobench.models.kernels.dispatch import with_kernels
from hypnobench.models.layers.dense import Linear

Activation = Literal["tanh", "relu"]


class LSTM(nn.Module):
    """One direction of one layer. Its gates are in the order input, forget, candidate, output."""

    peepholes: Tensor

    def __init__(
        self,
        inputs: int,
        units: int,
        *,
        peepholes: bool = False,
        activation: Activation = "tanh",
    ) -> None:
        super().__init__()
        self.units, self.activation = units, activation
        self.project = Linear(inputs, 4 * units)
        self.recurrent = nn.Parameter(torch.empty(4 * units, units))
        if peepholes:
            self.peepholes = nn.Parameter(
                torch.empty(3, units).uniform_(-1, 1) * (3 / units) ** 0.5
            )
        else:
            self.register_buffer("peepholes", torch.zeros(3, units), persistent=False)

        bound = (6 / (inputs + 5 * units)) ** 0.5  # Glorot's, over both weights as one matrix
        with torch.no_grad():
            self.project.weight.uniform_(-bound, bound)
            self.recurrent.uniform_(-bound, bound)
            self.project.bias.zero_()[units : 2 * units] = 1  # start by remembering

    def forward(self, x: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """(batch, steps, inputs) to (batch, steps, units). A state is (2, batch, units)."""
        state = self._first_state(x, state)
        if torch.onnx.is_in_onnx_export():
            outputs, cells = self._as_onnx(x, state)
        elif self.activation == "tanh" and not isinstance(self.peepholes, nn.Parameter):
            outputs, cells = self._as_pytorchs(x, state)
        else:
            outputs, cells = self.trace(x, state)
        return outputs, torch.stack([outputs[:, -1], cells[:, -1]])

    def trace(self, x: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The output and the memory cells at every step."""
        drive, state = self.project(x.transpose(0, 1).contiguous()), self._first_state(x, state)
        history = recur(drive, state, self.recurrent, self.peepholes, self.activation)
        return history[0].transpose(0, 1).contiguous(), history[1].transpose(0, 1).contiguous()

    def _first_state(self, x: Tensor, state: Tensor | None) -> Tensor:
        shape = 2, x.shape[0], self.units
        return self.recurrent.new_zeros(shape) if state is None else state.expand(shape)

    def _as_pytorchs(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """It is cuDNN's on a GPU, which wants all weights in one piece. Of the cells, the last."""
        bias = self.project.bias
        parts = [self.project.weight, self.recurrent, bias, torch.zeros_like(bias)]
        pieces = torch.cat([part.flatten() for part in parts]).split([p.numel() for p in parts])
        weights = [piece.view_as(part) for piece, part in zip(pieces, parts, strict=True)]
        first, learns = list(state.contiguous().split(1)), torch.is_grad_enabled()
        outputs, _, cell = torch.lstm(x, first, weights, True, 1, 0, learns, False, True)
        return outputs.to(state.dtype).contiguous(), cell.to(state.dtype).transpose(0, 1)

    def _as_onnx(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """ONNX's own LSTM takes any number of steps. It gives only the last step's cells."""

        def in_onnx_order(gates: Tensor) -> Tensor:
            i, f, g, o = gates.chunk(4)
            return torch.cat([i, o, f, g])[None]

        batch, steps, _ = x.shape
        bias = F.pad(in_onnx_order(self.project.bias), (0, 4 * self.units))
        peep_in, peep_forget, peep_out = self.peepholes.unbind()
        inputs = [
            x.transpose(0, 1),
            in_onnx_order(self.project.weight),
            in_onnx_order(self.recurrent),
            bias,
            None,
            state[:1],
            state[1:],
            torch.cat([peep_in, peep_out, peep_forget])[None],
        ]
        outputs, _, cell = torch.onnx.ops.symbolic_multi_out(
            "LSTM",
            inputs,
            {"hidden_size": self.units, "activations": ["Sigmoid", *[self.activation.title()] * 2]},
            dtypes=[x.dtype] * 3,
            shapes=[(steps, 1, batch, self.units), *[(1, batch, self.units)] * 2],
        )
        return outputs[:, 0].transpose(0, 1), cell.transpose(0, 1)


@with_kernels(recurrence.own_loop)
def recur(
    drive: Tensor, state: Tensor, recurrent: Tensor, peepholes: Tensor, activation: Activation
) -> Tensor:
    """Outputs and cells (2, steps, batch, units), from the inputs' part of each step's gates."""
    squash = getattr(torch, activation)
    peep_in, peep_forget, peep_out = peepholes
    output, cell = state
    outputs, cells = [], []
    for gates in drive:
        i, f, g, o = (gates + F.linear(output, recurrent)).chunk(4, dim=1)
        kept = torch.sigmoid(f + peep_forget * cell) * cell
        cell = kept + torch.sigmoid(i + peep_in * cell) * squash(g)
        output = torch.sigmoid(o + peep_out * cell) * squash(cell)
        outputs.append(output)
        cells.append(cell)
    return torch.stack([torch.stack(outputs), torch.stack(cells)])


class Bidirectional(nn.Module):
    """One LSTM layer in each direction, with their outputs side by side."""

    def __init__(self, inputs: int, units: int, *, activation: Activation = "tanh") -> None:
        super().__init__()
        self.forwards = LSTM(inputs, units, activation=activation)
        self.backwards = LSTM(inputs, units, activation=activation)

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([self.forwards(x)[0], self.backwards(x.flip(1))[0].flip(1)], dim=-1)
