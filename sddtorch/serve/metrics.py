"""What a server has answered, for Prometheus."""

from typing import get_args

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
)

from sddtorch.serve.checkout import Checkout
from sddtorch.serve.messages import Booking, Plan, Quote, Reason

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


class Metrics:
    """No label holds a caller's text, so there is a fixed number of series."""

    media_type = CONTENT_TYPE_LATEST

    def __init__(self, checkout: Checkout) -> None:
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, "sddtorch", registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(name, meaning, (), "sddtorch", registry=registry)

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
        gauge("lost_log_lines", "Lines that could not be written to the log.").set_function(
            lambda: checkout.lost_lines
        )
        for reason in get_args(Reason):  # A series that starts at its first event has no rate for it.
            self._unavailable.labels(reason)
            self._refused.labels(reason)

    def answered(self, call: str, answer: Quote | Plan, seconds: float) -> None:
        self._seconds.labels(call).observe(seconds)
        self._overdue.set(len(answer.overdue))
        if isinstance(answer, Quote):
            self._quotes.inc()
            self._expected.inc(answer.take_up)
            for option in answer.unavailable:
                self._unavailable.labels(option.reason).inc()
            return
        self._unassigned.set(len(answer.state.unassigned))
        if isinstance(answer, Booking) and (answer.booked or answer.reason):
            self._orders.inc()
            if answer.reason:
                self._refused.labels(answer.reason).inc()

    def failed(self, call: str, status: int) -> None:
        self._errors.labels(call, status).inc()

    def text(self) -> bytes:
        return generate_latest(self._registry)
