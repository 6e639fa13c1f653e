"""A scenario's money, times and options as a reader would name them."""

from sddtorch.report import text
from sddtorch.scenario import Scenario
from sddtorch.scenario.clock import clock
from sddtorch.scenario.roster import Shift


def money(value: float, digits: int, scenario: Scenario) -> str:
    return f"{text.amount(value, digits)} {scenario.currency}".strip()


def in_currency(label: str, scenario: Scenario) -> str:
    return f"{label} ({scenario.currency})" if scenario.currency else label


def price_digits(scenario: Scenario) -> int:
    return text.decimals(scenario.best_price)


def duration(minutes: float) -> str:
    return f"{minutes / 60:g} h" if minutes % 60 == 0 else f"{minutes:g} min"


def has_clock(scenario: Scenario) -> bool:
    return bool(scenario.shift_start or scenario.depot)


def short(name: str, most: int = 30) -> str:
    """A name that leaves room for the picture. Both ends are kept, as paths differ at either."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}"


def window(start: float, end: float, scenario: Scenario) -> str:
    """Two minutes of the shift, on the clock if the scenario has one."""
    if has_clock(scenario):
        return f"{clock(scenario.shift_start + start)}–{clock(scenario.shift_start + end)}"
    return f"min {start:g}–{end:g}"


def options(scenario: Scenario) -> list[str]:
    """The menu: the deadlines, then the slots."""
    return [*map(duration, scenario.deadlines), *(window(*slot, scenario) for slot in scenario.slots)]


def shift(one: Shift, scenario: Scenario) -> str:
    return f"{one.count} × {window(one.start, one.end, scenario)}"


def roster(scenario: Scenario) -> str:
    return ", ".join(shift(each, scenario) for each in scenario.shifts)


def origin(scenario: Scenario) -> str:
    """What distances are measured from."""
    return "the depot" if len(scenario.origins) == 1 else "the order's origin"
