"""Torch's global settings belong to the user. No result depends on them, and they are left as they were."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import ParamSpec, TypeVar

import torch

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def with_torch_defaults(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run `function` as in a new process: new tensors are float32 and on the CPU, and autocast is off."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        new = torch.empty(0)
        if new.is_cpu and new.dtype == torch.float32 and not torch.is_autocast_enabled("cpu"):
            return function(*args, **kwargs)
        with ExitStack() as stack:
            if not new.is_cpu:  # A default device slows every call of torch, even if it is the CPU.
                stack.enter_context(torch.device("cpu"))
            if new.dtype != torch.float32:
                stack.callback(torch.set_default_dtype, new.dtype)
                torch.set_default_dtype(torch.float32)
            stack.enter_context(torch.autocast("cpu", enabled=False))
            return function(*args, **kwargs)

    return call


def with_gradients(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """As `with_torch_defaults`, for a function that trains, or that makes weights which can be trained."""
    return with_torch_defaults(torch.inference_mode(False)(torch.enable_grad()(function)))


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the CPU's generator, and put it back afterwards. `torch.manual_seed` would seed every GPU too."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
