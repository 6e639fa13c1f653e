"""Calibration from end to end: read the files, fit each part, write the scenario and say what was done."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sddtorch.checks import InputError, flag
from sddtorch.data.doubts import check_origins, check_result, describe_places
from sddtorch.data.fitting.calendar import by_hour, day_numbers
from sddtorch.data.fitting.evidence import gather_evidence
from sddtorch.data.fitting.findings import Findings
from sddtorch.data.fitting.fleet import MAX_CHECKED, ChosenFleet, add_fleet, can_check
from sddtorch.data.fitting.operation import Operation, fit_operation
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.fitting.timing import describe_timing, fit_timing
from sddtorch.data.instance import instance_day
from sddtorch.data.printout import describe, say_if_slow
from sddtorch.data.reading.choices import read_choices
from sddtorch.data.reading.log import Input, Log
from sddtorch.data.reading.orders import LoggedOrders, read_orders
from sddtorch.data.reading.trips import Trips, read_trips
from sddtorch.data.roads import FoundRoads, find_roads, is_instance
from sddtorch.files import PathLike, locked_folder, new_folder_name, write_text
from sddtorch.progress import progress_bar
from sddtorch.scenario import DAY, Roads, Scenario
from sddtorch.scenario.file import load_scenario, write_scenario

if TYPE_CHECKING:
    from sddtorch.advice.books import BookCheck

SUMMARY_VERSION = 2
OUTPUTS = ("scenario.yaml", "places.csv", "held_out.csv", "roads.npz", "summary.json", "report.html")
_OFF_THE_SUN = 200  # minutes; hardly a time zone is further from solar time
_SLOW = (
    "Simulating present prices, to size the fleet and check the model against the log. The first run "
    "compiles the simulator, which takes a minute or two. check=false skips this."
)


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found. Printing it shows the model beside the log, and each number's source.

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
    orders: Input | None = None,
    trips: Input | None = None,
    choices: Input | None = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    report: bool = True,
    **settings: Any,
) -> Calibration:
    """Turn an operation's logs into `scenario.yaml`, `summary.json` and `report.html` in the folder `out`.

    Each log is a file or a pandas DataFrame. `settings` are those of `sddtorch calibrate`, with a dict for
    each group:

        calibrate("orders.csv", depot=[60.17, 24.94], shift={"start": "08:00"}, orders_file={"sheet": "May"})

    `orders` may be left out if `roads` is a VRPLIB instance, whose customers then stand in for them.
    """
    given = Settings.of(**settings)
    if orders is None and not (given.roads and is_instance(given.roads)):
        raise InputError("calibrate needs orders=FILE, unless roads is a VRPLIB instance.")
    with locked_folder(out or new_folder_name("calibrate"), OUTPUTS, flag("overwrite", overwrite)) as folder:
        try:
            return _calibrate(orders, trips, choices, given, folder, flag("report", report))
        except InputError as error:  # A scenario names its fields as train does, under env.
            raise InputError(re.sub(r"(?<!\S)env\.(?=[a-z_]+\b)", "", str(error))) from None


def _calibrate(
    orders: Input | None,
    trips: Input | None,
    choices: Input | None,
    settings: Settings,
    folder: Path,
    report: bool,
) -> Calibration:
    findings = Findings()
    unit = None
    if orders is None:
        orders, settings, unit, note = instance_day(settings)
        findings.warn(note)
    order_log = read_orders(orders, settings)
    trip_log = None if trips is None else read_trips(trips, settings)
    choice_log = None if choices is None else read_choices(choices, settings)
    logs = [each.log for each in (order_log, trip_log, choice_log) if each]
    _protect_inputs(logs, settings, folder)
    for log in logs:
        for note, level in log.notes.items():
            say = {"note": findings.notes.append, "warning": findings.warn, "doubt": findings.doubt}[level]
            say(f"{log.kind.capitalize()}: {note}")
    order_log = check_origins(order_log, settings.origins == "log", findings)
    _check_clocks(order_log, trip_log, settings, findings)
    depot = order_log.depot.spell(order_log.depot.rows[0])
    reason = (
        order_log.depot_reason if order_log.origins is None else "the point that kilometres are counted from"
    )
    findings.add("depot", depot, "given" if settings.depot else "proposed", reason)
    found = _find_roads(order_log, settings, unit, findings)
    if found:
        order_log = _on_roads(order_log.without(found.off_map, "off the map"), found.roads)
        order_log = _with_origins_on(found.roads, order_log, findings)
    placed = describe_places(order_log, findings)

    operation = fit_operation(
        order_log, trip_log, choice_log, found.roads if found else None, settings, findings
    )
    check_result(order_log, trip_log, logs, operation.scenario, settings.vehicle, findings)
    (scenario, roster), books = _fleet_and_books(order_log, operation, settings, findings)

    figures = {
        "orders": _order_figures(order_log, operation) | ({"placed": placed} if placed else {}),
        "trips": operation.pace.summary if operation.pace else {},
        "choices": operation.tastes.summary,
    }
    summary: dict[str, Any] = {
        "version": SUMMARY_VERSION,
        **{log.kind: log.summary() | figures[log.kind] for log in logs},
        **({"roads": found.summary} if found else {}),
        "books": books and books.summary(),
        "sources": {fact.name: fact.source for fact in findings.facts},
        "notes": findings.notes,
        "doubts": findings.doubts,
    }
    if report:
        from sddtorch.data.report import build_report

        page = build_report(operation._replace(scenario=scenario), roster, books, summary, findings)
        page.write(folder / "report.html")
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    path = write_scenario(scenario, folder, roster)
    written = [path, folder / "report.html"] if report else [path]
    return Calibration(
        load_scenario(path), summary, folder, describe(books, logs, summary, findings, written)
    )


def _protect_inputs(logs: list[Log], settings: Settings, folder: Path) -> None:
    outputs = [folder / name for name in OUTPUTS if (folder / name).exists()]
    paths = {log.kind: log.path for log in logs} | {"postcodes": settings.postcodes}
    for name, path in paths.items():
        if isinstance(path, str | Path) and Path(path).expanduser().resolve() in map(Path.resolve, outputs):
            raise InputError(f"{name}={path} would be overwritten. Choose another out.")


def _check_clocks(orders: LoggedOrders, trips: Trips | None, settings: Settings, findings: Findings) -> None:
    """Times that may not be local will do only while nothing has to be matched with them."""
    if settings.timezone:
        return
    solar = 4 * orders.depot.rows[0, 1] if orders.depot.on_map else orders.offset
    doubtful = orders.offset == 0 or abs((orders.offset - solar + DAY / 2) % DAY - DAY / 2) > _OFF_THE_SUN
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
        findings.warn(f"The orders are timed in {zone}, so every hour here is too, not local time. {remedy}")


def _find_roads(
    orders: LoggedOrders, settings: Settings, unit: float | None, findings: Findings
) -> FoundRoads | None:
    """`unit` is the km in a unit of the roads' coordinates, if that is not the log's."""
    if settings.roads is None:
        return None
    depot = orders.depot
    unit = None if depot.on_map else unit or depot.unit
    point = tuple(depot.rows[0].tolist())
    found = find_roads(
        settings.roads,
        settings.vehicle,
        point,
        orders.places,
        unit,
        1.5 * orders.place_errors,
        orders.origins,
    )
    findings.add("roads", found.description, "measured")
    for note in found.notes:
        findings.warn(note)
    return found


def _on_roads(orders: LoggedOrders, roads: Roads) -> LoggedOrders:
    """A place that was drawn from a postcode may lie in a field. It moves to the nearest road."""
    if not orders.place_errors.any():
        return orders
    site, km = roads.snap(orders.places)
    return orders._replace(places=np.where((km > roads.reach)[:, None], roads.sites[site], orders.places))


def _with_origins_on(roads: Roads, orders: LoggedOrders, findings: Findings) -> LoggedOrders:
    if orders.origins is None:
        return orders
    off = roads.snap(orders.origins)[1] > roads.reach
    text = f"{off.sum():,} of {len(off):,} orders have a pick-up place that is off the map"
    if off.mean() > 0.5:
        raise InputError(f"{text}. Give roads that cover those places, or set origins=depot.")
    if off.any():
        findings.warn(f"{text}, and are left out. Give roads that cover those places.")
    return orders.without(off, "a pick-up place off the map")


def _fleet_and_books(
    orders: LoggedOrders, operation: Operation, settings: Settings, findings: Findings
) -> tuple[ChosenFleet, "BookCheck | None"]:
    """The scenario with its fleet and its evidence, and how it compares with the log if that is checked."""
    checked = can_check(operation.scenario, settings)
    if settings.check and not checked:
        findings.notes.append(
            f"With over {MAX_CHECKED:,} requests a day the fleet is only a rough count, and the model is not "
            "compared with the log here. sddtorch evaluate does that."
        )
    with say_if_slow(_SLOW), progress_bar("Trying fleets", unit=" fleets", if_slow=True) as bar:
        scenario = operation.scenario
        if operation.timing:
            if checked:  # The fleet depends on the timing, and the timing on the fleet.
                trial = add_fleet(scenario, settings, Findings(), bar.update).scenario
                scenario = scenario.replace(**fit_timing(trial, operation.timing, bar.update))
            describe_timing(scenario, operation.timing, checked, findings)
        fleet = add_fleet(scenario, settings, findings, bar.update)
        scenario = fleet.scenario.replace(evidence=gather_evidence(orders, operation, findings, settings))
        if not checked:
            return fleet._replace(scenario=scenario), None
        from sddtorch.advice.books import compare_books

        return fleet._replace(scenario=scenario), compare_books(scenario)


def _order_figures(orders: LoggedOrders, operation: Operation) -> dict[str, Any]:
    """Over every valid order. Days are the calendar's, unless the clock is UTC, which would split them."""
    scenario = operation.scenario
    shift = (scenario.shift_start, scenario.last_order) if orders.offset == 0 else (0, 0)
    totals = np.unique(day_numbers(orders, *shift), return_counts=True)[1]
    days = len(totals) if orders.dated else orders.log.options.get("days", 1)
    distances = orders.distances
    return {
        "days": days,
        "mean_distance_km": float(distances.mean()),
        "max_distance_km": float(distances.max()),
        "per_day": len(distances) / days,
        "daily_variance": float(totals.var(ddof=1)) if len(totals) > 1 else None,
        "by_hour": by_hour(orders.minutes).tolist(),
        "means": {role: float(np.nanmean(values)) for role, values in orders.amounts.items()},
        "take_up": operation.take_up,
        **operation.demand.summary,
    }
