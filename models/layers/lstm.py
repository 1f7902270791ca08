"""An LSTM layer with what `nn.LSTM` lacks: peepholes, and ReLU in place of tanh."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.dense import Linear
from hypnobench.models.layers.kernels import plain, product_dtype
from hypnobench.models.layers.recurrence import Recurrence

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
        outputs, cells = self.trace(x, state)
        return outputs, torch.stack([outputs[:, -1], cells[:, -1]]).detach()

    def trace(self, x: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The output and the memory cells at every step."""
        if state is None:
            state = self.recurrent.new_zeros(2, x.shape[0], self.units)
        if torch.onnx.is_in_onnx_export():
            return self._as_onnx(x, state)
        if plain():
            return self._step_by_step(x, state)
        drive = self.project(x.transpose(0, 1).contiguous())
        recurrent = self.recurrent.to(product_dtype(x))
        outputs, cells = Recurrence.apply(drive, state, recurrent, self.peepholes, self.activation)
        return outputs.transpose(0, 1), cells.transpose(0, 1)

    def _step_by_step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        squash = getattr(torch, self.activation)
        peep_in, peep_forget, peep_out = self.peepholes
        output, cell = state
        outputs, cells = [], []
        for step in x.unbind(1):
            i, f, g, o = (self.project(step) + F.linear(output, self.recurrent)).chunk(4, dim=1)
            kept = torch.sigmoid(f + peep_forget * cell) * cell
            cell = kept + torch.sigmoid(i + peep_in * cell) * squash(g)
            output = torch.sigmoid(o + peep_out * cell) * squash(cell)
            outputs.append(output)
            cells.append(cell)
        return torch.stack(outputs, dim=1), torch.stack(cells, dim=1)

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


class Bidirectional(nn.Module):
    """One LSTM layer in each direction, with their outputs side by side."""

    def __init__(self, inputs: int, units: int, *, activation: Activation = "tanh") -> None:
        super().__init__()
        self.forwards = LSTM(inputs, units, activation=activation)
        self.backwards = LSTM(inputs, units, activation=activation)

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([self.forwards(x)[0], self.backwards(x.flip(1))[0].flip(1)], dim=-1)
