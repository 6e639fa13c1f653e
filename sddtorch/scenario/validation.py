"""The checks on a whole scenario."""

from typing import Any

from sddtorch.checks import InputError, check_fields, numbers, one_of, settle
from sddtorch.scenario.area import AREAS, GOODS, PICKUP, Area
from sddtorch.scenario.customers.model import checked_customers
from sddtorch.scenario.evidence import Evidence
from sddtorch.scenario.menu import check_menu, checked_slots
from sddtorch.scenario.origins import check_places, checked_origins
from sddtorch.scenario.roads import Roads
from sddtorch.scenario.roster import checked_roster
from sddtorch.scenario.tables import DAY, check_timezone, checked_hourly, checked_table
from sddtorch.scenario.travel import Travel


def check_and_convert(scenario: Any) -> None:
    """Check a new scenario, and give each field its proper type."""
    if not isinstance(scenario.area, Area):
        settle(scenario, area=AREAS[one_of("env", scenario.area, AREAS)])
    if not isinstance(scenario.travel, Travel):
        settle(scenario, travel=Travel(scenario.travel))
    check_fields(scenario, "env.")
    _check_day(scenario)
    _check_orders(scenario)
    _check_roster(scenario)
    _check_menu(scenario)
    if scenario.depot and (len(scenario.depot) != 2 or abs(scenario.depot[0]) > 90):
        raise InputError(f"env.depot must be [latitude,longitude], not {list(scenario.depot)}.")
    if not isinstance(scenario.roads, Roads | None) or not isinstance(scenario.evidence, Evidence | None):
        raise InputError("A scenario's roads and evidence come from sddtorch calibrate, or are null.")
    check_places(scenario)


def _check_day(scenario: Any) -> None:
    settle(
        scenario,
        arrivals=checked_hourly("env.arrivals", scenario.arrivals, above=False),
        depot=numbers("env.depot", scenario.depot, -180, 180),
    )
    check_timezone("env.timezone", scenario.timezone)
    if scenario.last_order > scenario.shift_end:
        raise InputError(
            f"env.last_order ({scenario.last_order:g}) is after env.shift_end ({scenario.shift_end:g}). "
            "Take the last order earlier or end the shift later."
        )
    if not scenario.arrival_profile()[1][-1] > 0:
        raise InputError("env.arrivals is 0 for every hour in which orders are taken. Move the shift.")


def _check_orders(scenario: Any) -> None:
    settle(
        scenario,
        held_out=checked_table("env.held_out", scenario.held_out, ("day", "minute", "x", "y"), GOODS, PICKUP),
        orders_are=one_of("env.orders_are", scenario.orders_are, ("requests", "sales")),
        sizes=numbers("env.sizes", scenario.sizes),
        origins=checked_origins(scenario.origins),
    )
    if not scenario.sizes and (scenario.area.places is None or scenario.area.places.rows.shape[1] == 2):
        raise InputError("env.sizes is empty, and no log gives sizes. Give at least one, as in [1].")


def _check_roster(scenario: Any) -> None:
    if scenario.roster is not None:
        roster = checked_roster(scenario.roster, scenario.shift_end)
        rostered = sum(shift.count for shift in roster)
        if scenario.vehicles not in (1, rostered):
            raise roster_and_vehicles()
        settle(scenario, roster=roster, vehicles=rostered)


def _check_menu(scenario: Any) -> None:
    settle(
        scenario,
        deadlines=numbers("env.deadlines", scenario.deadlines, 0, 2 * DAY, above=True),
        utilities=numbers("env.utilities", scenario.utilities, -100, 100),
        usual_prices=numbers("env.usual_prices", scenario.usual_prices),
        slots=checked_slots(scenario.slots, scenario.shifts),
        slot_utilities=numbers("env.slot_utilities", scenario.slot_utilities, -100, 100),
        slot_prices=numbers("env.slot_prices", scenario.slot_prices),
        currency=str(scenario.currency),
    )
    check_menu(
        (scenario.deadlines, scenario.utilities, scenario.usual_prices),
        (scenario.slots, scenario.slot_utilities, scenario.slot_prices),
    )
    settle(
        scenario,
        customers=checked_customers(scenario.customers, scenario.options, bool(scenario.present_prices)),
    )
    if not scenario.present_prices and (scenario.free_above is not None or scenario.orders_are == "sales"):
        name = "env.orders_are=sales" if scenario.free_above is None else "env.free_above"
        raise InputError(f"{name} needs the prices charged today. Set env.usual_prices.")


def roster_and_vehicles() -> InputError:
    return InputError(
        "env.roster and env.vehicles both give the fleet. Leave env.vehicles out, or set env.roster=null."
    )
