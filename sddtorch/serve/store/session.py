"""One call's view of the store, inside its transaction."""

import sqlite3
from dataclasses import replace
from typing import Any

from sddtorch.serve.checkout import Checkout, answer
from sddtorch.serve.messages import Plan
from sddtorch.serve.state import Order, State
from sddtorch.serve.store.dated import undated
from sddtorch.serve.store.days import Day, iso
from sddtorch.serve.store.ledger import Ledger


class Session:
    """The ledger as the call changes it, and the stateless calls on its state.

    Attributes:
        now: A moment.
        repeated: Whether the store had this call already.
    """

    def __init__(
        self,
        db: sqlite3.Connection,
        ledger: Ledger,
        day: Day,
        now: float,
        checkouts: tuple[Checkout, Checkout],
    ) -> None:
        self.db = db
        self.ledger = ledger
        self.day = day
        self.now = now
        self.repeated = False
        self._checkouts = checkouts

    @property
    def state(self) -> State:
        return self.ledger.state

    @state.setter
    def state(self, state: State) -> None:
        """The table of orders takes the place of the state's `closed`."""
        self.ledger = replace(self.ledger, state=replace(state, closed={}) if state.closed else state)

    def fields(self, request: Any) -> dict[str, Any]:
        """Those of a request that the stateless call takes, with times as minutes."""
        fields = undated(request, lambda time: self.day.minutes(time.timestamp()))
        return {name: value for name, value in fields.items() if name not in ("time", "now", "report_id")}

    def ask(self, name: str, moment: float, /, logged: bool = True, **fields: Any) -> Any:
        """The answer of a stateless call. Its state is not kept."""
        fields |= {"state": self.state, "time": self.day.minutes(moment)}
        if name == "quote":  # It keeps no state, and this one was checked when it was read.
            return answer(self._checkouts[logged], name, fields | {"state": State([])}, self.state)
        return answer(self._checkouts[logged], name, fields)

    def apply(self, name: str, moment: float, /, logged: bool = True, **fields: Any) -> Any:
        """The answer of a stateless call, whose state is kept."""
        plan = self.ask(name, moment, logged, **fields)
        self.state = plan.state
        return plan

    def plan(self) -> Plan:
        """What to do now."""
        overview = self.apply("plan", self.now)
        return Plan(**{name: getattr(overview, name) for name in Plan.__dataclass_fields__})

    def open_order(self, name: str) -> Order | None:
        return next((order for order in self.state.orders if order.id == name), None)

    def status(self, order_id: str) -> str | None:
        """That of a confirmed order."""
        row = self.db.execute("SELECT status FROM orders WHERE id = ?", (order_id,)).fetchone()
        return row and row[0]

    def was_held(self, order_id: str) -> bool:
        return bool(self.db.execute("SELECT 1 FROM holds WHERE order_id = ?", (order_id,)).fetchone())

    def end_order(self, order_id: str, status: str, moment: float) -> None:
        values = status, self.iso(moment), order_id
        self.db.execute("UPDATE orders SET status = ?, ended_at = ? WHERE id = ?", values)

    def forget_hold(self, order_id: str) -> None:
        holds = {name: hold for name, hold in self.ledger.holds.items() if name != order_id}
        self.ledger = replace(self.ledger, holds=holds)

    def release_hold(self, order_id: str) -> None:
        self.forget_hold(order_id)
        if self.open_order(order_id):
            self.apply("cancel", self.now, order_id=order_id)

    def iso(self, moment: float) -> str:
        return iso(moment, self.day.zone)
