"""Choosing between the plain form of an operation and a kernel that gives the same."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual

from hypnobench.models.kernels.precision import mixed_precision, product_dtype, without_tf32
from hypnobench.models.kernels.processor import has_bfloat16, keep_freed_memory
from hypnobench.models.recipe import Kernels

Operation = Callable[..., Tensor]
Op = TypeVar("Op", bound=Operation)

DTYPES = (torch.float32, torch.float64, torch.bfloat16)
HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")

_tuned = ContextVar("tuned", default=False)
_any_layout = ContextVar("any_layout", default=False)


def always(*arguments: Any) -> bool:
    return True


@dataclass(frozen=True)
class Kernel:
    """`run` and its two conditions all take the arguments of the plain form."""

    run: Operation
    right: Callable[..., bool] = always
    """Whether it gives what the plain form gives."""
    pays: Callable[..., bool] = always
    by_hand: bool = False
    """Whether its gradient is written out, and so cannot be differentiated again."""
    any_device: bool = False
    """On a GPU, the vendor's kernels already do what most of these are after."""

    def suits(self, x: Tensor, *rest: Any) -> bool:
        return (x.is_cpu or self.any_device) and self.right(x, *rest) and self.pays(x, *rest)


KERNELS: dict[str, list[Kernel]] = {}
"""By the name of the operation, in the order in which they are tried."""


def kernel(**facts: Any) -> Callable[[Operation], Kernel]:
    return partial(Kernel, **facts)


def with_kernels(*kernels: Kernel) -> Callable[[Op], Op]:
    """Inside `using`, the first kernel that is right and pays stands in for the function."""

    def decorate(plain: Op) -> Op:
        KERNELS[plain.__name__] = list(kernels)

        @wraps(plain)
        def fastest(*arguments: Any) -> Tensor:
            for each in KERNELS[plain.__name__] if _may_tune(arguments[0]) else ():
                if each.suits(*arguments):
                    y = each.run(*arguments)
                    if each.by_hand and y.requires_grad:
                        y = Twice.apply(plain, y, *arguments)
                    return y if _any_layout.get() else y.contiguous()
            return plain(*arguments)

        return cast(Op, fastest)

    return decorate


@contextmanager
def using(kernels: Kernels, device: torch.device) -> Iterator[None]:
    """Outside this, every layer is its plain form."""
    with ExitStack() as stack:
        stack.callback(_tuned.reset, _tuned.set(kernels != "plain"))
        stack.enter_context(without_tf32())
        if kernels != "plain":
            keep_freed_memory()
        if kernels == "auto" and has_bfloat16(device):
            stack.enter_context(mixed_precision(device))
        yield


@contextmanager
def any_layout(module: nn.Module) -> Iterator[None]:
    """Kernels leave values in the order that suits the next one, if nobody can be surprised.

    Other code may count on PyTorch's own order in memory, as `Tensor.view` does.
    """
    token = _any_layout.set(is_known(module))
    try:
        yield
    finally:
        _any_layout.reset(token)


def is_known(module: nn.Module) -> bool:
    """Whether all the code that it runs is PyTorch's or ours."""
    return _any_layout.get() or all(
        type(layer).__module__.startswith(("torch.nn.", "hypnobench.models."))
        and not any(getattr(layer, hooks, True) for hooks in HOOKS)
        for layer in module.modules()
    )


def _may_tune(x: Tensor) -> bool:
    """Exports, compilers and `torch.func` have to see PyTorch's own operations."""
    if torch.compiler.is_compiling() or not _tuned.get():
        return False
    transformed = getattr(torch._C, "_are_functorch_transforms_active", bool)()
    ordinary = x.numel() > 0 and not x.is_meta and x.dtype in DTYPES and product_dtype(x) in DTYPES
    return ordinary and not transformed and unpack_dual(x).tangent is None


class Twice(torch.autograd.Function):
    """Hands a kernel's result on. A gradient that is to be differentiated is the plain form's."""

    @staticmethod
    def forward(ctx: Any, plain: Operation, y: Tensor, *arguments: Any) -> Tensor:
        ctx.save_for_backward(*(each if isinstance(each, Tensor) else None for each in arguments))
        ctx.others = [None if isinstance(each, Tensor) else each for each in arguments]
        device = y.device.type
        mixed = torch.get_autocast_dtype(device), torch.is_autocast_enabled(device)
        ctx.plain = torch.autocast(device, *mixed)(plain)
        return y.detach()  # a view could not be changed in place

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        if not torch.is_grad_enabled():
            return None, d_y, *[None] * len(ctx.others)
        # As views, or a weight that also made the input would be counted twice.
        saved = zip(ctx.saved_tensors, ctx.others, strict=True)
        arguments = [other if each is None else each.view_as(each) for each, other in saved]
        needs = ctx.needs_input_grad[2:]
        wanted = [each for each, needed in zip(arguments, needs, strict=True) if needed]
        found = iter(torch.autograd.grad(ctx.plain(*arguments), wanted, d_y, create_graph=True))
        return None, None, *(next(found) if needed else None for needed in needs)
