"""Axes of times, shares and amounts."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from sddtorch.report.labels import has_clock
from sddtorch.scenario import Scenario
from sddtorch.scenario.clock import clock

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)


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
        low = 0
        high = 1
    axes.set_ylim(1.08 * min(low, 0), 1.08 * max(high, 0))
    axes.yaxis.set_major_formatter("{x:z,.10g}")


def legend_above(axes: Axes, spacing: float | None = None) -> None:
    """A legend in one row, where it hides no data. `spacing` is between its entries, in font sizes."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2, columnspacing=spacing)
