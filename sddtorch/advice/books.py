"""The model at present prices, beside the log's own books. If the two disagree, no gain can be trusted."""

import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sddtorch.engine.batches import run_days
from sddtorch.engine.record import Record
from sddtorch.policies import present_policy
from sddtorch.report.text import amount, count, decimals, grid, percent
from sddtorch.scenario import Scenario
from sddtorch.scenario.evidence import Books
from sddtorch.world.days import Stream, logged_days

if TYPE_CHECKING:
    from sddtorch.report.page import Page

HEADER = ("At present prices", "Log", "Model")
_REQUESTS = 15_000  # simulated in all: the model's orders are then known to about 1 %, even on drawn days
_MOST_DAYS = 1_000
# How far apart the two may be before it is said. Orders scale every figure, so they get the least room.
_ORDERS = 0.03
_HOUR = 0.15
_MINUTES = 0.25
_FEES = 0.1
_LATE = 0.05  # as a difference of shares
_BUSY_HOUR = 0.02  # of the day's orders; quieter hours are mostly chance


class BookCheck(NamedTuple):
    """Printing it gives the table, and then what disagrees."""

    log: Books
    model: Books
    counted: str  # what `orders` counts in both: "orders", or "requests"

    @property
    def title(self) -> str:
        days = count(self.log.days, "held-out day" if self.log.held_out else "fitted day")
        return f"The model and the log, on {days}"

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The figures that the log has, as text."""
        both = (self.log, self.model)
        peak = int(np.argmax(self.log.by_hour))
        name = self.counted.capitalize()
        rows = [
            (f"{name} a day", *(amount(each.orders, 1) for each in both)),
            (
                f"{name} in the busiest hour, from {peak:02d}:00",
                *(amount(each.by_hour[peak], 1) for each in both),
            ),
        ]
        if self.log.minutes is not None:
            rows.append(("Minutes to delivery", *(amount(_known(each.minutes), 0) for each in both)))
        if self.log.late_share is not None:
            rows.append(("Late", *(percent(_known(each.late_share)) for each in both)))
        if self.log.fees is not None:
            rows.append(
                ("Fees a day", *(amount(_known(each.fees), decimals(self.log.fees)) for each in both))
            )
        return rows

    @property
    def disagreements(self) -> list[str]:
        """A sentence or two for each figure on which the model is far from the log."""
        found = [
            self._on_orders() or self._on_hours(),
            self._on_minutes(),
            self._on_lateness(),
            self._on_fees(),
        ]
        return [text for text in found if text]

    def summary(self) -> dict[str, Any]:
        """The same as plain values, for a JSON file."""
        log, model = (vars(each) | {"by_hour": list(each.by_hour)} for each in (self.log, self.model))
        return {"counted": self.counted, "log": log, "model": model, "disagreements": self.disagreements}

    def __str__(self) -> str:
        verdict = [f"Disagreement: {text}" for text in self.disagreements] or [self._agreement()]
        lines = [textwrap.fill(text, 110, break_on_hyphens=False) for text in verdict]
        return "\n".join([self.title, grid(HEADER, self.rows), *lines])

    def add_to(self, page: "Page") -> None:
        """Add a section with the disagreements, the table, and a picture of the hours."""
        from sddtorch.report.axes import legend_above  # matplotlib is slow to load
        from sddtorch.report.page import INK, SKY

        page.section(self.title)
        for text in self.disagreements:
            page.note(text)
        verdict = "" if self.disagreements else f"{self._agreement()} "
        replayed = " The model gets the same orders, so this tests whether it serves them as the firm did."
        page.table(
            HEADER,
            self.rows,
            f"{verdict}Only orders placed within the shift count." + replayed * self.model.held_out,
        )
        busy = np.flatnonzero(np.add(self.log.by_hour, self.model.by_hour))
        if not len(busy):
            return
        alt = f"{self.counted.capitalize()} in each hour, in the log and in the model"
        with page.figure(alt, size=(9, 2.4)) as picture:
            axes = picture.subplots()
            axes.bar(np.arange(24) + 0.5, self.log.by_hour, 0.9, color=SKY, alpha=0.6, label="log")
            axes.stairs(
                self.model.by_hour, range(25), color=INK, linewidth=1.5, label="model at present prices"
            )
            axes.set_xticks(range(0, 25, 2), [f"{hour:02d}:00" for hour in range(0, 25, 2)])
            axes.set(xlim=(busy[0] - 0.5, busy[-1] + 1.5), ylabel=f"{self.counted} an hour")
            legend_above(axes)

    def _agreement(self) -> str:
        room = [(self.log.orders, _ORDERS, self.counted), (self.log.minutes, _MINUTES, "minutes")]
        room.append((self.log.fees, _FEES, "fees"))
        within = [f"{share:.0%} on {name}" for figure, share, name in room if figure is not None]
        return f"The two agree, to within {', '.join(within)}."

    def _on_orders(self) -> str:
        logged = self.log.orders
        modelled = self.model.orders
        if abs(modelled - logged) <= _ORDERS * logged:
            return ""
        cause = "Its demand or its prices are not the log's."
        if modelled < logged and self.counted == "orders":
            cause = (
                "It turns away customers that the firm served, so a gain may only correct that error. Check "
                "the fleet and its capacity, the shift's end, the deadlines and the pace."
            )
        return (
            f"At present prices the model has {amount(modelled, 1)} {self.counted} a day, where the log has "
            f"{amount(logged, 1)}. {cause}"
        )

    def _on_hours(self) -> str:
        logged = np.array(self.log.by_hour)
        gaps = np.abs(self.model.by_hour - logged)
        far = (gaps > _HOUR * logged) & (gaps > _HOUR * _BUSY_HOUR * self.log.orders)
        far &= logged > _BUSY_HOUR * self.log.orders
        if not self.log.held_out:  # Drawn days have chance of their own.
            far &= gaps > 3 * np.sqrt(logged / self.model.days)
        if not far.any():
            return ""
        hour = int((gaps * far).argmax())
        return (
            f"In the hour from {hour:02d}:00 the model has {amount(self.model.by_hour[hour], 1)} "
            f"{self.counted}, where the log has {amount(logged[hour], 1)}. Check the fleet at that hour, and "
            "the shift's end."
        )

    def _on_minutes(self) -> str:
        logged = _known(self.log.minutes)
        modelled = _known(self.model.minutes)
        if not abs(modelled - logged) > _MINUTES * logged:
            return ""
        return (
            f"A delivery takes {modelled:.0f} minutes in the model and {logged:.0f} in the log, so the model "
            f"describes a {'slower' if modelled > logged else 'quicker'} service than the firm's. Check the "
            "deadlines, the picking time and the fleet."
        )

    def _on_lateness(self) -> str:
        logged = _known(self.log.late_share)
        modelled = _known(self.model.late_share)
        if not abs(modelled - logged) > _LATE:
            return ""
        return (
            f"{percent(modelled)} of orders are late in the model and {percent(logged)} in the log. Check "
            "that the deadlines are those that customers were promised, and the spread of the pace."
        )

    def _on_fees(self) -> str:
        logged = _known(self.log.fees)
        modelled = _known(self.model.fees)
        if not abs(modelled - logged) > _FEES * logged:
            return ""
        digits = decimals(logged)
        return (
            f"Fees come to {amount(modelled, digits)} a day in the model and {amount(logged, digits)} in the "
            "log. Check usual_prices and free_above."
        )


def compare_books(scenario: Scenario, *, seed: int = 0) -> BookCheck | None:
    """Run present prices through the test days. None if the scenario has no books, or no present prices."""
    books = scenario.evidence and scenario.evidence.books
    if not books or not scenario.present_prices:
        return None
    cycle = logged_days(scenario)
    wanted = min(_REQUESTS / max(scenario.orders, 1), _MOST_DAYS)
    days = math.ceil(wanted / (cycle or 1)) * (cycle or 1)
    sums = np.sum(
        list(run_days(present_policy(scenario), scenario, seed, Stream.TEST, range(days), _sums)), 0
    )
    requests, accepted, minutes, late, fees, *by_hour = sums.tolist()
    a_day = 1 / days if cycle else scenario.orders / max(requests, 1)  # This cancels the noise in demand.
    model = Books(
        days=days,
        held_out=bool(cycle),
        orders=a_day * sum(by_hour),
        by_hour=tuple(a_day * each for each in by_hour),
        minutes=minutes / accepted if accepted else None,
        late_share=late / accepted if accepted else None,
        fees=a_day * fees,
    )
    return BookCheck(books, model, "orders" if scenario.orders_are == "sales" else "requests")


def _sums(record: Record) -> np.ndarray:
    """Requests, orders, their minutes, late orders, fees, and then what the log counts in each hour."""
    scenario = record.scenario
    accepted = record.accepted
    time = record.days.time
    counted = time[accepted] if scenario.orders_are == "sales" else time
    by_hour = np.bincount(((scenario.shift_start + counted) // 60 % 24).astype(int), minlength=24)
    late = accepted & ~record.served
    return np.array(
        [
            len(time),
            accepted.sum(),
            record.minutes_to_delivery.sum(),
            late.sum(),
            record.price.sum(),
            *by_hour,
        ]
    )


def _known(value: float | None) -> float:
    return math.nan if value is None else value
