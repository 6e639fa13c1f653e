"""Make the manual's picture of the dispatcher's page, from a morning of the example grocer.

    python scripts/dispatch_picture.py

Vehicles drive exactly as expected. It needs Playwright and Chromium.
"""

import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from sddtorch import PolicySettings
from sddtorch.cli.launch import configure
from sddtorch.cli.world import scenario_from
from sddtorch.policies import build_policy
from sddtorch.serve import Checkout, simulated_day
from sddtorch.serve.store.page import plan_page
from sddtorch.serve.store.service import Store

PICTURE = Path(__file__).parents[1] / "docs/pictures/dispatch.png"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MINUTES = 150


def morning(checkout: Checkout, store: Store) -> dict[str, Any]:
    scenario = checkout.policy.scenario
    day = simulated_day(scenario, 0)
    start = datetime(2026, 3, 2, tzinfo=store.zone) + timedelta(minutes=scenario.shift_start)
    reports: list[tuple[str, str, dict[str, str]]] = []

    def call(name: str, **fields: object) -> dict[str, Any]:
        return store.call(name, {"time": now} | fields).json

    for minute in range(MINUTES + 1):
        now = (start + timedelta(minutes=minute)).isoformat()
        for number in (day.time.astype(int) == minute).nonzero()[0]:
            place = dict(zip("xy", day.place[number], strict=True))
            if number % 2 and (offers := call("quote", place=place)["offers"]):
                offer = offers[number // 2 % len(offers)]
                terms = {key: offer[key] for key in ("earliest", "deadline", "price") if key in offer}
                call("book", order={"id": f"A-{1000 + number}", "place": place, **terms})
        for time, name, fields in sorted(report for report in reports if report[0] <= now):
            call(name, time=time, **fields)
        reports = [report for report in reports if report[0] > now]
        for van in call("plan")["leave_now"]:
            call("left", vehicle_id=van)
            plan = call("plan")
            (vehicle,) = (each for each in plan["vehicles"] if each["id"] == van)
            orders = (each for each in plan["orders"] if each["id"] in vehicle["on_board"])
            reports += [(each["expected_arrival"], "delivered", {"order_id": each["id"]}) for each in orders]
            reports.append((vehicle["expected_return"], "returned", {"vehicle_id": van}))
    urgent = (start + timedelta(minutes=MINUTES + 30)).isoformat()
    call(
        "book", order={"id": "A-2001", "place": {"x": 4, "y": 1}, "deadline": urgent, "price": 3}, force=True
    )
    return call("plan")


def main() -> None:
    scenario = scenario_from(configure("train", ["env=grocer"]))
    checkout = Checkout(build_policy(scenario, PolicySettings("fix", alpha=1, hold=True, patience=30)))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as tool:
        store = Store(checkout, Path(folder) / "shop.db", "Europe/Helsinki", "caller")
        browser = tool.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab = browser.new_page(viewport={"width": 1000, "height": 960}, offline=True)
        tab.set_content(plan_page(morning(checkout, store), checkout.model))
        tab.screenshot(path=PICTURE)
        store.close()


if __name__ == "__main__":
    main()
