"""A policy's weights: those of its value function, and any among its own attributes.

A policy is no `nn.Module`, because copies of a module share their tables of parameters and submodules.
"""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

Holder = TypeVar("Holder")


def own_weights(policy: Any) -> dict[str, Tensor]:
    """The parameters and buffers among a policy's attributes, but for its value function's, by name."""

    def find(name: str, part: Any) -> Iterator[tuple[str, Tensor]]:
        if isinstance(part, nn.Module) and part is not policy.value:
            yield from part.state_dict(prefix=f"{name}.", keep_vars=True).items()
        elif isinstance(part, nn.Parameter) or (
            isinstance(part, Tensor) and part.requires_grad and part.is_leaf
        ):
            yield name, part
        elif isinstance(part, list | tuple | dict):
            for key, each in part.items() if isinstance(part, dict) else enumerate(part):
                yield from find(f"{name}.{key}", each)

    return {key: each for name, part in vars(policy).items() for key, each in find(name, part)}


def trains_own(policy: Any) -> bool:
    return any(each.requires_grad for each in own_weights(policy).values())


def trains_value(policy: Any) -> bool:
    """A value function with nothing to train is a rule."""
    return policy.value is not None and any(each.requires_grad for each in policy.value.parameters())


def weights_of(policy: Any) -> dict[str, Tensor]:
    """The value function's `state_dict`, and the policy's own weights under `policy.`."""
    of_value = {} if policy.value is None else policy.value.state_dict(keep_vars=True)
    return of_value | {f"policy.{name}": each for name, each in own_weights(policy).items()}


def trainable(policy: Any) -> list[Tensor]:
    """Each parameter once, even if it has several names."""
    return list({id(each): each for each in weights_of(policy).values() if each.requires_grad}.values())


@torch.no_grad()
def set_weights(weights: Mapping[str, Tensor], to: Mapping[str, Tensor]) -> None:
    for name, each in weights.items():
        if each.shape != to[name].shape:
            raise RuntimeError(f"{name} has the shape {list(to[name].shape)}, not {list(each.shape)}")
        each.copy_(to[name])


def with_own_weights(policy: Holder) -> Holder:
    """A policy that can be trained without changing this one."""
    other = copy.copy(policy)
    names = {"value", "_modules", *(name.partition(".")[0] for name in own_weights(policy))}
    vars(other).update(copy.deepcopy({name: part for name, part in vars(policy).items() if name in names}))
    return other
