"""Drivers' reports, which may be late, doubled, out of turn or stamped by a wrong clock.

Each function records what happened, and returns the stateless call's answer if the state had to change.
A report's `time` is never in the future. Its stamp is the time by the driver's own clock, which may be wrong
but puts one driver's reports in order.
"""

import hashlib
import json
import math
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from sddtorch.serve.messages import Plan
from sddtorch.serve.state import Vehicle
from sddtorch.serve.store.dated import undated
from sddtorch.serve.store.session import Session
from sddtorch.serve.validation import FieldError


class _Tour(NamedTuple):
    id: int
    order_ids: list[str]
    left: float
    returned: float | None
    stamp: float  # of the departure


def report(session: Session, name: str, request: Any) -> Plan:
    time = min(_stamp(session, request), session.now)
    plan = None
    if _is_known(session, name, request):
        session.repeated = True
    elif name in ("delivered", "failed"):
        plan = _visited(session, name, request, time)
    elif name == "left":
        plan = _left(session, request, time)
    elif name == "set_out":
        plan = _set_out(session, request, time)
    elif name == "returned":
        plan = _returned(session, request, time)
    else:
        plan = session.apply(name, time, **session.fields(request))
        if name == "broke_down":
            for tour in _last_tours(session, request.vehicle_id)[:1]:
                _end_tour(session, tour, time)
    return plan if plan and time == session.now else session.plan()


def _stamp(session: Session, request: Any) -> float:
    return request.time.timestamp() if request.time else session.now


def _is_known(session: Session, name: str, request: Any) -> bool:
    """A position needs no record, since an older one changes nothing."""
    if name == "located" or not (request.report_id or request.time):
        return False
    fields = undated(request, datetime.isoformat) | {"now": None}
    key = json.dumps([name, request.report_id or fields], sort_keys=True)
    digest = hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
    return not session.db.execute("INSERT OR IGNORE INTO reports VALUES (?)", (digest,)).rowcount


def _visited(session: Session, name: str, request: Any, time: float) -> Plan | None:
    order_id = request.order_id
    status = session.status(order_id)
    if status is None:
        raise FieldError("order_id", f"The store has no confirmed order {order_id!r}.")
    if status in (name, "delivered") or (name, status) == ("failed", "cancelled"):
        session.repeated = True
        return None
    session.end_order(order_id, name, time)
    if status != "open":
        return None
    trips = (vehicle.trip for vehicle in session.state.vehicles if vehicle.trip)
    is_on_board = any(order.id == order_id for trip in trips for order in trip.orders)
    # One that is not has overtaken the report of its departure, or was overtaken by that of the return.
    return session.apply(name if is_on_board else "cancel", time, **session.fields(request))


def _left(session: Session, request: Any, time: float) -> Plan | None:
    vehicle = _vehicle(session, request)
    last = next(iter(_last_tours(session, vehicle.id)), None)
    if vehicle.trip and not vehicle.trip.to and last and request.order_ids in (None, last.order_ids):
        session.repeated = True
        return None
    planned = [order.id for order in next(iter(vehicle.planned), []) if order.id not in session.ledger.holds]
    taken = request.order_ids or planned
    if not taken:
        raise FieldError("vehicle_id", f"{vehicle.id!r} has no planned tour with a confirmed order.")
    known = {order.id for order in session.state.orders}
    for index, name in enumerate(taken):
        if name not in known and not session.status(name) and not session.was_held(name):
            raise FieldError(f"order_ids[{index}]", f"The store has no order {name!r}.")
    still_open = [name for name in taken if name in known]
    if last and not still_open and taken == last.order_ids:
        session.repeated = True
        return None
    returned = _take_early_return(session, vehicle.id)
    stamp = _stamp(session, request)
    is_over = returned is not None and (last.stamp if last else -math.inf) <= stamp < returned
    if last and still_open:  # It cannot have left before its last tour, whatever its clock says.
        time = max(time, last.returned or last.left)
    returned_at = session.iso(max(time, min(returned, session.now))) if returned and is_over else None
    values = str(session.day.date), vehicle.id, json.dumps(taken), session.iso(time), returned_at, stamp
    session.db.execute("INSERT INTO tours VALUES (NULL, ?, ?, ?, ?, ?, ?)", values)
    if is_over or not still_open:
        return None
    if vehicle.broken:
        session.apply("returned", time, vehicle_id=vehicle.id)
    return session.apply("left", time, **session.fields(replace(request, order_ids=still_open)))


def _set_out(session: Session, request: Any, time: float) -> Plan:
    plan = session.apply("set_out", time, **session.fields(request))
    returned = _take_early_return(session, request.vehicle_id)
    trip = _vehicle(session, request).trip
    if trip and trip.to and returned and returned > _stamp(session, request):
        return session.apply("returned", time, vehicle_id=request.vehicle_id)
    return plan


def _take_early_return(session: Session, vehicle_id: str) -> float | None:
    """The stamp of a return that was reported while the vehicle was not known to be away."""
    early_returns = dict(session.ledger.early_returns)
    stamp = early_returns.pop(vehicle_id, None)
    session.ledger = replace(session.ledger, early_returns=early_returns)
    return stamp


def _returned(session: Session, request: Any, time: float) -> Plan | None:
    vehicle = _vehicle(session, request)
    trip = vehicle.trip
    last, before, *_ = *_last_tours(session, vehicle.id), None, None
    stamp = _stamp(session, request)
    is_earlier = last is not None and stamp <= last.stamp
    if not session.day.scenario.has_one_depot:  # It ends an empty drive, which need not follow every tour.
        is_overtaken = is_earlier
    else:
        has_just_left = bool(trip and trip.orders and trip.last_stop is None)
        is_overtaken = before is not None and before.returned is None and (is_earlier or has_just_left)
    if is_overtaken:  # by the report of the next departure
        if last and before:
            _end_tour(session, before, min(time, last.left))
        return None
    if last:
        _end_tour(session, last, time)
    if not (trip or vehicle.broken):
        is_expected = last is not None and last.returned is None and session.day.scenario.has_one_depot
        session.repeated = not (is_expected or request.time or request.report_id)
        if not (is_expected or session.repeated):  # It has overtaken the report of its own departure.
            early_returns = session.ledger.early_returns | {vehicle.id: stamp}
            session.ledger = replace(session.ledger, early_returns=early_returns)
        return None
    if trip:
        time = max(time, session.day.moment(float(trip.since)) + 1e-6)
    return session.apply("returned", time, **session.fields(request))


def _vehicle(session: Session, request: Any) -> Vehicle:
    for vehicle in session.state.vehicles:
        if vehicle.id == request.vehicle_id:
            return vehicle
    raise FieldError("vehicle_id", f"The fleet has no vehicle {request.vehicle_id!r}.")


def _last_tours(session: Session, vehicle_id: str) -> list[_Tour]:
    """The last two, latest first."""
    query = (
        "SELECT id, order_ids, left_at, returned_at, stamp FROM tours "
        "WHERE vehicle_id = ? ORDER BY id DESC LIMIT 2"
    )
    return [
        _Tour(number, json.loads(ids), _moment(left), returned and _moment(returned), stamp)
        for number, ids, left, returned, stamp in session.db.execute(query, (vehicle_id,))
    ]


def _moment(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _end_tour(session: Session, tour: _Tour, time: float) -> None:
    if tour.returned is None:
        values = session.iso(max(time, tour.left)), tour.id
        session.db.execute("UPDATE tours SET returned_at = ? WHERE id = ?", values)
