"""What this machine is good at."""

import ctypes
import platform
from functools import cache

import torch


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware multiplies in bfloat16. Emulating it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.backends.mkldnn.is_available() and _has("avx512_bf16")


def has_matrix_units() -> bool:
    """Intel's AMX."""
    return _has("amx_tile")


def has_wide_vectors() -> bool:
    return torch.backends.cpu.get_cpu_capability() == "AVX512"


@cache
def has_slow_products() -> bool:
    """PyTorch multiplies float32 matrices with MKL, which leaves AMD's wide vectors unused."""
    return has_wide_vectors() and "AMD" in torch.cpu.get_capabilities().get("cpu_name", "")


@cache
def keep_freed_memory() -> None:
    """glibc returns each large tensor to the system, and every step pays to fault it in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        for option in (trim_threshold, mmap_threshold):
            ctypes.CDLL(None).mallopt(option, 2**30)


@cache
def _has(feature: str) -> bool:
    return bool(torch.cpu.get_capabilities().get(feature))
