"""The shop's own calls: quotes, holds, bookings and cancellations."""

import json
from dataclasses import replace
from datetime import datetime
from typing import Any

from sddtorch.serve.decisions import closed_booking
from sddtorch.serve.messages import Booking, Plan, Quote
from sddtorch.serve.state import Order, State
from sddtorch.serve.store.dated import undated
from sddtorch.serve.store.ledger import Hold
from sddtorch.serve.store.session import Session
from sddtorch.serve.validation import FieldError


def quote(session: Session, request: Any) -> Quote:
    return session.ask("quote", _ordering_time(session), **session.fields(request))


def hold(session: Session, request: Any) -> Booking:
    """The order is planned, and its tour waits for it as if it were picked only when the hold ends."""
    request = _in_cents(request)
    if repeat := _repeat(session, request):
        return repeat
    name = request.order.id
    if _is_held(session, request):
        session.repeated = True
        booking = session.apply("book", _ordering_time(session), logged=False, order=session.open_order(name))
        return _as_of_now(session, replace(booking, booked=False))
    time, until = _ordering_time(session), session.now + 60 * request.minutes
    order = session.fields(request)["order"]
    waiting = order | {"picked": _picked(session, until, order)}
    booking = session.ask("book", time, logged=False, order=waiting)
    if not booking.booked and session.ask("book", time, logged=False, order=order).booked:
        # The quote is still valid.
        booking = session.ask("book", time, logged=False, order=waiting, force=True)
    if booking.booked and not booking.vehicle_id:  # The wait would run past every shift.
        booking = session.ask("book", time, logged=False, order=waiting)
    session.state = booking.state
    if booking.booked:
        session.db.execute("INSERT OR IGNORE INTO holds VALUES (?)", (name,))
        holds = session.ledger.holds | {name: Hold(until, _terms(request))}
        session.ledger = replace(session.ledger, holds=holds)
    return _as_of_now(session, replace(booking, booked=False, forced=False))


def book(session: Session, request: Any) -> Booking:
    time = _ordering_time(session)
    if request.order is None:
        return _as_of_now(session, session.apply("book", time, **session.fields(request)))
    request = _in_cents(request)
    if repeat := _repeat(session, request):
        return repeat
    name = request.order.id
    fields = session.fields(request)
    if _is_held(session, request) and (held := session.open_order(name)):
        fields["order"] = replace(held, picked=_picked(session, session.now, fields["order"]))
        session.state = _with_order(session.state, fields["order"])
        session.forget_hold(name)
    booking = replace(session.apply("book", time, **fields), repeated=False)
    if booking.booked:
        deadline = session.iso(request.order.deadline.timestamp())
        values = name, str(session.day.date), deadline, request.order.price, session.iso(session.now)
        session.db.execute(
            "INSERT INTO orders VALUES (?, ?, 'open', ?, ?, ?, NULL, ?)", (*values, _terms(request))
        )
    return _as_of_now(session, booking)


def cancel(session: Session, request: Any) -> Plan:
    name = request.order_id
    status = session.status(name)
    if name in session.ledger.holds:
        session.release_hold(name)
    elif status == "open":
        session.apply("cancel", session.now, order_id=name)
        session.end_order(name, "cancelled", session.now)
    elif status == "delivered":
        raise FieldError("order_id", f"{name!r} has been delivered.")
    elif status is None and not session.was_held(name):
        raise FieldError("order_id", f"The store has no order {name!r}.")
    else:
        session.repeated = True
    return session.plan()


def _ordering_time(session: Session) -> float:
    """An order of the night is quoted and booked as one of the shift's first minute."""
    return max(session.now, session.day.start)


def _as_of_now(session: Session, booking: Booking) -> Booking:
    return booking if session.now >= session.day.start else replace(booking, **vars(session.plan()))


def _in_cents(request: Any) -> Any:
    return replace(request, order=replace(request.order, price=round(request.order.price, 2)))


def _terms(request: Any) -> str:
    return json.dumps(undated(replace(request.order, picked=None), datetime.isoformat), sort_keys=True)


def _picked(session: Session, paid: float, order: dict[str, Any]) -> float:
    """Picking starts when the customer has paid, unless the order says when it ends."""
    minutes = max(session.day.minutes(paid), 0.0)
    return max(order.get("picked", minutes + session.day.scenario.picking), minutes)


def _is_held(session: Session, request: Any) -> bool:
    """A hold on other terms is released: the customer has chosen again."""
    held = session.ledger.holds.get(request.order.id)
    if held and held.terms != _terms(request):
        session.release_hold(request.order.id)
    return request.order.id in session.ledger.holds


def _repeat(session: Session, request: Any) -> Booking | None:
    """The answer for an order that was confirmed before, on whatever day."""
    name = request.order.id
    row = session.db.execute("SELECT status, terms FROM orders WHERE id = ?", (name,)).fetchone()
    if row is None:
        return None
    if row[1] != _terms(request):
        raise FieldError("order.id", f"{name!r} was booked on other terms. Use a new id.")
    session.repeated = True
    if row[0] != "open":
        return closed_booking(session.plan(), row[0])
    return session.apply("book", session.now, logged=False, order=session.open_order(name))


def _with_order(state: State, changed: Order) -> State:
    def swapped(orders: list[Order]) -> list[Order]:
        return [changed if order.id == changed.id else order for order in orders]

    vehicles = [
        replace(
            each,
            planned=list(map(swapped, each.planned)),
            trip=each.trip and replace(each.trip, orders=swapped(each.trip.orders)),
        )
        for each in state.vehicles
    ]
    return replace(state, vehicles=vehicles, unassigned=swapped(state.unassigned))
