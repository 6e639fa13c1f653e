"""What a state remembers of the orders that have left it, so that a repeated booking does not revive one."""

import hashlib
from dataclasses import replace
from typing import Literal

from sddtorch.serve.state import MAX_ORDERS, Order, State
from sddtorch.serve.validation import adapter

Outcome = Literal["delivered", "cancelled", "failed"]


def fingerprint(order: Order) -> str:
    """A short hash of the order as its customer gave it, without what `book` fills in."""
    terms = adapter(Order).dump_json(replace(order, picked=None, origin=None))
    return hashlib.blake2b(terms, digest_size=8).hexdigest()


def with_closed(state: State, order: Order, outcome: Outcome) -> State:
    closed = [item for item in state.closed.items() if item[0] != order.id]
    closed.append((order.id, f"{outcome} {fingerprint(order)}"))
    return replace(state, closed=dict(closed[-MAX_ORDERS:]))


def outcome_of(state: State, order: Order) -> str | None:
    """How this very order ended. An order that only has the id of a closed one is a new order."""
    outcome, _, terms = state.closed.get(order.id, "").partition(" ")
    return outcome if outcome and terms == fingerprint(order) else None
