"""A network's whole way from microvolts to probabilities, as one ONNX graph."""

import logging
import warnings
from pathlib import Path

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import epoch_samples
from hypnobench.datasets.signals.offsets import offsets
from hypnobench.models.networks.bases import Network


class WholeNight(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, signal: Tensor) -> Tensor:
        ramp = torch.linspace(-1, 1, signal.shape[1])
        return self.network.stage_night(signal - offsets(signal, ramp))


def write_onnx(network: Network, path: Path) -> None:
    # An example of one window would fix the graph at that length.
    example = torch.zeros(2 * network.window + 1, epoch_samples(network.rate))
    for chatty in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with torch.no_grad(), warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            WholeNight(network).cpu().eval(),
            (example,),
            path,
            input_names=["signal"],
            output_names=["probabilities"],
            dynamic_shapes=({0: "epochs"},),
            external_data=False,
            verbose=False,
        )
