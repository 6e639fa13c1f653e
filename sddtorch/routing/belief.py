"""A scenario as the planner takes it to be."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import inlined
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import Ruler, ruler_of


class Belief(NamedTuple):
    """With no `ruler` the problem is the paper's, and numba compiles versions that know nothing else."""

    ruler: Ruler | None
    pace: np.ndarray  # [periods] expected minutes a unit of length
    least_pace: float
    relative_sd: float  # of a pace
    skewness: float
    periods_a_minute: float
    steady: bool  # no rush hours
    shared: bool  # legs in one quadrant and period share their pace
    mixture: bool
    mode_offset: float
    mode_sd: float
    loading: float
    service: float
    last_order: float
    penalty: float
    picking: bool  # orders take time to pick
    slots: bool  # orders may have windows
    cost_per_km: float
    cost_per_busy_hour: float
    cost_per_order_hour: float
    one_depot: bool  # every tour starts and ends at (0, 0)
    returns: bool
    centre: tuple[float, float]  # of the origins
    least_size: float
    patience: float  # see `departure.departure`; 0 for no holding

    @classmethod
    def of(cls, scenario: Scenario, name: str, patience: float = 0.0, general: bool = False) -> "Belief":
        """`general` asks for the rules of a real operation, though the scenario itself needs none."""
        travel = scenario.travel
        pace = travel.pace * scenario.pace_factors()
        relative_sd = 0.0 if name == "deterministic" else travel.pace_sd / travel.pace
        family = _OTHER_FAMILY[travel.family] if name == "misspecified" else travel.family
        general = general or patience > 0 or not is_papers(scenario)
        return cls(
            ruler=ruler_of(travel, scenario.roads) if general else None,
            pace=pace,
            least_pace=float(pace.min()),
            relative_sd=relative_sd,
            skewness=relative_sd**3 + 3 * relative_sd if family == "lognormal" else 0.0,
            periods_a_minute=1 / travel.period,
            steady=bool((pace == pace[0]).all()),
            shared=name == "calibrated",
            mixture=name != "deterministic" and family == "mixture",
            mode_offset=travel.mode_offset,
            mode_sd=travel.mode_sd,
            loading=scenario.loading,
            service=scenario.service,
            last_order=scenario.last_order,
            penalty=scenario.penalty,
            picking=scenario.picking > 0,
            slots=bool(scenario.slots),
            cost_per_km=scenario.cost_per_km,
            cost_per_busy_hour=scenario.cost_per_busy_hour,
            cost_per_order_hour=scenario.cost_per_order_hour,
            one_depot=scenario.has_one_depot,
            returns=scenario.returns,
            centre=tuple(np.mean(scenario.origins, axis=0).tolist()),
            least_size=min(scenario.sizes, default=0.0),
            patience=float(patience),
        )


_OTHER_FAMILY = {"gaussian": "mixture", "mixture": "gaussian", "lognormal": "gaussian"}


def is_papers(scenario: Scenario) -> bool:
    """Whether routes know no waits, loads, shifts, costs, origins or roads."""
    travel = scenario.travel
    straight = scenario.roads is None and travel.detour == travel.exponent == 1
    return straight and travel.family != "lognormal" and not scenario.has_limits


@inlined
def _is_none(value: object) -> bool:
    return value is None


@inlined
def is_general(belief: Belief) -> bool:
    """A constant of the belief's type, so the paper's problem pays nothing for the branches on it.

    Those are still compiled, though. A function that is handed `belief.ruler` and asks whether it is None is
    spared that too.
    """
    return not _is_none(belief.ruler)


@inlined
def is_roaming(belief: Belief) -> bool:
    """Whether tours may start or end elsewhere than at (0, 0)."""
    return is_general(belief) and not belief.one_depot


@inlined
def costs_waiting(belief: Belief, stop: Any) -> bool:
    """Whether each minute until an order arrives costs money. For a slot it does not."""
    return is_general(belief) and belief.cost_per_order_hour > 0 and stop.earliest == -np.inf


@inlined
def period_at(belief: Belief, time: float) -> int:
    return int(max(time, 0.0) * belief.periods_a_minute)


@inlined
def pace_at(belief: Belief, time: float) -> float:
    return belief.pace[min(period_at(belief, time), len(belief.pace) - 1)]
