"""A scenario's money, times and options as a reader would name them."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from sddtorch.evaluation import text
from sddtorch.scenario import Scenario

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)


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


def clock(minutes: float) -> str:
    """Minutes after midnight as 09:30."""
    hour, minute = divmod(round(minutes), 60)
    return f"{hour % 24:02}:{minute:02}"


def short(name: str, most: int = 28) -> str:
    """A name that leaves room for the picture. Both ends are kept, as paths differ at either."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}"


def time_axis(axes: Axes, scenario: Scenario, end: float, ticks: int = 8) -> None:
    """Label an x axis that is in minutes of the shift."""
    step = next((step for step in _TICK_MINUTES if end / step <= ticks), 720 * math.ceil(end / 720 / ticks))
    axes.set_xlim(0, end)
    axes.xaxis.set_major_locator(MultipleLocator(step, -scenario.shift_start % step))
    if has_clock(scenario):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda minute, _: clock(scenario.shift_start + minute)))
    axes.set_xlabel("Time of day" if has_clock(scenario) else "Minutes into the shift")


def share_axis(axes: Axes) -> None:
    from_zero(axes)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


def from_zero(axes: Axes) -> None:
    """Keep 0 in view, so that a small change does not look large."""
    low, high = axes.dataLim.intervaly
    if not math.isfinite(high - low) or low == high == 0:
        low, high = 0, 1
    axes.set_ylim(1.08 * min(low, 0), 1.08 * max(high, 0))
    axes.yaxis.set_major_formatter("{x:z,.10g}")
