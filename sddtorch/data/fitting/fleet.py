"""The fleet that serves the logged orders at present prices, and a roster that does so in fewer hours."""

import bisect
import functools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.fitting.roster import STEP, follow_work, paid_hours, work_by_step
from sddtorch.data.fitting.settings import COSTS, OF_SCENARIO, Settings
from sddtorch.report import labels
from sddtorch.scenario import MAX_VEHICLES, Scenario, Shift
from sddtorch.scenario.clock import clock, read_roster
from sddtorch.scenario.origins import distances_of
from sddtorch.world.days import Stream
from sddtorch.world.tastes import would_buy

SERVED = 0.99  # of the sales, on simulated days; real days come in bursts, and lose a point or so more
MAX_CHECKED = 5_000  # requests a day; beyond it the search would take minutes
_AS_GOOD = 0.005  # of the sales: a fleet that is this near another serves as well
_REQUESTS = 12_000  # This many are simulated for each fleet that is tried.
_DAYS = (8, 100)  # the fewest and the most; the fewest are enough to meet a busy day
_ROSTERS = 4  # This many rosters are tried, each a tenth larger than the last.
_STOPS_A_TOUR = 6  # Only the first guess at the fleet uses it.
_HOP = 1.5  # a tour's mean leg, over the distance to the nearest other stop


class ChosenFleet(NamedTuple):
    scenario: Scenario
    proposed_roster: tuple[Shift, ...]


class Service(NamedTuple):
    served: float  # orders accepted, as a share of those who would buy if every option were open
    minutes: float  # the mean time from request to delivery


def running_fields(
    settings: Settings, fitted: Collection[str], knows_picking: bool, findings: Findings
) -> dict[str, Any]:
    """The given fields of `Scenario` that no log shows, such as costs: all but the `fitted` ones."""
    stops = ("picking", "loading", "service")
    given = {name: getattr(settings, name) for name in (*stops, *OF_SCENARIO) if name not in fitted}
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        spelled = figure(value) if isinstance(value, float) else str(value).lower()
        findings.add(name, spelled + " min" * (name in stops), "given")
    if unset := [name for name in stops[knows_picking:] if name not in given]:
        minutes = ", ".join(f"{getattr(Scenario, name):g}" for name in unset)
        findings.add(", ".join(unset), f"{minutes} min", "assumed", "set them if you know them")
    if not given.keys() & set(COSTS):
        findings.add("costs", "0", "assumed", "vehicles are free; set cost_per_km and cost_per_paid_hour")
    return given


def can_check(scenario: Scenario, settings: Settings) -> bool:
    """Whether present prices are to be simulated."""
    return settings.check and scenario.orders <= MAX_CHECKED


def add_fleet(
    scenario: Scenario, settings: Settings, findings: Findings, tried: Callable[[], object]
) -> ChosenFleet:
    """The given fleet, or else the proposed one. `tried` is called after each simulation."""

    @functools.cache
    def served(roster: tuple[Shift, ...]) -> float:
        share = play_present(_with_roster(scenario, roster)).served
        tried()
        return share

    def all_day(vehicles: int) -> tuple[Shift, ...]:
        return (Shift(vehicles, 0.0, scenario.shift_end),)

    checked = can_check(scenario, settings)
    vehicles, how = _rough_count(scenario, findings)
    if settings.roster not in (None, "proposed"):
        shift = {"shift_start": scenario.shift_start, "shift_end": scenario.shift_end}
        scenario = scenario.replace(roster=read_roster(settings.roster, shift))
        findings.add("roster", _spell(scenario.shifts, scenario), "given")
    if settings.vehicles:
        vehicles = settings.vehicles
    elif checked:
        vehicles = _fewest(vehicles, lambda count: served(all_day(count)))
        how = f"the fewest that serve present demand: {served(all_day(vehicles)):.1%} of it on simulated days"
    if scenario.roster is None and settings.roster is None:
        findings.add("vehicles", str(vehicles), "given" if settings.vehicles else "proposed", how)

    roster = all_day(vehicles)
    peak = vehicles
    for _ in range(_ROSTERS):
        shifts = follow_work(scenario, peak)
        if paid_hours(shifts) >= paid_hours(roster) or sum(each.count for each in shifts) > MAX_VEHICLES:
            break
        if not checked or served(shifts) >= min(served(roster), SERVED) - _AS_GOOD:
            roster = shifts
            break
        peak = math.ceil(1.1 * peak)
    flat = paid_hours(all_day(vehicles))
    how = f"{paid_hours(roster):g} paid hours a day, against {flat:g} for {vehicles} all day"
    if settings.roster == "proposed":
        findings.add("roster", _spell(roster, scenario), "proposed", how)
        return ChosenFleet(scenario.replace(roster=roster), roster)
    if roster != all_day(vehicles):
        findings.add(
            "proposed_roster", _spell(roster, scenario), "proposed", f"{how}; roster=proposed adopts it"
        )
    return ChosenFleet(scenario if scenario.roster else scenario.replace(vehicles=vehicles), roster)


def _with_roster(scenario: Scenario, roster: tuple[Shift, ...]) -> Scenario:
    """Vehicles that all work the whole day need no roster, and are quicker to simulate without."""
    if len(roster) == 1 and (roster[0].start, roster[0].end) == (0, scenario.shift_end):
        return scenario.replace(roster=None, vehicles=roster[0].count)
    return scenario.replace(roster=roster)


def _spell(roster: tuple[Shift, ...], scenario: Scenario) -> str:
    start = scenario.shift_start
    return ", ".join(
        f"{each.count} × {clock(start + each.start)}-{clock(start + each.end)}" for each in roster
    )


def _fewest(guess: int, served: Callable[[int], float]) -> int:
    """The fewest vehicles that reach `SERVED`, or that come near the best that any number can do."""
    too_few = 0
    enough = guess
    target = SERVED
    while served(enough) < target:
        more = min(MAX_VEHICLES, math.ceil(1.5 * enough))
        if served(more) < min(target, served(enough) + _AS_GOOD):
            target = min(served(enough), served(more) - _AS_GOOD)
            too_few = 0
        else:
            too_few = enough
            enough = more
    counts = range(too_few + 1, enough)
    return counts.start + bisect.bisect_left(counts, True, key=lambda count: served(count) >= target)


def play_present(scenario: Scenario, minute_cost: float | None = None) -> Service:
    """Simulate present prices on drawn days. `minute_cost` is money, which insertion weighs work by."""
    from sddtorch.engine.batches import run_days
    from sddtorch.policies import present_policy
    from sddtorch.policy import with_settings

    def count(record: Any) -> tuple[int, int, float]:
        days = record.days
        willing = would_buy(scenario, days.time, days.basket, days.taste)
        return record.accepted.sum(), willing.sum(), record.minutes_to_delivery.sum()

    days = range(int(np.clip(_REQUESTS / scenario.orders, *_DAYS)))
    policy = present_policy(scenario)
    if minute_cost is not None:
        policy = with_settings(policy, minute_cost=min(minute_cost * scenario.price_sensitivity, 100))
    counts = list(run_days(policy, scenario, 0, Stream.SEARCH, days, count))
    accepted, willing, minutes = np.sum(counts, axis=0).tolist()
    return Service(accepted / willing if willing else 1.0, minutes / max(accepted, 1))


def _rough_count(scenario: Scenario, findings: Findings) -> tuple[int, str]:
    """About the vehicles that the busiest hour keeps busy, and how that was worked out."""
    assert scenario.area.places is not None
    travel = scenario.travel
    places = scenario.area.places.rows[:, :2]
    stops = work_by_step(scenario).max() * 60 / STEP
    sample = np.random.default_rng(0).permutation(places)[: max(2, round(stops))]
    hop = _HOP * KDTree(sample).query(sample, 2)[0][:, 1].mean() if len(sample) > 1 else 0

    def drive(straight_km: float) -> float:
        return float(
            travel.pace * np.mean(travel.rush or 1) * (travel.detour * straight_km) ** travel.exponent
        )

    outward = drive(distances_of(scenario, scenario.area.places.rows).mean())
    shared = max(_STOPS_A_TOUR / len(scenario.origins), 1)  # Only orders from one origin share a tour.
    minutes = scenario.service + drive(hop) + (scenario.loading + 2 * outward) / shared
    if scenario.deadlines and outward > scenario.deadlines[0]:
        findings.warn(
            f"The average customer is {outward:.0f} minutes from {labels.origin(scenario)}, beyond the "
            "fastest deadline. Check the depot, the deadlines and the pace."
        )
    how = f"a rough count, for {stops:.0f} deliveries of about {minutes:.0f} minutes each in the busiest hour"
    return min(MAX_VEHICLES, max(1, math.ceil(stops * minutes / 60))), how
