"""Signals that lie in files and are read as arrays, with no file kept open.

NumPy's and Python's own mappings each hold a file descriptor, and a process may have as few as 256.
"""

import ctypes
import mmap
import os
import sys
import weakref
from collections.abc import Iterable
from functools import cache
from math import prod
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float32]


def mapped(file: IO[bytes], shape: tuple[int, ...]) -> Signal:
    """The float32 samples that end the file, read-only. The file may then be closed."""
    size = os.fstat(file.fileno()).st_size
    offset = size - 4 * prod(shape)
    if offset < 0:
        raise EOFError(f"{file.name} is too short for samples of shape {shape}.")
    if sys.platform == "win32":  # where a process may hold millions of handles
        return np.asarray(np.memmap(file, np.float32, "r", offset, shape))
    return np.asarray(_Pages(file, size, offset, shape))


def on_disk(numbered: Iterable[tuple[int, Signal]]) -> dict[int, Signal]:
    """The same arrays by their numbers, mapped from one file that has no name."""
    places, size = {}, 0
    with TemporaryFile() as file:
        for number, array in numbered:
            array.astype(np.float32, copy=False).tofile(file)
            places[number] = slice(size, size + array.size), array.shape
            size += array.size
        if not places:
            return {}
        whole = np.asarray(np.memmap(file, np.float32, "r", shape=size))
    return {number: whole[place].reshape(shape) for number, (place, shape) in places.items()}


class _Pages:
    """Every array that is made from it refers to it, so it is unmapped after the last of them."""

    def __init__(self, file: IO[bytes], size: int, offset: int, shape: tuple[int, ...]) -> None:
        address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
        if address == ctypes.c_void_p(-1).value:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), file.name)
        weakref.finalize(self, _libc().munmap, address, size).atexit = False
        self.__array_interface__ = {
            "version": 3,
            "shape": shape,
            "typestr": np.dtype(np.float32).str,
            "data": (address + offset, True),  # read-only
        }


@cache
def _libc() -> Any:
    libc = ctypes.CDLL(None, use_errno=True)
    pointer, size, number = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    libc.mmap.argtypes = [pointer, size, number, number, number, ctypes.c_long]
    libc.mmap.restype = pointer
    libc.munmap.argtypes = [pointer, size]
    return libc
