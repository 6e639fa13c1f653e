"""Each call as one transaction: read the ledger, bring it up to now, decide, and write it back."""

import functools
import json
import sqlite3
import threading
from dataclasses import fields, replace
from datetime import date, datetime
from time import time as wall_clock
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from sddtorch.checks import one_of
from sddtorch.files import PathLike
from sddtorch.scenario.tables import check_timezone
from sddtorch.serve.checkout import Checkout, for_store
from sddtorch.serve.messages import Call, Overview, Plan, Quote
from sddtorch.serve.silence import MAX_SKEW
from sddtorch.serve.state import Point, State, Vehicle
from sddtorch.serve.store import orders, reports
from sddtorch.serve.store.database import DAMAGED, Database
from sddtorch.serve.store.dated import map_times
from sddtorch.serve.store.days import ONE_DAY, Day
from sddtorch.serve.store.ledger import (
    OVERTIME,
    Ledger,
    counted_from,
    is_busy,
    rolled_over,
    staffed,
    usual_fleet,
)
from sddtorch.serve.store.messages import REPORTS, SHOP_CALLS, Duty, FleetCall
from sddtorch.serve.store.session import Session
from sddtorch.serve.units import time_like, to_minutes
from sddtorch.serve.validation import FieldError, adapter, parse, validate

_NEEDS_CALLERS_CLOCK = "To try other times than the present, start the server with clock=caller."


class Answer(NamedTuple):
    json: dict[str, Any]
    stateless: Quote | Plan | None  # what it was made from


class Store:
    """A checkout that keeps its state in a file. Threads may share it, and processes the file.

    Args:
        timezone: By default the scenario's, or else the one that the store was last used with, or else UTC.
        clock: `server`; or `caller`, to take the present from each call's `time`.

    Attributes:
        is_zone_known: False if UTC is only assumed.
    """

    def __init__(
        self, checkout: Checkout, path: PathLike, timezone: str | None = None, clock: str = "server"
    ) -> None:
        self._is_callers_clock = one_of("clock", clock, ("server", "caller")) == "caller"
        self._checkout = checkout
        self._scenario = scenario = checkout.policy.scenario
        self.depot = scenario.depot
        timezone = timezone or scenario.timezone
        check_timezone("timezone", timezone)
        self._database = Database(path)
        self._lock = threading.Lock()
        self._parsed: tuple[str, Ledger] | None = None
        self._day = functools.lru_cache(8)(lambda on: Day(scenario, self.zone, on))
        self._checkouts = functools.lru_cache(2)(self._checkouts_for)
        try:
            with self._database.transaction(writes=False) as db:
                ledger = self._read(db)
        finally:
            self._database.close()
        self._timezone = timezone or (ledger.timezone if ledger else "")
        self.is_zone_known = bool(self._timezone)
        self.zone = ZoneInfo(self._timezone or "UTC")
        if ledger:
            self._check_fits(ledger)

    def call(self, name: str, body: object, writes: bool = True) -> Answer:
        """One of `SHOP_CALLS`, from its JSON form. Without `writes` it leaves the store as it is."""
        request: Any = validate(SHOP_CALLS[name][0], body, self)
        writes = writes and name not in ("quote", "history")
        with self._lock, self._database.transaction(writes) as db:
            stored = self._read(db)
            session = self._session(db, stored, name, request)
            if name == "history":
                return Answer(_history(db, request.day or session.day.date), None)
            try:
                answered = self._decide(session, name, request)
            except FieldError as error:
                raise FieldError(error.field.removeprefix("state."), error.message) from None
            answer = Answer(_json(session, answered), None if name == "hold" else answered)
            if writes:
                self._write(db, session.ledger)
        return answer

    def check(self) -> None:
        """Raise `StoreError` unless the store can be read."""
        with self._lock, self._database.transaction(writes=False) as db:
            self._read(db)

    def close(self) -> None:
        self._database.close()

    def _check_fits(self, ledger: Ledger) -> None:
        """The store may have been used with another scenario."""
        remedy = "Serve the earlier checkpoint, or name a new file"
        if ledger.depot != list(self.depot) and _has_points(ledger.state):
            raise self._database.error(f"has open orders in kilometres from another depot. {remedy}")
        try:
            parse(Call, {"state": ledger.state, "time": 0.0}, self._scenario)
        except FieldError as error:
            raise self._database.error(f"does not fit this scenario ({error}). {remedy}") from None

    def _decide(self, session: Session, name: str, request: Any) -> Quote | Plan:
        if name in REPORTS:
            return reports.report(session, name, request)
        if name == "plan":
            return session.apply("plan", session.now)
        return self._fleet(session, request) if name == "fleet" else getattr(orders, name)(session, request)

    def _fleet(self, session: Session, request: FleetCall) -> Overview:
        scenario = self._scenario
        usual = {duty.id: duty for duty in usual_fleet(scenario, session.ledger.fleet)}
        fleet = self._with_hours([_completed(duty, usual.get(duty.id)) for duty in request.vehicles])
        if not request.today_only:
            session.ledger = replace(session.ledger, fleet=fleet)
        session.state = staffed(scenario, session.state, fleet, session.day)
        return session.apply("plan", session.now)

    def _with_hours(self, fleet: list[Duty]) -> list[Duty]:
        """Checked, and with the roster's hours. Clock times stay right under another checkpoint."""
        scenario = self._scenario
        vehicles = self._checkout.plan(State([Vehicle(**vars(duty)) for duty in fleet]), 0.0).state.vehicles
        fleet = [
            Duty(**{each.name: getattr(vehicle, each.name) for each in fields(Duty)}) for vehicle in vehicles
        ]
        return map_times(fleet, lambda time: time_like(scenario, "00:00", to_minutes(scenario, time)))

    def _session(self, db: sqlite3.Connection, ledger: Ledger | None, name: str, request: Any) -> Session:
        now, present = self._now(ledger, name, request)
        day = self._day_at(present)
        if ledger is None:
            state = staffed(self._scenario, State([]), usual_fleet(self._scenario, None), day)
            ledger = Ledger(day.date, day.start, present, self._timezone, list(self.depot), state)
        if ledger.date > day.date + ONE_DAY and not self._is_callers_clock:
            raise self._database.error(
                f"has reached {ledger.date}, which is in the future. Check the server's clock, or name a new "
                "file if this one was for a rehearsal"
            )
        current = self._day(ledger.date)
        is_overtime = present < min(current.end + 60 * OVERTIME, day.start) and is_busy(ledger.state)
        if day.date <= current.date or is_overtime:
            day = current
            ledger = counted_from(ledger, day)
        else:
            ledger = rolled_over(self._scenario, ledger, day, present)
        ledger = replace(
            ledger, clock=max(ledger.clock, present), timezone=self._timezone, depot=list(self.depot)
        )
        session = Session(
            db, ledger, day, now, self._checkouts(None if day.scenario is self._scenario else day)
        )
        for order_id, hold in ledger.holds.items():
            if hold.until < present:
                session.release_hold(order_id)
        return session

    def _now(self, ledger: Ledger | None, name: str, request: Any) -> tuple[float, float]:
        """The moment of the answer, and the latest that is surely not in the future."""
        if not self._is_callers_clock:
            now = float(int(wall_clock()))
            if request.now:
                raise FieldError("now", f"The server keeps its own clock. {_NEEDS_CALLERS_CLOCK}")
            if name == "quote" and request.time and abs(request.time.timestamp() - now) > 60 * MAX_SKEW:
                raise FieldError("time", f"This is not the present. Leave it out. {_NEEDS_CALLERS_CLOCK}")
            return now, now
        given = request.now or request.time
        if given is None:
            if ledger is None:
                raise FieldError("time", "With clock=caller, the first call must give the time.")
            return ledger.clock, ledger.clock
        if ledger and name in REPORTS and not request.now:  # A driver's clock does not move the shop's.
            return max(given.timestamp(), ledger.clock), ledger.clock
        return given.timestamp(), given.timestamp()

    def _day_at(self, moment: float) -> Day:
        """The day of the latest shift that has begun, or of the next one if that has ended."""
        day = self._day(datetime.fromtimestamp(moment, self.zone).date())
        while day.start > moment:
            day = self._day(day.date - ONE_DAY)
        return day if moment < day.end else self._day(day.date + ONE_DAY)

    def _checkouts_for(self, day: Day | None) -> tuple[Checkout, Checkout]:
        """Without the log and with it, for a day on which the clocks change or for any other."""
        scenario = day.scenario if day else self._scenario
        return for_store(self._checkout, scenario, logged=False), for_store(self._checkout, scenario)

    def _read(self, db: sqlite3.Connection) -> Ledger | None:
        row = db.execute("SELECT json FROM ledger").fetchone()
        if row is None:
            return None
        if self._parsed is None or self._parsed[0] != row[0]:
            try:
                self._parsed = row[0], adapter(Ledger).validate_json(row[0])
            except ValidationError as error:
                is_newer = any(each["loc"] == ("state", "version") for each in error.errors())
                cause = "was written by a later release. Upgrade sddtorch" if is_newer else DAMAGED
                raise self._database.error(cause) from None
        return self._parsed[1]

    def _write(self, db: sqlite3.Connection, ledger: Ledger) -> None:
        text = adapter(Ledger).dump_json(ledger).decode()
        db.execute("INSERT OR REPLACE INTO ledger VALUES (1, ?)", (text,))
        self._parsed = text, ledger  # It is used only if the file then holds this text.


def _has_points(state: State) -> bool:
    return any(isinstance(order.place, Point) for order in state.orders)


def _completed(duty: Duty, usual: Duty | None) -> Duty:
    given = {name: value for name, value in vars(duty).items() if value is not None}
    return replace(usual, **given) if usual else duty


def _json(session: Session, answered: Quote | Plan) -> dict[str, Any]:
    shown = answered if isinstance(answered, Quote) else replace(answered, state=State([]))
    shown = map_times(shown, functools.partial(session.day.iso, whole_seconds=not session.now % 1))
    answer = {"day": str(session.day.date), "time": session.iso(session.now)}
    answer |= adapter(type(shown)).dump_python(shown, exclude={"state"})
    if isinstance(answered, Quote):
        return answer
    state, ledger = session.state, session.ledger
    open_ids = {order.id for order in state.orders}
    return answer | {
        "next_tours": {each.id: [o.id for o in each.planned[0]] for each in state.vehicles if each.planned},
        "held": {name: session.iso(hold.until) for name, hold in ledger.holds.items()},
        "left_over": [name for name in ledger.left_over if name in open_ids],
        "unassigned": [order.id for order in state.unassigned],
        "repeated": session.repeated,
    }


def _history(db: sqlite3.Connection, day: date) -> dict[str, Any]:
    def rows(table: str, *names: str) -> list[dict[str, Any]]:
        found = db.execute(
            f"SELECT {', '.join(names)} FROM {table} WHERE day = ? ORDER BY rowid", (str(day),)
        )
        return [dict(zip(names, row, strict=True)) for row in found]

    tours = rows("tours", "vehicle_id", "order_ids", "left_at", "returned_at")
    return {
        "day": str(day),
        "orders": rows("orders", "id", "status", "deadline", "price", "booked_at", "ended_at"),
        "tours": [tour | {"order_ids": json.loads(tour["order_ids"])} for tour in tours],
    }
