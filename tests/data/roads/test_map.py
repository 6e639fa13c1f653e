import re

import numpy as np
import pytest

pytest.importorskip("osmium")

from benchmarks.town import CENTRE, Town
from sddtorch import InputError
from sddtorch.data.roads import find_roads, mapped, osm
from sddtorch.geo import to_map

RESIDENTIAL = 3600 / 25  # seconds a km
RIGHT_ANGLE = 3.75


def near(seconds, km):
    """Either end may lie 10 m from its site."""
    return pytest.approx(seconds, abs=0.021 * seconds / km + 0.5), pytest.approx(km, abs=0.026)


@pytest.fixture
def find(tmp_path):
    def run(town, places=((0.5, 0.0),), vehicle="car", name="town.osm.pbf", depot=CENTRE):
        return find_roads(town.write(tmp_path / name), vehicle, depot, np.array(places, float))

    return run


def block(**south):
    """A square of 1 km, whose south side runs east from the depot."""
    town = Town()
    town.street((0, 0), (0.5, 0), (1, 0), **south)
    town.street((1, 0), (1, 1), (0, 1), (0, 0))
    return town


@pytest.mark.parametrize("name", ["town.osm.pbf", "town.osm"])
def test_a_one_way_street_makes_the_way_back_go_round(find, legs, name):
    found = find(block(oneway="yes"), name=name)
    assert legs(found, (0.2, 0), (0.7, 0)) == near(0.5 * RESIDENTIAL, 0.5)
    assert legs(found, (0.7, 0), (0.2, 0)) == near(3.5 * RESIDENTIAL, 3.5)
    assert "OpenStreetMap" in found.roads.credit


def test_kilometres_are_those_of_the_fastest_path(find, legs):
    town = Town()
    town.street((-0.1, 0), (0, 0))
    town.street((1, 0), (1.1, 0))
    town.street((0, 0), (1, 0), highway="living_street")
    town.street((0, 0), (0.1, 0), (0.1, 0.5), (0.9, 0.5), (0.9, 0), (1, 0), maxspeed="50")
    assert legs(find(town), (-0.05, 0), (1.05, 0)) == near(0.1 * RESIDENTIAL + 2 * 3600 / 40, 2.1)


@pytest.mark.parametrize(
    ("vehicle", "tags", "there", "back"),
    [
        ("car", {"maxspeed": "25 mph"}, 32.19, 32.19),
        ("car", {"highway": "primary", "surface": "cobblestone"}, 30, 30),
        ("car", {"access": "no", "motor_vehicle": "delivery"}, 25, 25),
        ("car", {"maxspeed": "DE:urban"}, 40, 40),
        ("car", {"maxspeed": "RU:urban"}, 48, 48),
        ("car", {"maxspeed": "50 km/h", "maxspeed:backward": "20"}, 40, 16),
        ("car", {"oneway": "yes", "oneway:motor_vehicle": "no", "access": "private"}, 25, 25),
        ("bicycle", {"oneway": "-1"}, 5, 15),
        ("bicycle", {"oneway": "yes", "oneway:bicycle": "no"}, 15, 15),
        ("bicycle", {"highway": "footway"}, 5, 5),
        ("bicycle", {"highway": "cycleway"}, 15, 15),
    ],
)
def test_tags_set_the_speed(find, legs, vehicle, tags, there, back):
    found = find(block(**tags), vehicle=vehicle)
    assert legs(found, (0.2, 0), (0.7, 0)) == near(1800 / there, 0.5)
    assert legs(found, (0.7, 0), (0.2, 0)) == near(1800 / back, 0.5)


def test_lights_cost_seconds_and_a_tunnel_has_no_doors(find, legs):
    town = block(tunnel="yes")
    town.node((0.5, 0), highway="traffic_signals")
    found = find(town, [(0.5, 0), (1, 0.5)])
    assert found.off_map.tolist() == [True, False]
    assert legs(found, (0, 0.11), (1, 0.11)) == pytest.approx((1.22 * RESIDENTIAL + 2, 1.22), abs=0.6)


def test_a_private_street_serves_its_residents_and_is_no_short_cut(find, legs):
    found = find(block(access="private"))
    assert not found.off_map.any()
    assert legs(found, (0, 0.11), (0.5, 0)) == near(0.61 * RESIDENTIAL, 0.61)
    assert legs(found, (0, 0.11), (1, 0.11)) == near(2.78 * RESIDENTIAL, 2.78)


def test_a_street_may_be_one_way_for_motors_alone(find, legs):
    town = block(**{"oneway:motor_vehicle": "yes"})
    assert legs(find(town), (0.7, 0), (0.2, 0)) == near(3.5 * RESIDENTIAL, 3.5)
    assert legs(find(town, vehicle="bicycle"), (0.7, 0), (0.2, 0)) == near(120, 0.5)


@pytest.mark.parametrize("ids", [r"\d+", "2"])
def test_the_new_nodes_of_a_map_editor_have_negative_ids(tmp_path, legs, ids):
    path = block().write(tmp_path / "town.osm")
    text, changed = re.subn(rf'(node id|nd ref)="({ids})"', r'\1="-\2"', path.read_text())
    path.write_text(text)
    found = find_roads(path, "car", CENTRE, np.array([[0.5, 0.0]]))
    assert changed and legs(found, (0.2, 0), (0.7, 0)) == near(0.5 * RESIDENTIAL, 0.5)


@pytest.mark.parametrize("barrier", ["bollard", "fence"])
def test_a_barrier_stops_cars_only(find, legs, barrier):
    town = block()
    town.node((0.5, 0), barrier=barrier)
    assert legs(find(town), (0.2, 0), (0.7, 0)) == near(3.5 * RESIDENTIAL, 3.5)
    assert legs(find(town, vehicle="bicycle"), (0.2, 0), (0.7, 0)) == near(120, 0.5)


@pytest.mark.parametrize(
    ("rule", "onto", "tags", "turns"),
    [
        ("no_left_turn", "north", {}, False),
        ("only_straight_on", "east", {}, False),
        ("", "north", {"restriction:motor_vehicle": "no_left_turn"}, False),
        ("only_left_turn", "north", {}, True),
        ("no_left_turn", "north", {"except": "psv;motorcar"}, True),
    ],
)
def test_turns_take_time_and_obey_signs(find, legs, rule, onto, tags, turns):
    town = Town()
    west = town.street((0, 0), (0.5, 0))
    arms = {"east": town.street((0.5, 0), (0.8, 0)), "north": town.street((0.5, 0), (0.5, 0.5))}
    town.sign(rule, west, (0.5, 0), arms[onto], **tags)
    km = 0.6 if turns else 1.2
    seconds, length = legs(find(town), (0.21, 0), (0.5, 0.31))
    assert length == pytest.approx(km)
    assert seconds == pytest.approx(km * RESIDENTIAL + RIGHT_ANGLE + (0 if turns else 20), abs=0.6)


def test_anchors_and_offsets_follow_a_grid_beyond_the_customers(find, legs):
    rng = np.random.default_rng(1)
    found = find(Town().grid(4, side=0.4), rng.uniform(0, 0.5, (50, 2)))
    assert len(found.roads.seconds) < len(found.roads.sites) / 2
    ends = rng.uniform(-1.6, 1.6, (2, 500, 2))
    for axis in range(2):  # from a street that runs north to one that runs east, so with one turn
        ends[axis, :, axis] = np.round(ends[axis, :, axis] / 0.4) * 0.4
    blocks = np.abs(ends[0] - ends[1]).sum(axis=1)
    seconds, km = legs(found, *ends)
    assert np.quantile(np.abs(km - blocks), 0.9) < 0.08
    assert np.quantile(np.abs(seconds - blocks * RESIDENTIAL - RIGHT_ANGLE), 0.9) < 12
    assert found.roads.pace == pytest.approx(RESIDENTIAL / 60, rel=0.1)
    sites = found.roads.sites
    anchor = found.roads.anchor
    pairs = np.flatnonzero(anchor[:-1] == anchor[1:])
    assert np.median(legs(found, sites[pairs], sites[pairs + 1])[1]) > 0.01


def test_roads_far_from_the_customers_are_left_out_but_for_detours(find, legs):
    town = Town()
    town.street((0, 0), (0, 0.5))
    town.street((1, 0), (1, 0.5))
    town.street((0, 0.5), (0, 7), highway="primary")
    town.street((0, 7), (1, 7), highway="primary")
    town.street((1, 7), (1, 0.5), highway="primary")
    town.street((1, 7), (5, 7))
    town.street((0, 7), (0, 40), highway="primary")
    town.street((0, 40), (9, 40), highway="primary")
    found = find(town, [(1, 0.2)])
    assert legs(found, (0, 0), (1, 0))[1] == pytest.approx(15, abs=0.03)
    assert found.roads.nodes[:, 0].max() == pytest.approx(1, abs=0.001)


def test_customers_off_the_map_are_counted(find, legs):
    town = block()
    town.street((2, 0), (2, 0.3))
    found = find(town, [(0.5, 0.1), (0.5, -3), (2, 0.1), (1, 0.5)])
    assert found.off_map.tolist() == [False, True, True, False]
    assert re.match(r"2 of 4 orders are off the map.*up to 3\.0 km", found.notes[0])
    assert "46.97" not in found.notes[0]
    assert np.isnan(legs(found, (0, 0), (0.5, -3))[0])


def test_a_large_drawing_loses_its_slowest_roads(find, monkeypatch):
    town = block(highway="primary")
    town.street((0.5, 0), (0.5, 0.3), (0.7, 0.3), highway="service")
    whole = find(town).roads
    monkeypatch.setattr(mapped, "MAX_NODES", len(whole.nodes) - 1)
    assert len(find(town).roads.nodes) == len(whole.nodes) - 2


def test_a_map_read_through_a_file_or_with_ways_first_is_the_same(tmp_path, monkeypatch):
    path = block(oneway="yes").write(tmp_path / "town.osm")
    places = np.array([[0.5, 0]])
    expected = find_roads(path, "car", CENTRE, places).roads
    head, nodes, ways = re.split(r"(?=<node id=\"1\"|<way id=\"1\")", path.read_text().replace("</osm>", ""))
    path.write_text(head + ways.replace('<nd ref="1"/>', '<nd ref="99"/><nd ref="1"/>', 1) + nodes + "</osm>")
    monkeypatch.setattr(osm, "IN_MEMORY", 0)
    assert find_roads(path, "car", CENTRE, places).roads == expected


@pytest.mark.parametrize(
    ("depot", "places", "message"),
    [
        ((60.17, 24.94), [(0.5, 0)], r"map of another place.*\[47,8\].*\[60.17,24.94\]"),
        (CENTRE[::-1], [(0.5, 0)], "latitude and longitude are swapped"),
        (to_map(0.5, -0.9, CENTRE), [(0, 0.9)], r"0.9 km from any street.*depot=\[47,8\.006"),
        (to_map(1.6, 0.1, CENTRE), [(-1, -0.1)], r"on an island.*depot=\[47\.00.*0.6 km away"),
        (CENTRE, [(-3, 0), (-4, 0)], "2 of 2 orders are off the map.*Give roads that cover"),
    ],
)
def test_a_depot_or_customers_that_do_not_fit_the_map(find, depot, places, message):
    town = block()
    town.street((1.6, 0), (1.6, 0.2))
    with pytest.raises(InputError, match=message):
        find(town, places, depot=depot)


@pytest.mark.parametrize("name", ["town.osm.pbf", "town.osm"])
@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda data: b"", lambda data: b"<html></html>"])
def test_a_cut_off_or_foreign_map(tmp_path, name, damage):
    path = block().write(tmp_path / name)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="is cut off, or is no OpenStreetMap file"):
        find_roads(path, "car", CENTRE, np.ones((1, 2)))


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_BYTES", "osmium extract --bbox 7.8"), ("MAX_POINTS", "points of road")]
)
def test_limits_of_size(find, monkeypatch, limit, message):
    monkeypatch.setattr(osm, limit, 3)
    with pytest.raises(InputError, match=message):
        find(block())


def test_other_mistakes(find, tmp_path):
    paths = Town()
    paths.street((0, 0), (1, 0), highway="cycleway")
    with pytest.raises(InputError, match="no roads for this vehicle"):
        find(paths)
    with pytest.raises(InputError, match="vehicle must be one of car, bicycle"):
        find(paths, vehicle="van")
    with pytest.raises(InputError, match="needs orders with latitude and longitude"):
        find_roads(tmp_path / "town.osm.pbf", "car", (0, 0), np.ones((1, 2)), unit=1.0)
    with pytest.raises(InputError, match=r"Cannot read roads=.*No such file"):
        find_roads(tmp_path / "missing.osm.pbf", "car", CENTRE, np.ones((1, 2)))
