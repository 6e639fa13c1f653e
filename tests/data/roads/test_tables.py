import itertools

import numpy as np
import pandas as pd
import pytest

from sddtorch import InputError
from sddtorch.data import calibrate
from sddtorch.data.roads import find_roads, read_instance, table
from sddtorch.geo import to_map

DEPOT = (47.0, 8.0)
PLACES = np.array([[1.0, 0.0], [0.0, 0.0], [0.0, 2.0]])
MINUTES = np.array([[0, 3, 7.5], [4, 0, 5], [9, 6, 0]])
INSTANCE = """NAME : three
DIMENSION : 3
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : FULL_MATRIX
VEHICLES : 2
CAPACITY : 10
EDGE_WEIGHT_SECTION
0 600 900
660 0 300
840 360 0
NODE_COORD_SECTION
1 100 100
2 400 100
3 400 500
DEMAND_SECTION
1 0
2 4
3 7
SERVICE_TIME_SECTION
1 0
2 120
3 240
TIME_WINDOW_SECTION
1 0 18000
2 0 9000
3 0 9000
DEPOT_SECTION
1
-1
EOF
"""


def rows():
    degrees = np.column_stack(to_map(*PLACES.T, DEPOT))
    legs = [
        (*degrees[a], *degrees[b], MINUTES[a, b], 1 + a + b) for a, b in itertools.permutations(range(3), 2)
    ]
    return pd.DataFrame(legs, columns=["from_lat", "from_lon", "to_lat", "to_lon", "minutes", "km"])


def in_other_words(frame):
    frame = frame.assign(minutes=60 * frame.minutes, km=1000 * frame.km)
    return frame.set_axis(
        ["Origin Lat", "Origin Lng", "lat_dest", "lon_dest", "Duration (s)", "distance_m"], axis=1
    )


def in_pairs(frame):
    ends = {
        end: frame[f"{end}_lat"].astype(str) + ", " + frame[f"{end}_lon"].astype(str)
        for end in ("from", "to")
    }
    return frame[["minutes", "km"]].assign(**ends)


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig", index=False),
        lambda frame, path: frame.to_csv(path, sep="\t", encoding="utf-16"),
        lambda frame, path: in_other_words(frame).to_csv(path),
        lambda frame, path: in_pairs(frame).to_csv(path),
        lambda frame, path: (
            frame.assign(km=frame["km"] * 1000)
            .rename(columns={"to_lat": "dstlat", "to_lon": "dstlon", "km": "distancem"})
            .to_csv(path)
        ),
        lambda frame, path: in_pairs(frame).rename(columns={"from": "source", "to": "target"}).to_csv(path),
        lambda frame, path: frame.rename(columns={"to_lat": "dst_lat", "to_lon": "dst_lon"}).to_csv(path),
        lambda frame, path: frame.to_csv(path, compression="gzip"),
        lambda frame, path: path.write_text("Legs of the town\n\n" + frame.to_csv(index=False)),
    ],
)
def test_every_leg_of_a_table_is_kept(tmp_path, legs, write):
    write(rows(), tmp_path / "legs")
    found = find_roads(tmp_path / "legs", "car", DEPOT, np.array([[1, 0.1], [0, 2], [9, 9]]))
    seconds, km = legs(found, np.repeat(PLACES, 3, axis=0), np.tile(PLACES, (3, 1)))
    assert seconds == pytest.approx(60 * MINUTES.ravel())
    assert km == pytest.approx([0, 2, 3, 2, 0, 4, 3, 4, 0])
    assert found.roads.pace == pytest.approx(34.5 / 18)
    assert found.off_map.tolist() == [False, False, True]


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_table_may_have_more_rows_than_a_log(tmp_path, monkeypatch, write):
    monkeypatch.setattr("sddtorch.data.reading.table.MAX_ROWS", 0)
    write(pd.concat([rows()] * 50, ignore_index=True), tmp_path / "legs")
    assert find_roads(tmp_path / "legs", "car", DEPOT, PLACES[::2]).roads.pace == pytest.approx(34.5 / 18)


def test_three_decimals_are_never_thousands(tmp_path):
    text = "from_x;from_y;to_x;to_y;minutes;km\n0;0;1;0;2,500;1\n1;0;0;0;2,500;1\n"
    (tmp_path / "legs").write_text(text)
    assert find_roads(tmp_path / "legs", "car", (0, 0), PLACES, 1.0).roads.pace == pytest.approx(2.5)


def test_a_pair_may_be_of_whole_numbers(tmp_path):
    (tmp_path / "legs").write_text('from,to,minutes\n"0,0","3,4",10\n"3,4","0,0",10\n')
    assert find_roads(tmp_path / "legs", "car", (0, 0), PLACES, 1.0).roads.sites.tolist() == [[0, 0], [3, 4]]


def test_a_large_table_in_metres_without_distances(tmp_path, legs, monkeypatch):
    monkeypatch.setattr(table, "EXACT_PLACES", 60)
    places = np.random.default_rng(0).uniform(0, 3000, (100, 2))
    starts = np.repeat(places, 100, axis=0)
    ends = np.tile(places, (100, 1))
    km = np.hypot(*(ends - starts).T) / 1000
    frame = pd.DataFrame(np.hstack([starts, ends]), columns=["from_x", "from_y", "to_x", "to_y"])
    minutes = 2 * km + (ends[:, 0] % 1 < 0.5) * (km > 0)  # Some doors take a minute more to reach.
    frame.assign(minutes=minutes).to_parquet(tmp_path / "legs.parquet")
    depot = places[7] / 1000
    found = find_roads(tmp_path / "legs.parquet", "car", depot, places / 1000 - depot, unit=0.001)
    seconds, length = legs(found, starts / 1000 - depot, ends / 1000 - depot)
    assert len(found.roads.seconds) <= 60
    assert np.median(np.abs(seconds - 60 * minutes)) < 6
    assert length.mean() == pytest.approx(1.3 * km.mean(), rel=0.02)
    assert "no km" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "depot", "message"),
    [
        (lambda frame: frame[1:], DEPOT, r"no time for 1 of the 6 legs.*from \[47,8.01319\] to \[47,8\]"),
        (lambda frame: frame.replace({"minutes": {9: "n/a"}}), DEPOT, "no time for 1 of the 6 legs"),
        (lambda frame: pd.concat([frame, frame[:1].assign(minutes=-1)]), DEPOT, "a negative time for 1 of"),
        (lambda frame: frame.assign(km=-frame.km), DEPOT, "a negative distance for 6 of"),
        (lambda frame: frame.assign(minutes=0), DEPOT, "takes no time"),
        (lambda frame: frame.assign(minutes=99999), DEPOT, "limits are 18 hours"),
        (lambda frame: frame.drop(columns="minutes"), DEPOT, "no column minutes"),
        (lambda frame: frame.drop(columns="to_lon"), DEPOT, "no column to_lon"),
        (
            lambda frame: frame.replace({"to_lon": {8.0: np.nan}}),
            DEPOT,
            "'to' place in 4 rows, first on line 2",
        ),
        (lambda frame: pd.DataFrame({"from": [1], "to": [2], "minutes": [3]}), DEPOT, "no column from_lat"),
        (lambda frame: pd.DataFrame({"name": ["a"]}), DEPOT, "roads takes an OpenStreetMap map"),
        (lambda frame: frame, DEPOT[::-1], "latitude and longitude are swapped"),
        (lambda frame: frame, (46.0, 8.0), r"is not in roads.*\[47,8\], 111.2 km away"),
        (lambda frame: frame.sample(3001, replace=True).assign(to_lat=range(3001)), DEPOT, "from 2 to 3,000"),
    ],
)
def test_a_bad_table(tmp_path, change, depot, message):
    change(rows()).to_csv(tmp_path / "legs.csv", index=False)
    with pytest.raises(InputError, match=message):
        find_roads(tmp_path / "legs.csv", "car", depot, PLACES)


def test_an_instance_gives_its_day_and_its_table(tmp_path, legs):
    pytest.importorskip("vrplib")
    path = tmp_path / "three.txt"
    path.write_text(INSTANCE)
    instance = read_instance(path)
    assert instance.sizes.tolist() == [0, 4, 7]
    assert (instance.capacity, instance.vehicles, instance.service, instance.day) == (10, 2, 3, 300)
    places = (instance.coordinates - 100) * instance.unit
    found = find_roads(path, "car", (100 * instance.unit,) * 2, places[1:], instance.unit)
    assert legs(found, places, np.roll(places, -1, axis=0))[0] == pytest.approx([600, 300, 840])
    assert found.roads.pace == pytest.approx(2.25, rel=0.01)


def test_an_instance_is_calibrated_without_a_log_and_settings_go_before_it(tmp_path):
    pytest.importorskip("vrplib")
    path = tmp_path / "three.txt"
    path.write_text(INSTANCE)
    done = calibrate(roads=path, capacity=12, shift={"start": "22:00"}, out=tmp_path / "out", check=False)
    scenario = done.scenario
    assert (scenario.capacity, scenario.vehicles, scenario.service) == (12, 2, 3)
    assert (scenario.shift_start, scenario.last_order, scenario.shift_end) == (1320, 200, 300)
    places = scenario.area.places.rows
    by_size = places[np.argsort(places[:, -1])]
    assert by_size[:, -1].tolist() == [4, 7]
    assert scenario.legs(np.zeros((2, 2)), by_size[:, :2])[0] == pytest.approx([10, 15], rel=0.001)
    assert "does not say when they were placed" in " ".join(done.summary["notes"])
    with pytest.raises(InputError, match="calibrate needs orders=FILE"):
        calibrate(roads=tmp_path / "town.osm.pbf", out=tmp_path / "none")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INSTANCE[:170], "is cut off"),
        (INSTANCE.replace("660 0 300", "660 0"), "rows differ in length"),
        (INSTANCE.replace("3 7\n", ""), "DEMAND_SECTION is not of 3 whole rows"),
        (INSTANCE.replace("660", "-660"), "a negative time"),
        (INSTANCE.replace("1\n-1", "1\n2\n-1"), "one depot"),
        (INSTANCE.replace("DIMENSION : 3", "DIMENSION : 30000"), "from 2 to 3,000"),
    ],
    ids=range(6),
)
def test_a_bad_instance(tmp_path, text, message):
    pytest.importorskip("vrplib")
    (tmp_path / "three.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        find_roads(tmp_path / "three.txt", "car", (1, 1), PLACES, unit=0.01)


def test_a_place_that_is_no_time_from_everywhere_is_named(tmp_path):
    here, there = (each.ravel() for each in np.mgrid[:5, :5])
    minutes = 3 * abs(there - here) * (here != 3) * (there != 3)
    legs = pd.DataFrame({"from_x": here, "from_y": 0, "to_x": there, "to_y": 0, "minutes": minutes})
    legs.to_csv(tmp_path / "legs.csv", index=False)
    with pytest.raises(InputError, match=r"a place, \[3,0\], with 0 seconds on 8 legs"):
        find_roads(tmp_path / "legs.csv", "car", (0, 0), PLACES, 1.0)


def test_an_instance_in_solomons_format(tmp_path):
    heading = "CUST NO.  XCOORD.  YCOORD.  DEMAND  READY TIME  DUE DATE  SERVICE  TIME"
    text = f"TWO\n\nVEHICLE\nNUMBER CAPACITY\n3 50\n\nCUSTOMER\n{heading}\n\n"
    text += "0 10 10 0 0 480 0\n1 13 14 7 0 480 4\n2 10 22 9 0 480 6\n"
    (path := tmp_path / "two.txt").write_text(text)
    instance = read_instance(path)
    assert (instance.vehicles, instance.capacity, instance.service, instance.day) == (3, 50, 5, 480)
    assert instance.seconds[0].tolist() == [0, 300, 720]
    path.write_text(text[:-5])
    with pytest.raises(InputError, match="Solomon's format"):
        read_instance(path)
