"""What a server has answered, for Prometheus."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, get_args

import numpy as np
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
)
from prometheus_client.multiprocess import MultiProcessCollector

from sddtorch.serve.checkout import Checkout
from sddtorch.serve.messages import Booking, Plan, Quote, Reason
from sddtorch.serve.processes import METRICS_FOLDER
from sddtorch.serve.transport import FAULTS

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)
_REMEMBERED = 2**16  # orders


class Metrics:
    """No label holds a caller's text, so there is a fixed number of series.

    Processes that have a `METRICS_FOLDER` count together.
    """

    media_type = CONTENT_TYPE_LATEST

    def __init__(self, checkout: Checkout, calls: list[str]) -> None:
        self._checkout = checkout
        self._folder = os.environ.get(METRICS_FOLDER)
        self._counted = _order_table(self._folder)
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, "sddtorch", registry=registry)

        def gauge(name: str, meaning: str, mode: Any = "mostrecent") -> Gauge:
            return Gauge(name, meaning, (), "sddtorch", registry=registry, multiprocess_mode=mode)

        self._quotes = counter("quotes", "Quotes given.")
        self._expected = counter("expected_orders", "The orders that the policy expected of those quotes.")
        self._orders = counter("orders", "Offers that customers took, booked or not.")
        self._unavailable = counter("unavailable", "Options that were not offered.", "reason")
        self._refused = counter("refused_orders", "Orders that could not be booked.", "reason")
        self._errors = counter("errors", "Requests that were at fault.", "call", "status")
        self._seconds = Histogram(
            "call_seconds",
            "The time to answer a call.",
            ["call"],
            "sddtorch",
            registry=registry,
            buckets=_SECONDS,
        )
        self._overdue = gauge("overdue_vehicles", "Overdue vehicles in the latest answer.")
        self._unassigned = gauge("unassigned_orders", "Orders with no vehicle in the latest plan.")
        self._lost = gauge("lost_log_lines", "Lines that could not be written to the log.", "sum")
        for reason in get_args(Reason):  # A series that starts at its first event has no rate for it.
            self._unavailable.labels(reason)
            self._refused.labels(reason)
        for call in calls:
            self._seconds.labels(call)
            for status in FAULTS:
                self._errors.labels(call, status)

    def answered(self, call: str, body: Any, answer: Quote | Plan | None, seconds: float) -> None:
        self._seconds.labels(call).observe(seconds)
        self._lost.set(self._checkout.lost_lines)
        if answer is None:
            return
        self._overdue.set(len(answer.overdue))
        if isinstance(answer, Quote):
            self._quotes.inc()
            self._expected.inc(answer.take_up)
            for option in answer.unavailable:
                self._unavailable.labels(option.reason).inc()
            return
        self._unassigned.set(len(answer.state.unassigned))
        if isinstance(answer, Booking) and body.get("order") and self._is_new(body["order"], answer):
            self._orders.inc()
            if answer.reason:
                self._refused.labels(answer.reason).inc()

    def failed(self, call: str, status: int) -> None:
        self._errors.labels(call, status).inc()

    def text(self) -> bytes:
        if not self._folder:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry, self._folder)
        return generate_latest(registry)

    def _is_new(self, order: dict[str, Any], booking: Booking) -> bool:
        """A retry after a lost answer has a state without the order, so recent orders are remembered."""
        if booking.repeated:
            return False
        text = json.dumps([order, booking.booked], sort_keys=True)
        key = int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())
        is_new = self._counted[key % _REMEMBERED] != key
        self._counted[key % _REMEMBERED] = key
        return bool(is_new)


def _order_table(folder: str | None) -> np.ndarray:
    empty = np.zeros(_REMEMBERED, np.int64)
    if not folder:
        return empty
    with (Path(folder) / "orders").open("ab") as file:
        if file.tell() < empty.nbytes:
            file.write(empty.tobytes())
    return np.memmap(file.name, empty.dtype, "r+", shape=empty.shape)
