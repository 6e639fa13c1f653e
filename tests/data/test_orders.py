import numpy as np
import pandas as pd
import pytest

from sddtorch.checks import InputError
from sddtorch.data.fitting import demand
from sddtorch.world.days import Stream, draw_days


def test_bad_rows_are_counted_by_reason_with_their_lines(run, clean):
    bad = [
        "1,2024-03-11 10:00,NaN ,24.94",
        "2,2024-03-11 10:00,60.17,#N/A",
        "3,2024-03-11 10:00,0,0",
        "4,2024-03-11 10:00,61.5,23.76",
        "",
        "100,2024-03-10 09:15:00,60.17,24.94",
        "5,soon,60.17,24.94",
        "6,,60.17,24.94",
        "7,1970-01-01 00:00,60.17,24.94",
        "8,2024-03-11 10:00,60,17,24,94",
        "9,2024-03-11 10:00,about 60.17,24.94",
        "10,2024-03-11 10:00,601.7,24.94",
    ]
    read = run(clean.to_csv(index=False) + "\n".join(bad)).summary["orders"]
    assert (read["rows"], read["used"], read["days"]) == (61, 50, 5)
    assert {reason: each["lines"] for reason, each in read["skipped"].items()} == {
        "no coordinate": [52, 53],
        "coordinates of 0, 0": [54],
        "in another city, over 25 km away": [55],
        "repeated order id": [57],
        "unreadable time": [58],
        "no time": [59],
        "date far from the rest": [60],
        "more fields than the header": [61],
        "unreadable coordinate": [62],
        "coordinates out of range": [63],
    }


def test_ids_that_start_again_each_day_are_no_repeats(run, is_clean, clean):
    is_clean(clean.assign(order_id=clean.index % 10))
    with pytest.raises(InputError, match=r"orders_file\.id=none"):
        run(clean.assign(order_id=1))
    is_clean(clean.assign(order_id=1), orders_file={"id": "none"})


def test_mixed_cities_need_a_filter(run, clean):
    other = clean[:30].assign(order_id=range(30), lat=61.5, lon=23.76, city="Tampere")
    both = pd.concat([clean.assign(city="Hämeen linna"), other])
    with pytest.raises(
        InputError, match=r"""mixes cities.*'orders_file\.filter="city:Hämeen linna"'.*radius=25"""
    ):
        run(both)
    assert run(both, orders_file={"filter": "City:tampere"}).summary["orders"]["used"] == 30
    assert run(both, depot=[60.17, 24.94], radius=25).summary["orders"]["used"] == 50
    with pytest.raises(InputError, match=r"no row is left.*orders_file\.filter"):
        run(both, orders_file={"filter": "city:Oslo"})


def test_two_near_towns_are_a_mixture_but_one_wide_area_is_not(run, clean):
    with pytest.raises(InputError, match="mixes cities"):
        run(clean.assign(lat=clean.lat + 0.4 * (clean.index % 2)))
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, 50))
    assert run(clean[["created_at"]].assign(x_km=x, y_km=y)).summary["orders"]["used"] == 50


def test_mixed_depots_need_a_filter(run, is_clean, clean):
    both = clean.assign(warehouse_id=["north", "south"] * 25)
    with pytest.raises(InputError, match=r"mixes 2 depots.*orders_file\.filter=warehouse_id:north"):
        run(both)
    is_clean(both, orders_file={"site": "none"})
    is_clean(clean.assign(fulfilment_type=["bike", "van"] * 25))
    assert "several stores" in str(is_clean(clean.assign(store_id=[1, 2] * 25)))


def test_the_depot(run, clean):
    assert run(clean).scenario.depot == (60.1745, 24.94)
    assert run(clean.assign(store_lat=60.2, store_lon=24.9)).scenario.depot == (60.2, 24.9)
    with pytest.raises(InputError, match="order of its two numbers"):
        run(clean, depot=[24.94, 60.17])


def test_held_out_days_are_replayed_and_do_not_feed_the_fit(run, clean):
    fixed = {"depot": [60.17, 24.94], "shift": {"start": "09:00", "last_order": "12:30"}}
    scenario = run(clean, **fixed).scenario
    assert scenario.orders == pytest.approx(4)
    replayed = draw_days(scenario, 0, Stream.TEST, range(1))
    assert replayed.time.tolist() == [15, 75, 135, 195]
    np.testing.assert_allclose(replayed.place[:, 1], 0.1112 * np.arange(4), atol=1e-4)
    unseen = {"held_out": None, "evidence": None}
    busier = pd.concat([clean, clean[40:].assign(order_id=range(10), lat=60.2)])
    assert run(busier, **fixed).scenario.replace(**unseen) == scenario.replace(**unseen)


def test_a_night_shift_is_one_day(run, clean):
    result = run(clean.assign(created_at=clean.created_at + pd.Timedelta("10h")))
    scenario = result.scenario
    assert (scenario.shift_start, scenario.last_order, scenario.orders) == (19 * 60, 600, pytest.approx(10))
    assert scenario.held_out.rows[:, :2].tolist() == [[0, 15 + 60 * hour] for hour in range(10)]


def test_days_with_no_orders_are_closed_unless_the_log_is_quiet(run, clean):
    gap = clean[clean.created_at.dt.day != 12]
    assert run(gap, held_out_days=0).scenario.orders == pytest.approx(10)
    assert run(gap[gap.created_at.dt.hour == 9], held_out_days=0).scenario.orders == pytest.approx(0.8)


def test_a_day_that_the_export_cut_short_is_left_out(run, clean):
    busy = pd.concat([clean[:43]] * 5).drop(columns="order_id")
    result = run(busy, held_out_days=0)
    assert result.scenario.orders == pytest.approx(50) and "only part of its last day" in str(result)


def test_more_orders_a_day_than_the_limit_are_thinned_aloud(run, monkeypatch):
    monkeypatch.setattr(demand, "MAX_ORDERS", 5)
    result = run()
    assert result.scenario.orders == pytest.approx(4.95) and "keeps a random 49.5%" in str(result)
