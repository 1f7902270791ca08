"""Mixed precision, and where PyTorch would compute less exactly than was asked for, or wrongly."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from hypnobench.models.kernels.processor import has_matrix_units

CONVOLUTIONS = (torch.conv1d, torch.conv2d, torch.conv_transpose1d, torch.conv_transpose2d)
RECURRENCES = (torch.lstm, torch.gru, torch.rnn_tanh, torch.rnn_relu)


@contextmanager
def mixed_precision(device: torch.device) -> Iterator[None]:
    guarded = device.type == "cuda" or has_matrix_units()
    with torch.autocast(device.type, torch.bfloat16), InFloat32() if guarded else nullcontext():
        yield


def product_dtype(x: Tensor) -> torch.dtype:
    """The type in which matrix products of `x` are taken."""
    return torch.get_autocast_dtype(x.device.type) if _is_mixed(x) else x.dtype


def exactly(x: Tensor) -> AbstractContextManager[object]:
    """Within this, matrix products on the device of `x` are not rounded to bfloat16."""
    return torch.autocast(x.device.type, enabled=False) if _is_mixed(x) else nullcontext()


@contextmanager
def without_tf32() -> Iterator[None]:
    """By default cuDNN rounds float32 to ten bits before it multiplies."""
    cudnn: Any = torch.backends.cudnn
    before = cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision
    try:
        allowed = cudnn.allow_tf32
    except RuntimeError:  # PyTorch refuses this older switch once the newer two disagree with it
        allowed = True
    cudnn.allow_tf32 = False
    cudnn.conv.fp32_precision = cudnn.rnn.fp32_precision = "ieee"
    try:
        yield
    finally:
        cudnn.allow_tf32 = allowed
        cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision = before


class InFloat32(TorchFunctionMode):
    """Takes two kinds of function out of autocast, also where a user's own layers call them.

    cuDNN's recurrent layers would run in float16, where small gradients vanish. And on Intel's
    matrix units, oneDNN 3.12 gets some convolutions of 2 to 15 channels wrong in bfloat16.
    """

    def __torch_function__(self, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if function in CONVOLUTIONS:
            weight = args[1] if len(args) > 1 else kwargs["weight"]
            unsafe = weight.is_cpu and 1 < weight.shape[1] < 16
        else:
            unsafe = function in RECURRENCES
        if not unsafe:
            return function(*args, **kwargs)
        with exactly(args[0] if args else kwargs["input"]):
            return function(*_as_float32(args), **_as_float32(kwargs))


def _is_mixed(x: Tensor) -> bool:
    return not x.is_meta and x.dtype != torch.float64 and torch.is_autocast_enabled(x.device.type)


def _as_float32(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_as_float32, value))
    if isinstance(value, dict):
        return {key: _as_float32(each) for key, each in value.items()}
    return value.float() if isinstance(value, Tensor) and value.dtype == torch.bfloat16 else value
