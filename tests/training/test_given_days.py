"""Days from a table. Unless a test says otherwise, a km takes 2 minutes, as do loading and service."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sddtorch
import sddtorch.data
from sddtorch import InputError, PolicySettings, PriceRules, Scenario, Shift, Travel, build_policy, rollout

NAN = np.nan
EAGER = Scenario(travel=Travel(pace=2, pace_sd=0), deadlines=(120, 240), utilities=(60, 30))
ONE_PRICE = PriceRules(floor=1, cap=1)
ONE = {"time": [10], "x": [3], "y": [4]}
PLACES = [[3, 4], [0, 0], [0, 5]]
MINUTES = [[0, 11, 6], [15, 0, 9], [7, 9, 0]]
KM = [[0, 6, 4], [7, 0, 5], [4, 5, 0]]


def play(table, scenario=EAGER, **changes):
    """Every customer takes the first option on offer, at a price of 1."""
    settings = PolicySettings("fix", alpha=1, rules=ONE_PRICE, min_on_time=0.5)
    return rollout(build_policy(scenario.replace(**changes), settings), requests=table)


def on_a_line(time, x, **columns):
    return {"time": time, "x": x, "y": [0] * len(x), **columns}


def stops(played):
    return [rows.tolist() for rows in played.tours.requests]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_one_request_is_one_tour(kind):
    played = play(kind(ONE))
    tours = played.tours
    assert_allclose([*tours.loading, *played.arrival, *tours.returned, *tours.km], [10, 22, 34, 10])


def test_results_are_in_the_order_of_an_unsorted_table():
    played = play(pd.DataFrame(on_a_line([200, 10, 100], [1, 2, 3]), index=[7, 8, 9]))
    assert_allclose(played.arrival, [204, 16, 108])
    assert stops(played) == [[1], [2], [0]]


def test_a_day_with_no_row_is_empty():
    played = play(on_a_line([10, 10, 50], [1, 2, 3], day=[2, 0, 2]))
    assert played.profit.tolist() == [1, 0, 2]
    assert (played.day.tolist(), played.tours.day.tolist()) == ([2, 0, 2], [0, 2, 2])


def test_a_tour_leaves_to_arrive_as_its_window_opens():
    played = play(ONE | {"earliest": [100], "deadline": [130]})
    assert_allclose([*played.tours.loading, *played.arrival], [88, 100])


def test_a_vehicle_waits_at_the_door_until_a_window_opens():
    # The second order cannot have a tour of its own, which would arrive at 100 + 2 + 20 + 2 + 22 = 146.
    played = play(on_a_line([0, 1], [10, 11], earliest=[100, 110], deadline=[101, 120]))
    assert_allclose([*played.arrival, *played.tours.returned], [100, 104, 110 + 2 + 22])


def test_a_window_that_cannot_be_kept_is_not_offered():
    played = play(on_a_line([10, 10], [5, 5], deadline=[21.9, 22.1], day=[0, 1]))
    assert played.choices.tolist() == [-2, 0]
    assert_allclose(played.arrival, [NAN, 22])


def test_a_day_with_no_booking_has_no_tours():
    assert stops(play(ONE | {"deadline": [11]})) == []


def test_only_a_request_with_no_window_gets_the_menu():
    windows = {"earliest": [None, None, 60], "deadline": [None, 300, 90]}
    played = play(on_a_line([10, 10, 10], [1, 1, 1], day=[0, 1, 2], **windows))
    assert_allclose(played.prices, [[1, 1], [1, NAN], [1, NAN]])
    assert_allclose(played.arrival, [14, 14, 60])


def test_an_own_deadline_may_be_later_than_the_menus():
    played = play(on_a_line([0, 0], [50, 50], day=[0, 1], deadline=[NAN, 110]), deadlines=(30, 60))
    assert_allclose(played.arrival, [NAN, 102])


def test_a_window_for_the_evening_does_not_block_the_day():
    played = play(
        on_a_line([0, 10], [5, -5], earliest=[400, NAN], deadline=[430, NAN]), picking=1, capacity=1
    )
    assert_allclose(played.arrival, [400, 23])


def test_orders_that_arrive_together_are_listed_as_they_were_served():
    table = on_a_line([1, 0], [5, 5], earliest=[55, 50], deadline=[56, 51])
    played = play(table, service=0)
    assert (played.arrival.tolist(), stops(played)) == ([50, 50], [[1, 0]])


@pytest.mark.parametrize(("picking", "unknown"), [(0, 204), (7, 211)])
def test_an_order_is_loaded_once_it_is_ready(picking, unknown):
    played = play(on_a_line([10, 100, 200], [1, 1, 1], ready=[40, -5, NAN]), picking=picking)
    assert_allclose(played.arrival, [44, 104, unknown])


@pytest.mark.parametrize(("size", "tours"), [(2, [[0], [1, 2]]), (3, [[0], [1]])])
def test_sizes_share_a_tour_up_to_the_capacity(size, tours):
    played = play(on_a_line([0, 1, 2], [10, 1, 2], size=[1, 3, size]), capacity=5)
    assert [sorted(rows) for rows in stops(played)] == tours


def test_an_order_is_loaded_at_its_own_origin_or_else_the_nearest():
    table = on_a_line([0, 0], [5, 5], day=[0, 1], origin_x=[0, NAN], origin_y=[0, NAN])
    played = play(table, origins=((0, 0), (8, 0)))
    assert played.tours.origin.tolist() == [[0, 0], [8, 0]]
    assert_allclose(played.arrival, [2 + 10, 16 + 2 + 6])


@pytest.mark.parametrize("margin", [0, 3])
def test_a_given_margin_counts_in_profit(margin):
    assert play(ONE | {"margin": [8]}, margin=margin, walk_away=0.5).profit.tolist() == [1 + 4]


def test_a_basket_follows_a_given_margin():
    table = on_a_line([0, 1, 2], [1, 1, 1], margin=[8, 8, NAN], basket=[NAN, 50, NAN])
    assert play(table, margin=3, margin_rate=0.25).options.basket.tolist() == [32, 50, 12]


def test_a_trace_plays_back(tmp_path):
    scenario = EAGER.replace(orders=12, deadlines=(120,), utilities=(60,), vehicles=2)
    policy = build_policy(scenario, PolicySettings("fix", alpha=0.02))
    sddtorch.evaluate(policy, days=3, baselines=False, trace=True, threads=1, progress=False).save(tmp_path)
    trace = pd.read_csv(tmp_path / "requests.csv")
    assert trace.arrival.count() > 20
    assert_allclose(rollout(policy, requests=trace).arrival, trace.arrival)


@pytest.mark.filterwarnings("error")
def test_an_id_and_missing_values_of_pandas_are_accepted():
    table = pd.DataFrame(on_a_line([10, 50], [1, 1], id=["a", "b"], ready=[20, None])).convert_dtypes()
    assert_allclose(play(table).arrival, [24, 54])


def test_an_unused_column_is_named_in_a_warning():
    with pytest.warns(UserWarning, match="not used: due, price") as caught:
        play(ONE | {"due": [30], "price": [2]})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[10, 3, 4]], "a data frame or a dict of columns, not a list"),
        ({"time": [10], "x": [3]}, "no column y"),
        (ONE | {"dedline": [30]}, "'dedline'. Rename it deadline"),
        (ONE | {"READY ": [30]}, "Rename it ready"),
        (ONE | {"size": ["large"]}, "size of requests must hold plain numbers"),
        (ONE | {"time": pd.to_timedelta([5], "min")}, "time of requests must hold plain numbers"),
        (ONE | {"size": [1, 2]}, "size of requests needs one number for each"),
        (ONE | {"size": 1}, "size of requests needs one number for each"),
        (on_a_line([], []), "needs one number for each"),
        (on_a_line([1, 2, 3], [1, NAN, np.inf]), "In 2 of the requests, x is not a number .* row 1,"),
        (ONE | {"size": [-1]}, "size is not a number from 0"),
        (ONE | {"day": [NAN]}, "day is not a number"),
        (ONE | {"day": [0.5]}, "day is not a whole number"),
        (ONE | {"day": [50_000]}, "day is 50,000 or more"),
        (on_a_line([421, 5], [1, 1]), r"time is after env.last_order \(420\).* row 0,"),
        (ONE | {"earliest": [30]}, "earliest has no deadline"),
        (ONE | {"deadline": [9]}, "deadline is before"),
        (ONE | {"earliest": [30], "deadline": [29]}, "deadline is before"),
        (ONE | {"origin_x": [0]}, "only one of origin_x and origin_y"),
        (ONE | {"origin_x": [0], "origin_y": [0.2]}, "not one of env.origins"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        play(table, vehicles=2)


@pytest.mark.parametrize("exponent", [1, 0.7])
def test_own_roads_give_each_direction_its_minutes_and_km(exponent):
    scenario = EAGER.replace(travel=Travel(pace=3, pace_sd=0, detour=1.3, exponent=exponent))
    played = play(ONE, scenario.with_roads(PLACES, MINUTES, KM))
    assert_allclose([*played.arrival, *played.tours.returned, *played.tours.km], [27, 40, 13])


def test_own_roads_are_rounded_to_the_nearest_second_and_ten_metres():
    scenario = EAGER.with_roads([[0, 0], [1, 0]], [[0, 1.01], [1, 0]], [[0, 1.236], [1, 0]])
    assert_allclose(scenario.legs([[0, 0]], [[1, 0]]), [[61 / 60], [1.24]])


def test_a_request_counts_as_the_nearest_place_within_reach():
    table = ONE | {"x": [4.5]}
    assert_allclose(play(table, EAGER.with_roads(PLACES, MINUTES, KM, reach=2)).arrival, [27])
    with pytest.raises(InputError, match="off the map"):
        play(table, EAGER.with_roads(PLACES, MINUTES, KM))


def test_a_checkpoint_keeps_own_roads(tmp_path):
    scenario = EAGER.with_roads(PLACES, MINUTES, KM)
    sddtorch.save(build_policy(scenario, PolicySettings("fix", alpha=0.02)), tmp_path / "checkpoint.pt")
    assert_allclose(rollout(sddtorch.load(tmp_path / "checkpoint.pt"), requests=ONE).arrival, [27])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"places": "Berlin"}, "places must be rows of x and y"),
        ({"places": [[0, 0], [1, NAN], [2, 2]]}, "places must be rows of x and y"),
        ({"places": np.arange(20_002).reshape(-1, 2)}, "10,000 of them at most"),
        ({"places": [[0, 0], [1, 1], [1, 1]]}, "the same place twice"),
        ({"places": [[0, 1], [1, 1], [2, 2]]}, r"lacks the point \(0, 0\)"),
        ({"minutes": MINUTES[:2]}, "minutes must be numbers, in a row and a column for each of 3"),
        ({"minutes": np.diag([1093, 0], 1)}, r"minutes\[0, 1\] must be from 0 to 1,092, not 1093"),
        ({"minutes": np.diag([0, NAN], 1)}, r"minutes\[1, 2\] must be"),
        ({"km": np.diag([656, 0], -1)}, r"km\[1, 0\] must be from 0 to 655"),
        ({"km": np.diag([-1, 0], 1)}, r"km\[0, 1\] must be"),
        ({"reach": 0}, "^reach must be a number above 0"),
    ],
)
def test_bad_roads_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        EAGER.with_roads(**{"places": PLACES, "minutes": MINUTES, "km": KM} | changes)


def random_requests(rng, places, origins, count=150):
    time = rng.uniform(0, 400, count)
    kind = rng.integers(3, size=count)  # the menu, an own deadline, or an own window
    opens = time + rng.uniform(0, 150, count) * (kind == 2)
    table = pd.DataFrame(places[rng.integers(len(places), size=count)], columns=["x", "y"])
    table[["origin_x", "origin_y"]] = origins[rng.integers(len(origins), size=count)]
    return table.assign(
        day=rng.choice([0, 1, 3], count),
        time=time,
        earliest=np.where(kind == 2, opens, NAN),
        deadline=np.where(kind > 0, opens + rng.uniform(5, 90, count), NAN),
        ready=time + rng.choice([0, 10, 25], count),
        size=rng.integers(1, 4, count),
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("roads", [False, True])
@pytest.mark.parametrize("name", ["fix", "joint"])
def test_tours_pass_an_audit(name, roads, seed, make_policy):
    """Each tour is driven again from the table alone. Odd seeds have three origins and no returns."""
    rng = np.random.default_rng(seed)
    places = np.vstack([[0, 0], rng.uniform(-5, 5, (30, 2))])
    origins = places[: 3 if seed % 2 else 1]
    shifts = [Shift(1, 0, 300), Shift(1, 0, 480), Shift(1, 120, 480)]
    scenario = EAGER.replace(origins=origins, returns=seed % 2 == 0, roster=shifts, capacity=6)
    minutes = 2 * np.linalg.norm(places[:, None] - places, axis=2)
    if roads:
        minutes = np.ceil(minutes + np.maximum(places[:, None, 0] - places[:, 0], 0))
        scenario = scenario.with_roads(places, minutes, minutes / 2)
    table = random_requests(rng, places, origins)
    policy = make_policy(scenario, name, rules=PriceRules(floor=5, cap=5), min_on_time=0.5, alpha=1)
    played = rollout(policy, requests=table)
    tours = played.tours

    def site(*point):
        return places.tolist().index(list(point))

    booked = np.flatnonzero(played.choices >= 0).tolist()
    assert sorted(row for rows in stops(played) for row in rows) == booked
    assert len(booked) > 60 and max(map(len, stops(played))) > 1
    free, profit = {}, np.zeros(4)
    for tour, rows in enumerate(stops(played)):
        day, vehicle, clock = (each[tour].item() for each in (tours.day, tours.vehicle, tours.loading))
        orders = table.iloc[rows]
        since, at = free.get((day, vehicle), (shifts[vehicle].start, 0))
        origin = site(*tours.origin[tour].tolist())
        assert clock >= max(since + minutes[at, origin], orders.ready.max()) - 1e-9
        assert orders["size"].sum() <= 6
        clock, at = clock + 2, origin
        for order in orders.itertuples():
            assert (order.day, site(order.origin_x, order.origin_y)) == (day, origin)
            clock, at = clock + minutes[at, site(order.x, order.y)], site(order.x, order.y)
            assert played.arrival[order.Index].item() == pytest.approx(clock)
            on_the_menu = order.time + scenario.deadlines[played.choices[order.Index]]
            profit[day] += 5 if clock <= np.nan_to_num(order.deadline, nan=on_the_menu) else -2
            clock = np.fmax(clock, order.earliest) + 2
        if scenario.returns:
            clock, at = clock + minutes[at, 0], 0
        assert tours.returned[tour].item() == pytest.approx(clock)
        free[day, vehicle] = clock, at
    assert_allclose(played.profit, profit)


@pytest.mark.parametrize("file", ["meals.py", "learning_case.py"])
def test_a_benchmark_uses_only_public_names(file):
    used = set()
    for node in ast.walk(ast.parse((Path(__file__).parents[2] / "benchmarks" / file).read_bytes())):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            used.add(ast.unparse(node))
    public = {f"{module.__name__}.{name}" for module in (sddtorch, sddtorch.data) for name in module.__all__}
    assert {name for name in used if name.startswith("sddtorch.") and "(" not in name} <= public
