"""Files whose columns or rows look like something that they are not."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from sddtorch.checks import InputError
from sddtorch.data import calibrate, calibrate_stores

DEPOT = [60.17, 24.94]


def minutes(count):
    return pd.to_timedelta(count, unit="min")


def notes(result):
    return " ".join(result.summary["notes"])


TYPED = {
    "parquet": lambda t: t.to_parquet(),
    "parquet with an index and a zone": lambda t: (
        t.assign(created_at=t.created_at.dt.tz_localize("Europe/Helsinki"))
        .set_index("created_at")
        .to_parquet()
    ),
    "records": lambda t: t.to_json(orient="records", date_format="iso", indent=1),
    "lines": lambda t: t.to_json(orient="records", date_format="iso", lines=True),
    "pasted": lambda t: "```json\n// March\n" + t.to_json(orient="records", date_format="iso") + "\n```",
    "columns": lambda t: t.to_json(date_format="iso"),
    "split": lambda t: t.to_json(orient="split", date_format="iso"),
    "wrapped and nested": lambda t: json.dumps(
        {
            "page": 1,
            "orders": [
                {"id": 2**60 + n, "placed": str(at), "customer": {"lat": lat, "lon": lon}, "tags": [None]}
                for n, at, lat, lon in t.to_numpy().tolist()
            ],
        }
    ).encode("utf-16"),
}


@pytest.mark.parametrize("kind", TYPED)
def test_parquet_and_json(is_clean, clean, kind):
    is_clean(TYPED[kind](clean))


def test_a_data_frame_is_read_as_its_file_is_and_left_alone(run, clean, tmp_path):
    frame = clean.astype({"order_id": "Int64"}).assign(lat=clean.lat.mask(clean.index == 2))
    before = frame.copy()
    result = calibrate(frame.set_index("created_at"), out=tmp_path / "frame", report=False, check=False)
    assert result.scenario == run(frame, orders_are="sales").scenario and frame.equals(before)
    assert result.summary["orders"]["skipped"] == {"no coordinate": {"count": 1, "lines": [3]}}
    with pytest.raises(InputError, match="path or a pandas DataFrame, not list"):
        calibrate([1], out=tmp_path / "list")


@pytest.mark.parametrize("name", ["elapsed_minutes", "minutes", "time", "order_time_min"])
def test_a_duration_is_not_the_time_of_the_order(is_clean, clean, name):
    table = clean.rename(columns={"created_at": "promised_time"}).assign(**{name: 20.5 + 3 * clean.index})
    result = is_clean(table)
    assert "'promised_time' is used" in notes(result) and f"ignored: {name!r}" in str(result)


@pytest.mark.parametrize("sections", [["Soup"] * 49 + ["Lunch (to 14:30)"], ["Lunch from 11:00"] * 50])
def test_a_remark_that_mentions_a_time_is_no_time(is_clean, clean, sections):
    is_clean(clean.rename(columns={"created_at": "job_started"}).assign(section=sections))


def by_day_of_month(table):
    stamps = table.pop("created_at").dt
    return table.assign(**{"Placed (day of month)": stamps.day, "Placed (time)": stamps.strftime("%I:%M %p")})


def test_days_of_the_month(run, is_clean, clean):
    is_clean(by_day_of_month(clean.copy()))
    assert "one month's" in notes(is_clean(by_day_of_month(clean.sample(frac=1, random_state=0))))
    turning = clean.assign(created_at=clean.created_at + pd.Timedelta(days=20), lat=60.17 + clean.index / 1e3)
    assert run(by_day_of_month(turning.copy())).scenario == run(turning).scenario
    months = clean.assign(
        created_at=clean.created_at.mask(clean.index % 2 == 0, clean.created_at + pd.DateOffset(months=1))
    )
    months = months.assign(**{"Placed (weekday)": months.created_at.dt.day_name()}).sample(
        frac=1, random_state=0
    )
    with pytest.raises(InputError, match=r"'Placed \(day of month\)'.*several months"):
        run(by_day_of_month(months))


def log_of(totals):
    days = np.repeat(np.arange(len(totals)), totals)
    times = np.concatenate([np.linspace(540, 1019, total) for total in totals]).round()
    return pd.DataFrame(
        {"time": pd.Timestamp("2024-05-01") + minutes(1440 * days + times), "lat": 60.17, "lon": 24.9}
    )


@pytest.mark.parametrize(
    ("totals", "a_day", "warning"),
    [
        ([3, 2, 9, 150], 150, "left out as incomplete"),
        ([100, 100, 4, 100, 100, 100], 100, "left out as incomplete"),
        ([20] * 9 + [300], 20, "judged on another"),
        ([100, 100, 30, 100, 100], 82.5, None),
    ],
)
def test_days_unlike_the_rest(run, totals, a_day, warning):
    scenario = run(log_of(totals)).scenario
    assert scenario.orders == pytest.approx(a_day, rel=1e-3)
    said = " ".join(scenario.evidence.warnings)
    assert warning in said if warning else not said


def test_advice_on_mixed_cities_works(run, clean):
    far = clean[:30].assign(order_id=range(30), lat=62.2)
    both = pd.concat([clean, far]).assign(City=["Urban", "Urban", "Urban", "Rural"] * 20, status="done")
    for options in ({}, {"filter": "City:Urban"}):
        with pytest.raises(InputError, match=r"one city with 'depot=\[60.17\d*,24.94\]' radius=25"):
            run(both, orders_file=options)
    assert run(both, depot=DEPOT, radius=25).summary["orders"]["used"] == 50

    both = both.assign(area=["south"] * 50 + ["north"] * 30)
    with pytest.raises(InputError) as refusal:
        run(both, orders_file={"filter": "status:done"})
    advice = shlex.split(re.search(r"one city with (\S+),", str(refusal.value))[1])
    assert advice == ["orders_file.filter=[status:done,area:south]"]
    assert run(both, orders_file={"filter": ["status:done", "area:south"]}).summary["orders"]["used"] == 50


def test_rows_that_are_items_of_an_order(run, clean):
    items = pd.concat([clean.assign(item="tea", quantity=1), clean[::2].assign(item="bun", quantity=3)])
    for amounts, basket in (
        ({"order_total": 40}, 40),
        ({"item_total": items.quantity * 4}, 4 + 12 / 2),
        ({"unit_price": 4}, 4 + 12 / 2),
    ):
        result = run(items.assign(**amounts))
        read = result.summary["orders"]
        assert (read["rows"], read["used"], read["means"]) == (75, 50, {"basket": basket, "size": 2.5})
        assert "rows are items" in notes(result) and "not valid" not in notes(result)
    assert "items of one order" in notes(run(items.sort_values("order_id").drop(columns="order_id")))


@pytest.fixture
def jobs(clean):
    """Two kilometres in eight minutes, after a wait of twelve."""
    places = {"pickup_lat": 60.0, "pickup_lon": 25.0, "dropoff_lat": 60.0179864, "dropoff_lon": 25.0}
    left = clean.created_at + minutes(12)
    return pd.DataFrame({"delivery_id": clean.order_id, **places, "left": left, "came": left + minutes(8)})


@pytest.mark.parametrize(
    "names",
    [
        ("job_started", "courier_left_pickup", "courier_arrived_at_dropoff", "completed_at"),
        ("arrived_at_pickup", "picked_up_at", "arrival_time", "delivered_at"),
    ],
)
def test_trips_are_timed_without_their_waits(run, jobs, names):
    moments = jobs.left - minutes(12), jobs.left, jobs.came, jobs.came + minutes(5)
    table = jobs.drop(columns=["left", "came"]).assign(**dict(zip(names, moments, strict=True)))
    result = run(trips=table)
    assert result.summary["trips"]["median_pace_min_per_km"] == pytest.approx(4, rel=1e-5)
    assert f"from {names[1]!r} to {names[2]!r}" in notes(result)
    days = table.assign(
        **{name: (table[name] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1) for name in names}
    )
    assert run(trips=days).summary["trips"]["median_pace_min_per_km"] == pytest.approx(4, rel=1e-5)
    given = run(trips=table, trips_file={"start": names[0]})
    assert given.summary["trips"]["median_pace_min_per_km"] == pytest.approx(10, rel=1e-5)


def test_trips_timed_from_the_order_get_a_warning(run, jobs):
    result = run(trips=jobs.rename(columns={"left": "created_at", "came": "delivered_at"}))
    assert "may hold waits" in " ".join(result.scenario.evidence.warnings)


@pytest.mark.parametrize("dropped", [[], ["delivery_id"]])
def test_rows_that_are_items_of_a_trip(run, jobs, dropped):
    jobs = jobs.rename(columns={"left": "pickup_time", "came": "dropoff_time"}).drop(columns=dropped)
    read = run(trips=pd.concat([jobs.assign(item="tea"), jobs[::2].assign(item="bun")])).summary["trips"]
    assert (read["rows"], read["used"]) == (75, 50)


def test_the_legs_of_a_route_share_its_id(run):
    km = 1 + np.arange(60) % 7 / 2
    legs = pd.DataFrame(
        {"ROUTE_ID": np.arange(60) // 10, "STOP": np.arange(60) % 10, "KM": km, "DRIVE_MIN": 2.5 * km}
    )
    result = run(trips=legs)
    assert (result.summary["trips"]["used"], result.summary["trips"]["median_pace_min_per_km"]) == (60, 2.5)
    assert (result.scenario.travel.pace, result.scenario.travel.exponent) == (2.5, 1)


def test_many_pick_up_places_get_a_note(run, clean):
    for columns in (
        {"venue_lat": 60 + clean.index / 100, "venue_lon": 25.0},
        {"restaurant": clean.index % 9},
    ):
        scenario = run(clean.assign(**columns), depot=DEPOT).scenario
        assert "the model has one depot" in " ".join(scenario.evidence.warnings)
    assert not run(clean.assign(venue_lat=60.2, venue_lon=25.0)).scenario.evidence.warnings


def test_a_log_is_split_by_store(run, clean, tmp_path):
    north = clean[:30].assign(warehouse="../North", lat=61.5, order_id=range(30))
    broken = clean[:2].assign(warehouse="north", lat="?")
    path = tmp_path / "all.csv"
    path.write_text(
        "Orders of March\n" + pd.concat([north, clean.assign(warehouse="South"), broken]).to_csv(index=False)
    )
    with pytest.raises(InputError, match="split=warehouse"):
        run(path)
    settings = {"out": tmp_path / "stores", "report": False, "check": False, "orders_are": "requests"}
    results = calibrate_stores(path, **settings)
    assert list(results) == ["South", "../North", "north"] and "lines 83, 84" in str(results["north"])
    assert results["South"].scenario == run(clean).scenario
    assert results["../North"].scenario.depot == (61.5, 24.94)
    assert sorted(each.name for each in (tmp_path / "stores").iterdir()) == ["north", "south"]
    with pytest.raises(InputError, match="overwrite=true"):
        calibrate_stores(path, split="warehouse", **settings)
    with pytest.raises(InputError, match="Leave depot out"):
        calibrate_stores(path, depot=DEPOT, **settings)
