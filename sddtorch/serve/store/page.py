"""The dispatcher's page: the answer of `plan` as HTML, with no script and nothing to fetch."""

import functools
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}


@functools.cache
def _template() -> jinja2.Template:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def plan_page(plan: dict[str, Any], model: str) -> str:
    now = datetime.fromisoformat(plan["time"])

    def clock(text: str | None) -> str:
        if text is None:
            return "–"
        time = datetime.fromisoformat(text)
        return f"{time:%H:%M}" if time.date() == now.date() else f"{time:%a %d %b %H:%M}"

    def by(field: str) -> list[dict[str, Any]]:
        known = (order for order in plan["orders"] if order[field])
        return sorted(known, key=lambda order: datetime.fromisoformat(order[field]))

    tours: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for order in by("pick_by"):
        tours.setdefault((order["pick_by"], order["vehicle_id"]), []).append(order)
    return _template().render(
        plan=plan, now=now, clock=clock, orders=by("deadline"), tours=tours, model=model
    )


def error_page(message: str) -> str:
    """It reloads itself too, so the plan comes back when the fault is gone."""
    return _template().render(plan=None, message=message)
