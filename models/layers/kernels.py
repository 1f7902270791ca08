"""The switch between stock PyTorch, tuned float32 and tuned mixed precision."""

import ctypes
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache

import torch
from torch import Tensor
from torch._higher_order_ops import scan
from torch.nn import functional as F

from hypnobench.models.layers.precision import (
    NarrowConvolutionsInFloat32,
    RecurrenceInFloat32,
    without_tf32,
)
from hypnobench.models.recipe import Kernels

EPOCHS_AT_ONCE = 320
SMALL_PRODUCT = 2**19  # multiplications, which take less time than a call to oneDNN

_chosen: ContextVar[Kernels] = ContextVar("kernels", default="float32")


@contextmanager
def using(kernels: Kernels, device: torch.device) -> Iterator[None]:
    if kernels != "plain":
        keep_freed_memory()
    mixed = kernels == "auto" and has_bfloat16(device)
    with ExitStack() as stack:
        stack.callback(_chosen.reset, _chosen.set(kernels))
        stack.enter_context(without_tf32())
        if mixed:
            stack.enter_context(torch.autocast(device.type, torch.bfloat16))
        if mixed and device.type == "cuda":
            stack.enter_context(RecurrenceInFloat32())
        elif mixed and has_matrix_units():
            stack.enter_context(NarrowConvolutionsInFloat32())
        yield


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware multiplies in bfloat16. Emulating it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return (
        device.type == "cpu"
        and torch.backends.mkldnn.is_available()
        and torch.cpu._is_avx512_bf16_supported()
    )


def has_wide_vectors() -> bool:
    """AVX-512."""
    return torch.backends.cpu.get_cpu_capability() == "AVX512"


def has_matrix_units() -> bool:
    """Intel's AMX."""
    return torch.cpu._is_amx_tile_supported()


def plain() -> bool:
    return torch.compiler.is_exporting() or _chosen.get() == "plain"


def tuned_for_cpu(x: Tensor) -> bool:
    """On a GPU the vendor's kernels already do what the tricks for the CPU are after."""
    return x.is_cpu and not plain()


def product_dtype(x: Tensor) -> torch.dtype:
    """The type in which matrix products of `x` are taken."""
    return torch.get_autocast_dtype(x.device.type) if _is_mixed(x) else x.dtype


def exactly(x: Tensor) -> AbstractContextManager[object]:
    """Within this, matrix products on the device of `x` are not rounded to bfloat16."""
    return torch.autocast(x.device.type, enabled=False) if _is_mixed(x) else nullcontext()


def _is_mixed(x: Tensor) -> bool:
    return not x.is_meta and torch.is_autocast_enabled(x.device.type)


def in_parts(x: Tensor, rows: int) -> Sequence[Tensor]:
    """For prediction: parts that stay in the cache. An exported graph takes any length whole."""
    return [x] if torch.onnx.is_in_onnx_export() else x.split(max(1, rows))


def in_turn(
    advance: Callable[[Tensor, Sequence[Tensor]], tuple[Tensor, Tensor]],
    state: Tensor,
    sequences: list[Tensor],
) -> Tensor:
    """Stack what `advance(state, step)` gives beside its next state, along the sequences.

    In an exported graph this stays one loop, and is not written out step by step.
    """
    if torch.onnx.is_in_onnx_export():
        return scan(advance, state, sequences)[1]
    outputs = []
    for step in zip(*sequences, strict=True):
        state, output = advance(state, step)
        outputs.append(output)
    return torch.stack(outputs)


def repeated_product(weight: Tensor, rows: int, times: int) -> Callable[[Tensor, Tensor], Tensor]:
    """total += x @ weight.T for many x. oneDNN otherwise repacks the weight for each of them."""
    tuned = weight.is_cpu and weight.dtype != torch.float64
    if tuned and rows * weight.numel() <= SMALL_PRODUCT:
        columns = weight.T.float().contiguous()
        return lambda total, x: total.addmm_(x, columns)
    if not (tuned and torch.backends.mkldnn.is_available()) or times < 4:
        return lambda total, x: total.add_(F.linear(x.to(weight.dtype), weight))
    packed = torch.ops.mkldnn._reorder_linear_weight(weight, rows)
    product = torch.ops.mkldnn._linear_pointwise.default
    return lambda total, x: total.add_(product(x.to(weight.dtype), packed, None, "none", [], ""))


@cache
def keep_freed_memory() -> None:
    """glibc returns each large tensor to the system, and every step pays to fault it in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        for option in (trim_threshold, mmap_threshold):
            ctypes.CDLL(None).mallopt(option, 2**30)
