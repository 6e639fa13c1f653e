"""Calibration from end to end: read the files, fit each part, write the scenario and say what was done."""

import json
import math
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sddtorch.checks import InputError, flag
from sddtorch.data.fitting.demand import Demand, day_numbers, fit_demand
from sddtorch.data.fitting.findings import Findings
from sddtorch.data.fitting.menu import assume_menu, fit_menu
from sddtorch.data.fitting.pace import assume_travel, fit_pace
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.choices import read_choices
from sddtorch.data.reading.log import Log, override
from sddtorch.data.reading.orders import Orders, read_orders
from sddtorch.data.reading.trips import Trips, read_trips
from sddtorch.files import PathLike, locked_folder, new_folder_name, write_text
from sddtorch.scenario import DAY, MAX_VEHICLES, Scenario
from sddtorch.scenario.file import load_scenario, write_scenario

OUTPUTS = ("scenario.yaml", "places.csv", "held_out.csv", "summary.json", "report.html")
STOPS_A_TOUR = 6  # for the proposed fleet only


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found. Printing it shows the columns, the rows left out and each number's source.

    Attributes:
        scenario: As `load_scenario` reads it from `folder`.
        summary: The content of `summary.json`.
    """

    scenario: Scenario
    summary: dict[str, Any]
    folder: Path
    _text: str

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"Calibration(folder={str(self.folder)!r})"


def calibrate(
    orders: PathLike,
    trips: PathLike | None = None,
    choices: PathLike | None = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    report: bool = True,
    **settings: Any,
) -> Calibration:
    """Turn an operation's logs into `scenario.yaml`, `summary.json` and `report.html` in the folder `out`.

    `settings` are those of `sddtorch calibrate`, with a dict for each group:

        calibrate("orders.csv", depot=[60.17, 24.94], shift={"start": "08:00"}, orders_file={"sheet": "May"})
    """
    given = Settings.of(**settings)
    with locked_folder(out or new_folder_name("calibrate"), OUTPUTS, flag("overwrite", overwrite)) as folder:
        return _calibrate(orders, trips, choices, given, folder, report)


def _calibrate(
    orders: PathLike,
    trips: PathLike | None,
    choices: PathLike | None,
    given: Settings,
    folder: Path,
    report: bool,
) -> Calibration:
    findings = Findings()
    order_log = read_orders(orders, given)
    trip_log = None if trips is None else read_trips(trips, given)
    choice_log = None if choices is None else read_choices(choices, given)
    logs = [each.log for each in (order_log, trip_log, choice_log) if each]
    _protect_inputs(logs, folder)
    findings.notes += [f"{log.kind.capitalize()}: {note}" for log in logs for note in log.notes]
    _check_clocks(order_log, trip_log, given, findings)

    findings.add(
        "depot", order_log.depot_text, "given" if given.depot else "proposed", order_log.depot_reason
    )
    demand = fit_demand(order_log, given, findings)
    pace = trip_log and fit_pace(trip_log, 2 * demand.fields["area"].max_distance, findings)
    travel = pace.travel if pace else assume_travel(findings)
    menu = fit_menu(choice_log, given, findings) if choice_log else assume_menu(given, findings)
    currency = given.currency or logs[-1].currency
    scenario = Scenario(
        travel=travel, depot=order_log.depot, currency=currency, **demand.fields, **menu.fields
    )
    scenario = _add_fleet(scenario, menu.take_up, given, findings)

    figures = {
        "orders": _order_figures(order_log, demand),
        "trips": pace and pace.summary,
        "choices": menu.summary,
    }
    summary: dict[str, Any] = {
        "version": 1,
        **{log.kind: log.summary() | (figures[log.kind] or {}) for log in logs},
    }
    summary |= {"sources": {fact.name: fact.source for fact in findings.facts}, "notes": findings.notes}
    if flag("report", report):
        from sddtorch.data.report import build_report

        build_report(scenario, summary, findings, demand, pace).write(folder / "report.html")
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    path = write_scenario(scenario, folder)
    return Calibration(load_scenario(path), summary, folder, _describe(logs, findings, path, report))


def _protect_inputs(logs: list[Log], folder: Path) -> None:
    for log in logs:
        if any((folder / name).exists() and log.path.samefile(folder / name) for name in OUTPUTS):
            raise InputError(f"{log.kind}={log.path} would be overwritten. Choose another out.")


def _check_clocks(orders: Orders, trips: Trips | None, settings: Settings, findings: Findings) -> None:
    """Times that may not be local will do only while nothing has to be matched with them."""
    if not orders.dated and "days" not in settings.orders_file:
        findings.notes.append(
            "The orders have no dates, so they count as one day. If not, set orders_file.days."
        )
    if settings.timezone:
        return
    solar = 4 * orders.depot[1] if orders.depot else orders.offset
    doubtful = orders.offset == 0 or abs((orders.offset - solar + DAY / 2) % DAY - DAY / 2) > 200
    remedy = "Set timezone to the operation's own, as in timezone=Europe/Helsinki (timezone=UTC keeps UTC)."
    zone = f"UTC{orders.offset / 60:+g}".removesuffix("+0")
    if trips and trips.start is not None and (trips.offset == 0) != (orders.offset == 0):
        which = "trips" if trips.offset == 0 else "orders"
        raise InputError(
            f"Only the {which} are timed in UTC, so rush hours cannot be matched with orders. {remedy}"
        )
    if doubtful and settings.shift:
        raise InputError(f"The orders are timed in {zone}, but shift is on the local clock. {remedy}")
    if doubtful:
        findings.notes.insert(
            0, f"The orders are timed in {zone}, so every hour here is too, not local time. {remedy}"
        )


def _add_fleet(scenario: Scenario, take_up: float, settings: Settings, findings: Findings) -> Scenario:
    """The given fleet, or about the one that the busiest hour keeps busy."""
    assert scenario.area.places is not None
    places, (edges, demand) = scenario.area.places.rows, scenario.arrival_profile()
    stops = take_up * (np.diff(demand) / np.diff(edges)).max()
    sample = np.random.default_rng(0).permutation(places)[: max(2, round(stops))]
    hop = 1.5 * KDTree(sample).query(sample, 2)[0][:, 1].mean() if len(sample) > 1 else 0  # a tour's mean leg
    pace, outward = scenario.pace_factors().mean() * scenario.travel.pace, np.hypot(*places.T).mean()
    minutes = scenario.service + pace * hop + (scenario.loading + 2 * pace * outward) / STOPS_A_TOUR
    vehicles = settings.vehicles or min(MAX_VEHICLES, max(1, math.ceil(stops * minutes / 60 - 0.25)))
    how = f"for {stops:.0f} deliveries of about {minutes:.0f} minutes each in the busiest hour"
    findings.add("vehicles", str(vehicles), "given" if settings.vehicles else "proposed", how)
    findings.add(
        "loading, service", f"{scenario.loading:g}, {scenario.service:g} min", "assumed", "edit scenario.yaml"
    )
    if pace * outward > scenario.deadlines[0]:
        findings.notes.append(
            f"The average customer is {pace * outward:.0f} minutes from the depot, beyond the fastest "
            "deadline. Check the depot, the deadlines and the pace."
        )
    return scenario.replace(vehicles=vehicles)


def _order_figures(orders: Orders, demand: Demand) -> dict[str, Any]:
    """Over every valid order. Days are the calendar's, unless the clock is UTC, which would split them."""
    shift = (demand.fields["shift_start"], demand.fields["last_order"]) if orders.offset == 0 else (0, 0)
    totals = np.unique(day_numbers(orders, *shift), return_counts=True)[1]
    days = len(totals) if orders.dated else orders.log.options.get("days", 1)
    distances = np.hypot(*orders.places.T)
    return {
        "days": days,
        "mean_distance_km": float(distances.mean()),
        "max_distance_km": float(distances.max()),
        "per_day": len(distances) / days,
        "daily_variance": float(totals.var(ddof=1)) if len(totals) > 1 else None,
        "by_hour": np.bincount((orders.minutes // 60 % 24).astype(int), minlength=24).tolist(),
        **demand.summary,
    }


def _describe(logs: list[Log], findings: Findings, path: Path, report: bool) -> str:
    lines = []
    for log in logs:
        lines.append(
            f"{log.kind}: {log.valid.sum():,} of {log.rows:,} rows used ({log.header.source.description})"
        )
        lines.append(
            "  columns: " + ", ".join(f"{role} = {column.name!r}" for role, column in log.columns.items())
        )
        lines += [f"  not used: {reason}" for reason in log.reasons()]
    lines.append("")
    for fact in findings.facts:
        lines.append(
            f"{fact.source:<9} {fact.name:<18} {fact.value}" + (f"  ({fact.how})" if fact.how else "")
        )
    lines += ["\n" + textwrap.fill(f"Note: {note}", 110, break_on_hyphens=False) for note in findings.notes]
    lines.append(f"\nScenario: {path}" + (f"\nReport:   {path.with_name('report.html')}" if report else ""))
    lines.append(f"Next:     sddtorch train {override('scenario', path)} policy=joint")
    return "\n".join(lines)
