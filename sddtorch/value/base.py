"""What every value function has in common."""

import difflib
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from sddtorch.checks import InputError, whole
from sddtorch.routing.features import FEATURES, FLEET_FEATURES, STOP_FIELDS
from sddtorch.scenario import Scenario
from sddtorch.torch_state import with_gradients

_MOST_NUMBERS = 2_000_000  # in the fleets that are valued at once, where each plan needs a whole one


class Stops(NamedTuple):
    """Each vehicle's route in order, as [..., vehicles, raw_stops] tensors. Padding is 0.

    Places are km east and north, and times are minutes from now.

    Attributes:
        mask: True for a stop, and False for padding.
        planned: False on the tour under way, which cannot change.
        opens: Whether it is the first stop of a planned tour.
        x, y, origin_x, origin_y: Where the order goes, and where it is loaded.
        size: Of the order.
        ready, earliest: When it can be loaded, and when its window opens; 0 once that has passed.
        deadline: The end of its window.
        arrival, arrival_sd, on_time: The planner's forecast for a planned stop; 0 on the tour under way.
    """

    mask: Tensor
    planned: Tensor
    opens: Tensor
    x: Tensor
    y: Tensor
    origin_x: Tensor
    origin_y: Tensor
    size: Tensor
    ready: Tensor
    earliest: Tensor
    deadline: Tensor
    arrival: Tensor
    arrival_sd: Tensor
    on_time: Tensor


class Plans(NamedTuple):
    """Alternatives to some states, each of which changes the features of one vehicle or more."""

    row: Tensor  # [plans] the state that each starts from
    vehicle: Tensor  # [changes]
    changed: Tensor  # [changes, features]
    plan: Tensor | None = None  # [changes] the plan that each belongs to, unless every plan has just one

    def replaced(self, by_vehicle: Tensor) -> Tensor:
        """[changes, width] the rows of [states, vehicles, width] that the changes replace."""
        rows = self.row if self.plan is None else self.row[self.plan]
        return by_vehicle.flatten(0, 1).index_select(0, self.vehicle.add(rows, alpha=by_vehicle.shape[1]))

    def total(self, by_change: Tensor) -> Tensor:
        """[plans, width] sums of [changes, width]."""
        if self.plan is None:
            return by_change
        return by_change.new_zeros(len(self.row), by_change.shape[1]).index_add_(0, self.plan, by_change)


class ValueFunction(nn.Module):
    """V(fleet, time) = head(mean over vehicles of encode(features), time).

    In that form any fleet size fits, the order of vehicles cannot matter, and a change to one vehicle is
    valued without encoding the others again. A subclass overrides `head`, and `encode` if it likes. For any
    other form, it overrides `forward`. One with no parameters is a rule, and needs no training.

    Attributes:
        features: The names of a vehicle's features. A subclass may choose any of `built_in_features`.
        raw_stops: Above 0, `forward` and `encode` get a last argument: so many `Stops` of each route.
        centre, scale: [features] `encode` gets (features - centre) / scale. They are 0 and 1 until `train`
            measures them.
    """

    built_in_features: ClassVar[tuple[str, ...]] = FEATURES
    features: tuple[str, ...] = FLEET_FEATURES
    raw_stops: int = 0
    centre: Tensor
    scale: Tensor

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass makes its layers as this class does its buffers, whatever torch's settings."""
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = with_gradients(cls.__init__)  # type: ignore[method-assign]

    @with_gradients
    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(len(self.features)))
        self.register_buffer("scale", torch.ones(len(self.features)))
        self._money = 1 / scenario.price_sensitivity
        self._day = scenario.last_order

    def encode(self, features: Tensor, *stops: Any, **_: Any) -> Tensor:
        """[states, vehicles, features] to [states, vehicles, width]. Vehicles may look at one another."""
        return features

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        """[states] values, in units of 1 / price sensitivity.

        Args:
            fleet: [states, width], the mean of the encoded vehicles.
            progress: [states], from 0 at the shift's start to 1 at the last order.
        """
        raise NotImplementedError

    def forward(self, features: Tensor, time: Tensor, *stops: Any, **_: Any) -> Tensor:
        """[states] values in money, from raw [states, vehicles, features] and [states] minutes."""
        return self._in_money(self._embed(features, *stops).mean(1), time)

    def _embed(self, features: Tensor, *stops: Stops) -> Tensor:
        features = features.to(self.scale.dtype)
        return self.encode(torch.addcmul(-self.centre / self.scale, features, 1 / self.scale), *stops)

    def _in_money(self, fleet: Tensor, time: Tensor) -> Tensor:
        return self.head(fleet, (time / self._day).to(fleet.dtype)) * self._money

    def _changes(self, rows: Tensor, time: Tensor, plans: Plans) -> Tensor:
        vehicles = rows.shape[1]
        encoded = self._embed(*inputs_of(self, rows))
        fleets = encoded.sum(1) / vehicles
        changed = self._embed(*inputs_of(self, plans.changed[:, None]))[:, 0]
        shift = plans.total(changed - plans.replaced(encoded))
        after = fleets.index_select(0, plans.row).add_(shift, alpha=1 / vehicles)
        now = self._in_money(fleets, time)
        return self._in_money(after, time.index_select(0, plans.row)) - now.index_select(0, plans.row)

    def _contributions(self, rows: Tensor, time: Tensor) -> Tensor:
        states, vehicles = rows.shape[:2]
        shares = self._embed(*inputs_of(self, rows)) / vehicles
        fleets = shares.sum(1)
        without = self._in_money((fleets[:, None] - shares).flatten(0, 1), time.repeat_interleave(vehicles))
        return self._in_money(fleets, time)[:, None] - without.view(states, vehicles)


def check_value(value: ValueFunction) -> None:
    name = type(value).__name__
    has_stops = whole(f"{name}.raw_stops", value.raw_stops, 0, 1000)
    if not isinstance(value.features, tuple | list) or not (value.features or has_stops):
        raise InputError(f"{name}.features must be a tuple of one name or more, such as ('free_time',).")
    for feature in (each for each in value.features if each not in FEATURES):
        (close,) = difflib.get_close_matches(str(feature), FEATURES, 1, 0)
        raise InputError(f"{name}.features has {feature!r}, which is not built in. Did you mean {close}?")
    if len(value.centre) != len(value.features):
        raise InputError(f"Set {name}.features on the class, or before super().__init__(scenario).")


def overrides(value: ValueFunction, base: type, *methods: str) -> bool:
    return any(getattr(type(value), method) is not getattr(base, method) for method in methods)


def row_width(value: ValueFunction) -> int:
    """The planner gives each vehicle as one row: the value's features, and then its stops."""
    return len(value.features) + value.raw_stops * len(STOP_FIELDS)


def inputs_of(value: ValueFunction, rows: Tensor) -> tuple[Any, ...]:
    """The features in [..., row_width] rows, and the `Stops` if the value takes them."""
    rows = rows.to(value.scale.dtype)
    if not value.raw_stops:
        return (rows,)
    count = len(value.features)
    mask, planned, opens, *others = rows[..., count:].unflatten(-1, (-1, len(STOP_FIELDS))).unbind(-1)
    return rows[..., :count], Stops(mask > 0, planned > 0, opens > 0, *others)


def value_of(value: ValueFunction, rows: Tensor, time: Tensor) -> Tensor:
    """[states] V of [states, vehicles, row_width] rows."""
    features, *stops = inputs_of(value, rows)
    return value(
        features, time.to(features.dtype) if overrides(value, ValueFunction, "forward") else time, *stops
    )


@torch.no_grad()
def is_separable(value: ValueFunction, vehicles: int) -> bool:
    """Whether V is a function of the mean of vehicles that are each encoded alone. Made-up fleets show it."""
    name = type(value).__name__
    if type(value).__module__.startswith("sddtorch."):
        return True
    check_value(value)
    rows = torch.rand(3, vehicles, row_width(value), generator=torch.Generator().manual_seed(0)).double()
    rows[..., : len(value.features)].mul_(value.scale).add_(value.centre)
    time = torch.tensor([0.2, 0.5, 0.8]).double() * value._day
    try:
        together, alone = value_of(value, rows, time), value_of(value, rows[1:], time[1:])
    except (RuntimeError, TypeError) as error:
        raise InputError(
            f"{name} fails on a fleet of {vehicles}: {error!r}. It needs a head or a forward that takes any "
            "number of vehicles, in its own dtype, and with raw_stops also their stops."
        ) from error
    if getattr(together, "shape", None) != (3,):
        raise InputError(f"{name} must give one value for each state: a tensor of shape [states].")
    if not _is_close(together[1:], alone):
        raise InputError(
            f"{name} values a state differently beside other states, which belong to other days. Mix only "
            "vehicles and stops, as with batch_first=True, and draw nothing at random after eval()."
        )
    if overrides(value, ValueFunction, "forward"):
        return False
    encoded = value._embed(*inputs_of(value, rows)).flatten(0, 1)
    try:
        return _is_close(encoded, value._embed(*inputs_of(value, rows.flatten(0, 1)[:, None]))[:, 0])
    except (RuntimeError, IndexError):  # It needs the whole fleet.
        return False


def _is_close(a: Tensor, b: Tensor) -> bool:
    rounding = 1e3 * torch.finfo(a.dtype).eps * float(a.nan_to_num().abs().max().clamp_min(1))
    return a.shape == b.shape and torch.allclose(a, b, rtol=0, atol=rounding, equal_nan=True)


def changes_in_value(
    value: ValueFunction, rows: Tensor, time: Tensor, plans: Plans, separable: bool = True
) -> Tensor:
    """[plans] V(after) - V(now), for states given as to `value_of`."""
    if separable:
        return value._changes(rows, time, plans)
    owner = torch.arange(len(plans.row)) if plans.plan is None else plans.plan
    changes = [-value_of(value, rows, time)[plans.row]]
    size = max(1, _MOST_NUMBERS // rows.shape[1:].numel())
    for start in range(0, len(plans.row), size):
        row = plans.row[start : start + size]
        mine = (owner >= start) & (owner < start + size)
        fleets = rows[row].index_put_((owner[mine] - start, plans.vehicle[mine]), plans.changed[mine])
        changes.append(value_of(value, fleets, time[row]))
    return changes[0] + torch.cat(changes[1:] or changes)


def contributions(value: ValueFunction, rows: Tensor, time: Tensor) -> Tensor:
    """[states, vehicles] V - V(without the vehicle). A change to one vehicle changes this as it does V."""
    return value._contributions(rows, time)


def units_of(value: ValueFunction) -> tuple[float, float]:
    """The minutes that make a `progress` of 1, and the money that makes a value of 1."""
    return value._day, value._money
