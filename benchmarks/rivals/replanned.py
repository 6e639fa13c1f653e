"""`dist` prices, with the whole plan optimised again by PyVRP after each booking."""

import functools
import itertools
import warnings

import numpy as np
import pyvrp
from pyvrp import Activity, ActivityType
from pyvrp.stop import MaxIterations

from sddtorch import Policy, PolicySettings, Scenario, train
from sddtorch.engine.batches import batched, play_days
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import Step, simulate
from sddtorch.policy import with_settings
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.fleet import Fleet
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.scenario.legs import measure_legs
from sddtorch.world.days import Days, Stream

TOURS = 3  # as joint has
ITERATIONS = 30  # A plan has about ten stops, and starts from the last one.
MARGINS = (0, 10, 20, 30, 45, 60)  # minutes before each deadline
PRICE_LEVELS = (0.92, 1.08)  # beside those that suit insertion alone
SEARCH_DAYS = 120
TICKS = 60  # a minute, as PyVRP counts in whole numbers


def tune(scenario: Scenario) -> tuple[Policy, float]:
    """The prices and the safety margin that earn most on search days."""
    settings = PolicySettings("dist", tours=TOURS, minute_cost=0.03)
    base = train(scenario, settings, progress=False)

    @functools.cache
    def earned(level: float, margin: float) -> float:
        profit = profits(priced(level), margin, Stream.SEARCH, SEARCH_DAYS).mean()
        print(f"PyVRP, prices × {level:g}, margin {margin:g} min: {profit:.2f}", flush=True)
        return profit

    def priced(level: float) -> Policy:
        return with_settings(base, alpha=level * base.settings.alpha, gamma=level * base.settings.gamma)

    margin = max(MARGINS, key=lambda margin: earned(1, margin))
    return priced(max((1, *PRICE_LEVELS), key=lambda level: earned(level, margin))), margin


def profits(policy: Policy, margin: float, stream: Stream, days: int) -> np.ndarray:
    play = functools.partial(_play, policy, margin)
    batches = batched(policy.scenario, range(days), 20)
    return np.concatenate(list(play_days(play, policy, policy.scenario, 0, stream, batches)))


def _play(policy: Policy, margin: float, days: Days) -> np.ndarray:
    def replan(step: Step) -> None:
        booked = step.proposal.requests.day[step.choice >= 0]
        forecast_fleet(step.planner.belief, step.fleet, booked)
        for day in booked:
            optimise(policy.scenario, step.fleet, day, margin)
            measure_routes(step.planner.belief.ruler, step.fleet, day)

    with warnings.catch_warnings(action="ignore"):
        return simulate(policy, policy.scenario, days, replan).totals()[:, METRICS.index("profit")]


def optimise(scenario: Scenario, fleet: Fleet, day: int, margin: float) -> None:
    """Make the planned tours as short as PyVRP can. No stop comes later than both its margin and its plan."""
    vehicles = fleet.vehicles[day]
    routes = [fleet.stops[day, v, each["fixed"] : each["count"]] for v, each in enumerate(vehicles)]
    stops = np.concatenate(routes, dtype=fleet.stops.dtype)
    if len(stops) < 2:
        return
    data = _problem(scenario, vehicles, stops, margin)
    numbers = itertools.count()
    present = []
    for v, route in enumerate(routes):
        visits = []
        for stop in route:
            visits += [Activity(ActivityType.DEPOT, 0)] * bool(stop["opens"] and visits)
            visits.append(Activity(ActivityType.CLIENT, next(numbers)))
        present += [pyvrp.Route(data, visits, v)] if visits else []
    start = pyvrp.Solution(data, present)
    best = pyvrp.solve(data, MaxIterations(ITERATIONS), collect_stats=False, initial_solution=start).best
    plans = {route.vehicle_type(): _tours(route, stops) for route in best.routes()}
    fits = all(vehicles["fixed"][v] + len(plan) + 2 <= fleet.stops.shape[2] for v, plan in plans.items())
    if best.is_feasible() and best.distance() < start.distance() and fits:
        for v, fixed in enumerate(vehicles["fixed"]):
            plan = plans.get(v, stops[:0])
            fleet.stops[day, v, fixed : fixed + len(plan)] = plan
            vehicles["count"][v] = fixed + len(plan)


def _problem(scenario: Scenario, vehicles: np.ndarray, stops: np.ndarray, margin: float) -> pyvrp.ProblemData:
    places = np.vstack([[0, 0], np.column_stack([stops["x"], stops["y"]])])
    size = len(places)
    minutes, _ = measure_legs(
        scenario.travel, scenario.roads, places.repeat(size, 0), np.tile(places, (size, 1))
    )
    ticks = (TICKS * minutes).astype(np.int64).reshape(size, size)
    latest = np.ceil(TICKS * np.maximum(stops["deadline"] - margin, stops["arrival"])).astype(int)
    service = round(TICKS * scenario.service)
    fleet = [
        pyvrp.VehicleType(
            tw_early=int(TICKS * each["ready"]),
            tw_late=int(TICKS * max(each["end"], each["back"])) + 1,
            reload_depots=[0],
            max_reloads=TOURS - 1,
        )
        for each in vehicles
    ]
    return pyvrp.ProblemData(
        [pyvrp.Location(*place) for place in places],
        [pyvrp.Client(at + 1, service_duration=service, tw_late=late) for at, late in enumerate(latest)],
        [pyvrp.Depot(0, service_duration=round(TICKS * scenario.loading))],
        fleet,
        [ticks],
        [ticks],
    )


def _tours(route: pyvrp.Route, stops: np.ndarray) -> np.ndarray:
    visits = list(route)
    served = [
        (before.is_depot(), visit.idx) for before, visit in itertools.pairwise(visits) if visit.is_client()
    ]
    plan = stops[[index for _, index in served]]
    plan["opens"] = [opens for opens, _ in served]
    return plan
