"""The one place that says what an order earns. Each function takes numbers, arrays or tensors alike."""

from typing import Any

from sddtorch.jit import inlined

Money = Any


def revenue(price: Money, on_time: Any, penalty: float) -> Money:
    """An order's price if it is on time, and the penalty if not. `on_time` is a probability, or 0 or 1."""
    return price * on_time - penalty * (1 - on_time)


def revenue_lost(price: Money, before: Any, after: Any, penalty: float) -> Money:
    """The fall in `revenue` when an order's on-time probability goes from `before` to `after`."""
    return (price + penalty) * (before - after)


def goods_gained(margin: Money, walk_away: float) -> Money:
    """What a booking brings in goods: the others would have bought them anyway."""
    return walk_away * margin


def running_cost(km: Any, busy_minutes: Any, per_km: float, per_busy_hour: float) -> Money:
    return per_km * km + per_busy_hour / 60 * busy_minutes


def waiting_cost(order_minutes: Any, per_order_hour: float) -> Money:
    """The goodwill lost while orders with deadlines are on their way. It counts as a running cost."""
    return per_order_hour / 60 * order_minutes


def option_cost(on_time: Any, penalty: float, displaced: Money, running: Money, goods: Money) -> Money:
    """What eq. 15 takes off price × on_time. `displaced` is what later and booked orders lose."""
    return displaced + penalty * (1 - on_time) + (running - goods)


compiled_revenue = inlined(revenue)
compiled_revenue_lost = inlined(revenue_lost)
compiled_running_cost = inlined(running_cost)
compiled_waiting_cost = inlined(waiting_cost)
