"""The offer log: quotes and outcomes as JSON Lines, and the customers' decisions that they add up to.

A server remembers nothing, so an outcome does not name its quote. It gives the terms that were taken, and
the reader finds the quote that had them.
"""

import bisect
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from sddtorch.checks import InputError
from sddtorch.files import PathLike

VERSION = 1
NONE = -1  # in `Decisions.chosen`
_START = b'{"offer_log":'  # of every line, and found nowhere else in one
_APPEND = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)
_VISIT_MINUTES = 30.0  # A customer who asks again within this time is still making the same decision.
_DAY_SECONDS = 12 * 3600.0  # An order can be repeated, or come after its quote, for this long.
_SKEW_SECONDS = 60.0  # by which the clocks of two servers may differ
_LOOK_BACK = 2_000  # quotes that are searched for an order's terms
_SAME_MINUTE = 0.02  # A caller may round a deadline to the second,
_SAME_PRICE = 0.011  # and a price to the cent.


class Terms(NamedTuple):
    """An offer, or what an order took. Times are minutes of the shift."""

    earliest: float | None
    deadline: float
    price: float


class OfferLog:
    """Appends each line in one write, so that processes can share a file and a crash cuts one line at most.

    The file is opened for each line, so it can be moved away at any time.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"log={path} is not a file. Name one, such as offers.jsonl.")
            self._append(b"")
            with self.path.open("rb") as file:
                head = file.read(len(_START))
                file.seek(-min(len(head), 1), os.SEEK_END)
                is_cut = file.read(1) not in (b"", b"\n")
            if not _START.startswith(head.partition(b"\n")[0]):
                raise InputError(f"log={path} holds something other than an offer log. Name a new file.")
            if is_cut:
                self._append(b"\n")
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot write log={path}: {cause}. Choose another file.") from None

    def quote(
        self,
        time: float,
        customer: str | None,
        offers: dict[str, Terms],
        factor: float | tuple[float, ...] = 1.0,
    ) -> None:
        """`offers` are by the options' names. `factor` is what exploring multiplied their prices by."""
        self._write(
            "quote", time, customer, factor=factor, offers={k: v._asdict() for k, v in offers.items()}
        )

    def declined(self, time: float, customer: str | None) -> None:
        self._write("outcome", time, customer, order=None)

    def ordered(self, time: float, customer: str | None, order: str, terms: Terms, booked: bool) -> None:
        self._write("outcome", time, customer, order={"id": order, **terms._asdict(), "booked": booked})

    def _write(self, event: str, time: float, customer: str | None, **fields: object) -> None:
        at = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = {"offer_log": VERSION, "event": event, "at": at, "time": time, "customer": customer, **fields}
        self._append(to_json(line) + b"\n")

    def _append(self, data: bytes) -> None:
        file = os.open(self.path, _APPEND, 0o666)
        try:
            if os.write(file, data) < len(data):
                raise OSError("The disk is full")
        finally:
            os.close(file)


class Decisions(NamedTuple):
    """One row for each decision of a customer who was offered something.

    Attributes:
        options: Deadlines by their minutes, as "60", fastest first; then slots, as "16:00-18:00".
        prices: [decisions, options] as shown; NaN where not offered.
        chosen: [decisions] an index into the options, or `NONE`.
        lines: [decisions] the line of the quote.
        rows: The log's lines that are not blank.
        skipped: The lines that could not be used, by reason.
        notes: Sentences on how the rest was read.
    """

    options: list[str]
    prices: np.ndarray
    chosen: np.ndarray
    lines: np.ndarray
    rows: int
    skipped: dict[str, list[int]]
    notes: list[str]


@dataclass(slots=True)
class _Event:
    line: int
    at: float  # seconds, on the server's clock
    time: float
    customer: str | None
    offers: dict[str, Terms] | None = None  # of a quote
    order: tuple[str, Terms] | None = None  # of an outcome, if something was taken
    visit: "_Visit | None" = None


@dataclass(slots=True)
class _Visit:
    quote: _Event  # the one that was taken, or else the last
    chosen: str | None = None
    answered: bool = False
    ordered: bool = False
    declined: bool = False


def is_offer_log(path: PathLike) -> bool:
    """By its content, whatever its name. False for what cannot be read."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return b'"offer_log"' in file.read(4096)
    except (OSError, ValueError):
        return False


def read_offer_log(path: PathLike) -> Decisions:
    """The lines may come in any order, as when the logs of several servers are joined."""
    skipped: dict[str, list[int]] = defaultdict(list)
    try:
        with Path(path).expanduser().open("rb") as file:
            events = sorted(_events(file, path, skipped), key=lambda event: event.at)
    except OSError as error:
        raise InputError(f"Cannot read the offer log {path}: {error.strerror}.") from None
    rows = len({event.line for event in events}.union(*skipped.values()))
    visits = _visits(events, skipped)
    _match_orders(events, skipped)
    if not visits:
        raise InputError(f"The offer log {path} holds no quote with an offer. Let the test run for longer.")
    names = {name for visit in visits for name in visit.quote.offers or ()}
    options = sorted(names, key=lambda name: (math.inf if ":" in name else float(name), name))
    column = {name: index for index, name in enumerate(options)}
    prices = np.full((len(visits), len(options)), np.nan)
    for row, visit in enumerate(visits):
        for name, terms in (visit.quote.offers or {}).items():
            prices[row, column[name]] = terms.price
    chosen = np.array([NONE if visit.chosen is None else column[visit.chosen] for visit in visits])
    lines = np.array([visit.quote.line for visit in visits])
    return Decisions(options, prices, chosen, lines, rows, dict(skipped), _notes(events, visits))


def _events(lines: Iterable[bytes], path: PathLike, skipped: dict[str, list[int]]) -> Iterator[_Event]:
    for number, line in enumerate(lines, 1):
        # Another writer's line may follow one that a crash cut short, with no line break between.
        first, *rest = line.removeprefix(b"\xef\xbb\xbf").split(_START)
        for text in filter(bytes.strip, [first, *(_START + each for each in rest)]):
            try:
                fields = json.loads(text)
                if fields["offer_log"] <= VERSION:
                    yield _event(number, fields)
                    continue
            except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
                skipped["cut off or damaged"].append(number)
                continue
            raise InputError(
                f"Line {number} of the offer log {path} has format version {fields['offer_log']}, newer than "
                f"this release's {VERSION}. Upgrade sddtorch."
            )


def _event(line: int, fields: dict[str, Any]) -> _Event:
    customer = None if fields["customer"] is None else str(fields["customer"])
    event = _Event(line, datetime.fromisoformat(fields["at"]).timestamp(), float(fields["time"]), customer)
    if fields["event"] == "quote":
        event.offers = {name: _terms(terms) for name, terms in fields["offers"].items()}
        if not all(":" in name or float(name) > 0 for name in event.offers):
            raise ValueError
    elif order := fields["order"]:
        event.order = str(order["id"]), _terms(order)
    return event


def _terms(fields: dict[str, Any]) -> Terms:
    earliest = None if fields["earliest"] is None else float(fields["earliest"])
    if not 0 <= fields["price"] < math.inf:
        raise ValueError
    return Terms(earliest, float(fields["deadline"]), float(fields["price"]))


def _visits(events: list[_Event], skipped: dict[str, list[int]]) -> list[_Visit]:
    """Gather each customer's quotes up to an order. A quote with no customer is a visit of its own."""
    visits = []
    latest: dict[str | None, _Visit] = {}
    for event in events:
        visit = latest.get(event.customer)
        if event.offers is None:
            if visit:
                visit.answered = True
                visit.ordered |= event.order is not None
                visit.declined = event.order is None
        elif not event.offers:
            skipped["a quote with no offer"].append(event.line)
        else:
            if visit is None or event.customer is None or not _continues(visit, event):
                visit = latest[event.customer] = _Visit(event)
                visits.append(visit)
            visit.quote = event
            visit.declined = False
            event.visit = visit
    return visits


def _continues(visit: _Visit, quote: _Event) -> bool:
    if quote.at - visit.quote.at > 60 * _VISIT_MINUTES:
        return False
    if visit.ordered:  # Only a retry of the very same call belongs to it now.
        return quote.time == visit.quote.time and quote.offers == visit.quote.offers
    return abs(quote.time - visit.quote.time) <= _VISIT_MINUTES


def _match_orders(events: list[_Event], skipped: dict[str, list[int]]) -> None:
    """An order that was refused still shows what the customer chose."""
    quotes = [event for event in events if event.visit]
    by_customer: dict[str | None, list[_Event]] = defaultdict(list)
    for quote in quotes:
        by_customer[quote.customer].append(quote)
    seen: dict[tuple[str, Terms, str | None], float] = {}
    for event in events:
        if event.order is None:
            continue
        key = (*event.order, event.customer)
        is_retry = event.at - seen.get(key, -math.inf) <= _DAY_SECONDS
        seen[key] = event.at
        own = quotes if event.customer is None else by_customer.get(event.customer, by_customer[None])
        if not is_retry and not _take(own, event, event.order[1]):
            skipped["an order that matches no quote"].append(event.line)


def _take(quotes: list[_Event], order: _Event, taken: Terms) -> bool:
    """Give the order to the latest open quote with its window, and with its price if there is such a one."""
    now = bisect.bisect_right(quotes, order.at, key=lambda quote: quote.at)
    skewed = bisect.bisect_right(quotes, order.at + _SKEW_SECONDS, now, key=lambda quote: quote.at)
    earlier = range(now - 1, max(now - _LOOK_BACK, 0) - 1, -1)
    later = range(now, min(skewed, now + _LOOK_BACK))
    for tolerance in (_SAME_PRICE, math.inf):
        for quote in (quotes[index] for indices in (earlier, later) for index in indices):
            if quote.visit is None or quote.visit.chosen is not None:
                continue
            for name, terms in (quote.offers or {}).items():
                is_same = _same_window(terms, taken) and abs(terms.price - taken.price) <= tolerance
                if is_same and _can_follow(quote, terms, order):
                    quote.visit.quote = quote
                    quote.visit.chosen = name
                    quote.visit.answered = True
                    return True
    return False


def _can_follow(quote: _Event, offered: Terms, order: _Event) -> bool:
    """Whether an order with an offer's window can be that of the customer who was quoted."""
    is_same_customer = order.customer is not None and order.customer == quote.customer
    if quote.customer is not None and not is_same_customer and quote.visit and quote.visit.declined:
        return False
    seconds = order.at - quote.at
    if is_same_customer or offered.earliest is None:  # A deadline tells when it was quoted; a slot does not.
        return seconds <= _DAY_SECONDS
    return max(seconds / 60, abs(order.time - quote.time)) <= _VISIT_MINUTES


def _same_window(offered: Terms, taken: Terms) -> bool:
    if abs(offered.deadline - taken.deadline) > _SAME_MINUTE:
        return False
    if taken.earliest is None:  # A caller may book a slot by its end alone.
        return True
    return offered.earliest is not None and abs(offered.earliest - taken.earliest) <= _SAME_MINUTE


def _notes(events: list[_Event], visits: list[_Visit]) -> list[str]:
    notes = []
    if repeats := sum(event.visit is not None for event in events) - len(visits):
        notes.append(f"{repeats:,} quotes repeat one for the same customer, and count once with it.")
    if silent := sum(not visit.answered for visit in visits):
        notes.append(f"{silent:,} customers have no outcome, and are taken to have left with nothing.")
    if unknown := sum(visit.quote.customer is None for visit in visits):
        notes.append(
            f"{unknown:,} quotes name no customer, so each counts as one. If customers asked more than once, "
            "the take-up is too low."
        )
    return notes
