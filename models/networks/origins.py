"""Remembering which line of a model's file made each layer, for error messages."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from torch import nn
from torch.nn.modules.module import register_module_parameter_registration_hook


@contextmanager
def noting_lines(function: Callable[..., Any]) -> Iterator[None]:
    """Each layer with weights that the function's file makes gets `_made_at`: (file, line)."""
    file = inspect.unwrap(function).__code__.co_filename

    def note(layer: nn.Module, *_: Any) -> None:
        for frame, line in traceback.walk_stack(inspect.currentframe()):
            if frame.f_code.co_filename == file:
                vars(layer)["_made_at"] = file, line
                return

    with register_module_parameter_registration_hook(note):
        yield
