"""A batch of days as named tensors, with the gradient of their profit."""

import copy
import functools
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from sddtorch.checks import InputError, whole
from sddtorch.engine.batches import batches_for, play_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.engine.workers import serial_torch, using_cores
from sddtorch.engine.world import WorldWithWindows
from sddtorch.policy import Policy
from sddtorch.routing.features import PAPER_FEATURES
from sddtorch.settings.training import MAX_DAYS
from sddtorch.torch_state import with_torch_defaults
from sddtorch.training.experience import Observed, OptionPlans, observe
from sddtorch.training.gradient import choice_slopes, profit_slopes, reprice, without_gradient
from sddtorch.training.search import unset
from sddtorch.value.base import Plans, Stops, ValueFunction, inputs_of, row_width
from sddtorch.weights import trainable
from sddtorch.world.days import Days, Stream, joined
from sddtorch.world.given import given_days

MAX_NUMBERS = 200_000_000  # requests × (vehicles + options) × features, of which the first 30 always count
_LEAST_WIDTH = 30  # A request's other figures take as much memory as so many features.


class DrivenTours(NamedTuple):
    """[tours] tensors, by day, vehicle and time. Times are minutes of the shift.

    Attributes:
        day, vehicle: Numbers from 0.
        set_out, loading, returned: When the vehicle left for the origin, began to load, and ended the tour.
        km: Those driven, with the empty legs.
        origin: [tours, 2] where it loaded.
        requests: For each tour, a tensor of its requests, in the order of delivery.
    """

    day: Tensor
    vehicle: Tensor
    set_out: Tensor
    loading: Tensor
    returned: Tensor
    km: Tensor
    origin: Tensor
    requests: tuple[Tensor, ...]


class Rollout:
    """The days that `rollout` played. Requests are by day and time, or in the order of a given table.

    Attributes:
        profit: [days]
        day: [requests] the day of each.
        place: [requests, 2] km east and north.
        states: [requests, vehicles, features] the raw features of the fleet that each request found.
        features: Their names: those of the value function, or else the paper's five.
        stops: The `Stops` of those fleets, if the value function takes them.
        options: What the policy priced. `opportunity_cost` has a gradient.
        prices: [requests, options] with a gradient; NaN where not offered.
        choices: [requests] an option; -1 for next day, and -2 where nothing was offered.
        rewards: [requests] the fee or penalty, goods and costs of each. Less wages, they make `profit`.
        arrival: [requests] the minute of the shift; NaN where not booked.
    """

    def __init__(self, policy: Policy, seen: Observed, rows: np.ndarray | None = None) -> None:
        assert policy.value is not None
        record = seen.record
        self._policy, self._seen = policy, seen
        self._order: Any = slice(None) if rows is None else np.argsort(rows)
        options, prices, self._fault = repriced = reprice(policy, seen)
        self._levers = repriced.levers
        named = options._asdict() | vars(options)
        self.options = options._replace(**{name: each[self._order] for name, each in named.items()})
        self.prices = prices[self._order]
        self.features = tuple(policy.value.features)
        self.states, *stops = inputs_of(policy.value, self._tensor(seen.features))
        self.stops: Stops | None = next(iter(stops), None)
        self.profit = from_numpy(record.totals()[:, METRICS.index("profit")].copy())
        if not record.scenario.counts_profit:  # A table may bring margins that its scenario lacks.
            self.profit += from_numpy(record.by_day(record.goods))
        self.day = self._tensor(record.days.day)
        self.place = self._tensor(record.days.place)
        self.choices = self._tensor(record.choice)
        self.rewards = self._tensor(record.revenue + record.goods - record.costs)
        self.arrival = self._tensor(np.where(record.accepted, record.delivery["arrival"], np.nan))

    @with_torch_defaults
    def objective(self) -> Tensor:
        """The mean profit a day. Its gradient is an unbiased estimate of that of the expected profit.

        It warns of decisions that have no gradient, such as the choice among plans.
        """
        policy, seen = self._policy, self._seen
        held = " or in ".join(without_gradient(policy, seen))
        if self.prices.isnan().all():
            warnings.warn("Nothing was offered on these days, so their gradient is 0.", stacklevel=3)
            return self.profit.mean() + sum(0 * each.sum() for each in trainable(policy))
        if torch.is_grad_enabled() and not self._levers.requires_grad:
            raise InputError(
                self._fault
                or f"The prices of {policy.settings.label} have no gradient. They need a parameter that "
                "moves them, and a rollout that ran with gradients on."
            )
        if held:
            warnings.warn(f"There is no gradient in {held}. The objective leaves that out.", stacklevel=3)
        slopes = from_numpy(profit_slopes(policy, seen).slopes)
        return self.profit.mean() + (self._levers * slopes).sum() / len(self.profit)

    def log_probabilities(self) -> Tensor:
        """[requests] of each customer's choice, with a first derivative in the prices."""
        logarithm, slopes = map(from_numpy, choice_slopes(self._seen.record))
        return (logarithm + (self._levers[:, : slopes.shape[1]] * slopes).sum(1))[self._order]

    def next_states(self) -> Tensor:
        """[requests, vehicles, features] once the customer has chosen, and before any move."""
        seen = self._seen
        booked = np.flatnonzero(seen.record.accepted)
        cells = booked, seen.record.choice[booked]
        states = seen.features[..., : len(self.features)].copy()
        states[booked, seen.best.vehicle[cells].astype(int)] = seen.changed[cells][:, : len(self.features)]
        return self._tensor(states).to(self.states.dtype)

    @functools.cached_property
    def tours(self) -> DrivenTours:
        """The tours that were driven."""
        record = self._seen.record
        tours = record.tours()
        tour, arrival = tours.of_request[self._order], record.delivery["arrival"][self._order]
        # Of orders that arrive together, only the last can wait for its window.
        in_turn = np.lexsort((record.opens[self._order], arrival, tour))[(tour < 0).sum() :]
        requests = from_numpy(in_turn).split(np.bincount(tour[in_turn]).tolist()) if len(in_turn) else ()
        columns = (from_numpy(getattr(tours, name).copy()) for name in DrivenTours._fields[:-1])
        return DrivenTours._make([*columns, requests])

    def _tensor(self, by_request: np.ndarray) -> Tensor:
        return from_numpy(by_request[self._order])

    def __repr__(self) -> str:
        days, requests = len(self.profit), len(self.day)
        return f"<Rollout of {days:,} days and {requests:,} requests: {self.profit.mean():,.2f} a day>"


class _NoValue(ValueFunction):
    """It makes the planner describe the fleet for a policy that has no value function."""

    features = PAPER_FEATURES

    def _changes(self, rows: Tensor, time: Tensor, plans: Plans) -> Tensor:
        return rows.new_zeros(len(plans.row))


def watchable(policy: Policy) -> Policy:
    if policy.value is None:
        policy = copy.copy(policy)
        policy.value = _NoValue(policy.scenario).double()
    return policy


def watch(policy: Policy, days: Days, **how: Any) -> Observed:
    """Some days under a `watchable` policy, as the gradient needs them."""
    return observe(policy, days, np.float64, before_choice=True, **how)


@with_torch_defaults
def rollout(
    policy: Policy, days: int = 256, seed: int = 0, *, requests: Any = None, threads: int | None = None
) -> Rollout:
    """Play training days of the policy's scenario, and keep all that happened. No test day is among them.

    Args:
        policy: Any policy, trained or not.
        seed: Another one gives other days.
        requests: A data frame or a dict of columns, to play in place of drawn days. It needs `time`, `x` and
            `y`, and may have `day`, `earliest`, `deadline`, `ready`, `origin_x`, `origin_y`, `size`, `margin`
            and `basket`.
        threads: How many cores to use; by default all, up to 8. No result depends on it.
    """
    if not isinstance(policy, Policy):
        raise InputError(f"policy must be a Policy, as from build_policy, train or load, not {policy!r}.")
    if missing := " and ".join(unset(policy)):
        warnings.warn(
            f"{policy.settings.label} is played with {missing} at 0. Set that, or train.", stacklevel=3
        )
    policy = watchable(policy)
    scenario = policy.scenario
    whole("seed", seed)
    if requests is not None:
        given = given_days(scenario, requests, seed)
        _check_size(policy, len(given.rows))
        world = functools.partial(WorldWithWindows, windows=given.windows)
        with serial_torch():
            return Rollout(policy, watch(policy, given.days, light=False, make_world=world), given.rows)
    _check_size(policy, whole("days", days, 1, MAX_DAYS) * scenario.orders)
    play = functools.partial(watch, policy, light=False)
    with using_cores(threads), serial_torch():
        batches = batches_for(policy, scenario, range(days))
        return Rollout(policy, _joined(list(play_days(play, policy, scenario, seed, Stream.TRAIN, batches))))


def _check_size(policy: Policy, requests: float) -> None:
    assert policy.value is not None
    scenario = policy.scenario
    most = MAX_NUMBERS // (
        (scenario.vehicles + scenario.options) * max(row_width(policy.value), _LEAST_WIDTH)
    )
    if requests > most:
        raise InputError(
            f"A rollout of this policy holds {most:,} requests at most, not {requests:,.0f}. Play fewer days "
            "at a time, and add up their gradients."
        )


def _joined(parts: Sequence[Observed]) -> Observed:
    def join(arrays: Any) -> list[np.ndarray]:
        return [np.concatenate(each) for each in zip(*arrays, strict=True)]

    if len(parts) == 1:
        return parts[0]
    records = [part.record for part in parts]
    days = joined([each.days for each in records])
    kept, features, changed, moved = join(
        (each.kept, each.features, each.changed, each.moved) for each in parts
    )
    best = OptionPlans(*join(each.best for each in parts))
    record = Record(records[0].scenario, days, *join(each.by_request for each in records))
    return Observed(record, kept, features, changed, best, best, moved)
