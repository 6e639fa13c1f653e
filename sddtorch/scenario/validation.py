"""The checks on a whole scenario."""

from typing import Any

from sddtorch.checks import InputError, check_fields, one_of, settle
from sddtorch.scenario.area import AREAS, GOODS, PICKUP, Area
from sddtorch.scenario.customers.model import check_customers, customers_from
from sddtorch.scenario.menu import check_menu, check_slots
from sddtorch.scenario.origins import check_places
from sddtorch.scenario.roster import checked_roster
from sddtorch.scenario.tables import check_hourly, check_timezone, checked_table
from sddtorch.scenario.travel import Travel


def check_and_convert(scenario: Any) -> None:
    """Give each field of a new scenario its proper type, and check that the fields fit one another."""
    area, travel = scenario.area, scenario.travel
    settle(
        scenario,
        area=area if isinstance(area, Area) else AREAS[one_of("env", area, AREAS)],
        travel=travel if isinstance(travel, Travel) else Travel(travel),
        customers=customers_from(scenario.customers),
        held_out=checked_table("env.held_out", scenario.held_out, ("day", "minute", "x", "y"), GOODS, PICKUP),
    )
    check_fields(scenario, "env.")
    _check_day(scenario)
    if scenario.roster is not None:
        rostered = sum(shift.count for shift in checked_roster(scenario.roster, scenario.shift_end))
        if scenario.vehicles not in (1, rostered):
            raise roster_and_vehicles()
        settle(scenario, vehicles=rostered)
    check_slots(scenario.slots, scenario.shifts)
    check_menu(scenario)
    check_customers(scenario.customers, scenario.options, bool(scenario.present_prices))
    if not scenario.present_prices and (scenario.free_above is not None or scenario.orders_are == "sales"):
        name = "env.orders_are=sales" if scenario.free_above is None else "env.free_above"
        raise InputError(f"{name} needs the prices charged today. Set env.usual_prices.")
    if not scenario.sizes and (scenario.area.places is None or scenario.area.places.rows.shape[1] == 2):
        raise InputError("env.sizes is empty, and no log gives sizes. Give at least one, as in [1].")
    if scenario.depot and (len(scenario.depot) != 2 or abs(scenario.depot[0]) > 90):
        raise InputError(f"env.depot must be [latitude,longitude], not {list(scenario.depot)}.")
    check_places(scenario)


def _check_day(scenario: Any) -> None:
    check_hourly("env.arrivals", scenario.arrivals)
    check_timezone("env.timezone", scenario.timezone)
    if scenario.last_order > scenario.shift_end:
        raise InputError(
            f"env.last_order ({scenario.last_order:g}) is after env.shift_end ({scenario.shift_end:g}). "
            "Take the last order earlier or end the shift later."
        )
    if not scenario.arrival_profile()[1][-1] > 0:
        raise InputError("env.arrivals is 0 for every hour in which orders are taken. Move the shift.")


def roster_and_vehicles() -> InputError:
    return InputError(
        "env.roster and env.vehicles both give the fleet. Leave env.vehicles out, or set env.roster=null."
    )
