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


def test_impossible_trips_are_counted(run):
    read = run(trips="km,minutes\n" + "2,8\n" * 3 + "0,8\n2,-1\n50,1\n1,600\n,8\n").summary["trips"]
    assert [each["lines"] for each in read["skipped"].values()] == [[9], [5, 6], [7, 8]]
    assert (read["rows"], read["used"]) == (8, 3)


def test_pace_by_hour_with_very_short_trips_set_aside(run):
    trips = "start,km,minutes\n" + "08:10,1,3\n" * 20 + "17:10,1,5\n" * 20 + "17:10,0.1,3\n" * 5
    travel = run(trips=trips).scenario.travel
    assert (travel.pace, travel.pace_sd) == (4, pytest.approx(0, abs=1e-6))
    assert (travel.rush[8], travel.rush[12], travel.rush[17]) == (0.75, 1, 1.25)


def test_the_detour_is_counted_once(run):
    places = "from_x_km,from_y_km,to_x_km,to_y_km,minutes"
    by_road = run(trips=f"{places},road_km\n" + "1,1,4,5,15,7.5\n" * 5).scenario.travel
    straight = run(trips=f"{places}\n" + "1,1,4,5,15\n" * 5).scenario.travel
    assert (by_road.pace, by_road.detour, straight.pace, straight.detour) == (2, 1.5, 3, 1)
