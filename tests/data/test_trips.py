import numpy as np
import pandas as pd
import pytest

from sddtorch.checks import InputError

START = "2024-03-31 02:55"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("distance_km,duration_min", "2,8"),
        ("Distance (m),Travel time (s)", "2000,480"),
        ("trip_miles,trip_seconds", "1.242742,480"),
        ("distance,duration", "2 km,8 min"),
        ("km,duration", "2,0:08:00"),
        ("km,duration", "2,PT8M"),
        ("km,duration", "2,0 days 00:08:00"),
        ("km,duration (min)", "2,8:00"),
        ("km,estimated_minutes,actual_minutes", "2,30,8"),
        ("km,Time_taken(min)", "2,(min) 8"),
        ("start_min,end_min,km", "100,108,2"),
        ("start_time,delivery_minutes,km", f"{START},8,2"),
        ("start_time,end_time,km", "23:55,00:03,2"),
        ("date,departure,arrival,km", "2024-03-01,23:55,00:03,2"),
        ("pickup_datetime,dropoff_datetime,km,trip_duration", f"{START},2024-03-31 03:03,2,480"),
        ("started_at,ended_at,km", f"{START}+02:00,2024-03-31 04:03+03:00,2"),
        ("start_lat,start_lng,end_lat,end_lng,minutes", "60,25,60.0179864,25,8"),
        ("from_x_km,from_y_km,to_x_km,to_y_km,minutes", "1,1,2.2,2.6,8"),
        ("lat1,lon1,lat2,lon2,minutes", "60,25,60.0179864,25,8"),
    ],
)
def test_two_kilometres_in_eight_minutes(run, header, row):
    read = run(trips=f"{header}\n{row}\n{row}\n").summary["trips"]
    assert (read["used"], read["median_pace_min_per_km"]) == (2, pytest.approx(4, rel=1e-5))


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("distance,minutes\n2,8", "distance_unit"),
        ("km,duration\n2,8", "duration_unit"),
        ("km,duration\n2,8:00", "duration_unit"),
        ("km,minutes\n2000,8", "distance_unit"),
        ("km,fare\n2,8", "duration"),
        ("minutes,fare\n2,8", "distance"),
    ],
)
def test_what_is_not_stated_is_not_guessed(run, text, setting):
    with pytest.raises(InputError, match=rf"trips_file\.{setting}"):
        run(trips=text)


@pytest.mark.parametrize("setting", ["duration_unit", "time_unit"])
def test_the_hour_of_the_day_is_not_subtracted_from_a_duration(run, setting):
    trips = "time_to_delivery,hour,distance_km\n" + "30,11.5,5\n" * 3
    assert run(trips=trips, trips_file={setting: "min"}).summary["trips"]["median_pace_min_per_km"] == 6


def test_impossible_trips_are_counted(run):
    read = run(trips="km,minutes\n" + "2,8\n" * 3 + "0,8\n2,-1\n50,1\n1,600\n,8\n").summary["trips"]
    assert [each["lines"] for each in read["skipped"].values()] == [[9], [5, 6], [7, 8]]
    assert (read["rows"], read["used"]) == (8, 3)


def test_pace_by_hour_with_very_short_trips_set_aside(run):
    trips = "start,km,minutes\n" + "08:10,1,3\n" * 20 + "17:10,1,5\n" * 20 + "17:10,0.1,3\n" * 5
    travel = run(trips=trips).scenario.travel
    assert (travel.family, travel.pace_sd) == ("lognormal", 0)
    assert [travel.pace * travel.rush[hour] for hour in (8, 12, 17)] == pytest.approx(
        [3, 15**0.5, 5], rel=1e-3
    )


def test_the_detour_is_counted_once(run):
    places = "from_x_km,from_y_km,to_x_km,to_y_km,minutes"
    by_road = run(trips=f"{places},road_km\n" + "1,1,4,5,15,7.5\n" * 5).scenario
    straight = run(trips=f"{places}\n" + "1,1,4,5,15\n" * 5).scenario
    assert (by_road.travel.detour, straight.travel.detour) == (1.5, 1)
    for scenario in (by_road, straight):
        assert scenario.replace(depot=()).legs([[1, 1]], [[4, 5]])[0] == pytest.approx(15, rel=1e-3)


def skewed_trips(count, seed, later=1.0):
    """4 × km^0.7 minutes at the median, 30 % more from 17:00, and `later` times that on the last 30 %."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.sort(rng.uniform(0, 30, count)), unit="D").round(
        "s"
    )
    km = rng.uniform(0.5, 4, count)
    minutes = 4 * km**0.7 * rng.lognormal(0, 0.3, count) * np.where(start.hour == 17, 1.3, 1)
    minutes[round(0.7 * count) :] *= later
    return pd.DataFrame({"start": start, "km": km.round(4), "minutes": minutes.round(4)}).sample(
        frac=1, random_state=0
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_skewed_traffic_is_found_and_its_promises_hold(run, seed):
    result = run(trips=skewed_trips(6000, seed), depot=[60.2, 24.94])
    travel = result.scenario.travel
    assert travel.exponent == pytest.approx(0.7, abs=0.03)
    assert travel.pace * np.median(travel.rush) == pytest.approx(4 * np.exp(0.3**2 / 2), rel=0.03)
    assert travel.pace_sd / travel.pace == pytest.approx(np.expm1(0.3**2) ** 0.5, rel=0.04)
    assert travel.rush[17] / np.median(travel.rush) == pytest.approx(1.3, rel=0.08)
    promises = result.summary["trips"]["promises"]
    assert promises["all"]["trips"] == 1800 and 700 < promises["under_2_km"]["trips"] < 850
    assert promises["all"]["held"] == pytest.approx([0.8, 0.9, 0.95, 0.99], abs=0.03)
    assert "Held on 1,800 trips" in str(result) and "held only" not in str(result)


def test_the_last_trips_judge_the_fit_and_do_not_feed_it(run):
    slower = run(trips=skewed_trips(1000, 0, later=1.5))
    assert slower.scenario.travel == run(trips=skewed_trips(1000, 0)).scenario.travel
    assert slower.summary["trips"]["promises"]["all"]["held"][0] < 0.45
    assert "held only" in " ".join(slower.scenario.evidence.warnings)


@pytest.fixture
def hill(tmp_path):
    """Eight places in a row, 1 km apart from the depot on. East takes 2 minutes a kilometre, and west 4."""
    here, there = (each.ravel() for each in np.mgrid[:8, :8])
    legs = pd.DataFrame({"from_x": here, "from_y": 0, "to_x": there, "to_y": 0, "km": abs(there - here)})
    legs["minutes"] = legs.km * np.where(there > here, 2, 4)
    legs[legs.km > 0].to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv", legs[legs.km > 0]


def test_on_roads_trips_are_fitted_on_the_roads_time_and_places_off_them_are_left_out(run, clean, hill):
    table, legs = hill
    orders = clean[["created_at"]].assign(x_km=1 + clean.index % 7, y_km=[0] * 48 + [9] * 2)
    plain = run(orders, roads=table, depot=[0, 0])
    assert plain.scenario.legs([[0, 0], [3, 0]], [[3, 0], [0, 0]])[0] == pytest.approx([6, 12], rel=0.01)
    assert plain.summary["orders"]["skipped"] == {"off the map": {"count": 2, "lines": [50, 51]}}
    assert not plain.scenario.held_out.rows[:, 3].any()

    trips = legs.assign(minutes=1.5 * legs.minutes**0.6 * legs.km**0.2).drop(columns="km")
    fitted = run(orders, trips, roads=table, depot=[0, 0], trips_file={"coordinate_unit": "km"}).scenario
    assert (fitted.travel.exponent, fitted.travel.road_weight) == pytest.approx((0.8, 0.6), abs=0.01)
    expected = fitted.legs(trips[["from_x", "from_y"]], trips[["to_x", "to_y"]])[0]
    np.testing.assert_allclose(expected, trips.minutes, rtol=0.01)
