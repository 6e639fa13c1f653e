"""The service that keeps the day."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from examples import client
from sddtorch import InputError, Scenario, Shift
from sddtorch.cli.launch import configure
from sddtorch.cli.world import scenario_from
from sddtorch.serve import Checkout, simulated_day
from sddtorch.serve.checkout import answer, for_store
from sddtorch.serve.store.page import plan_page
from sddtorch.serve.store.service import Store
from sddtorch.serve.validation import adapter
from tests.scenarios import STEADY

NEAR = {"x": 3, "y": 4}  # 10 minutes out
TIMES = {"time", "deadline", "earliest", "picked"}


def at(clock, day=2):
    return f"2026-03-{day:02}T{clock}:00+02:00"


def order(name, deadline="12:00", day=2, **more):
    return {"id": name, "place": NEAR, "deadline": at(deadline, day), "price": 2} | more


def statuses(call, day="2026-03-02"):
    return {each["id"]: each["status"] for each in call("history", day=day)["orders"]}


def tours(call):
    found = call("history")["tours"]
    return [(t["vehicle_id"], t["order_ids"], t["left_at"], t["returned_at"]) for t in found]


def test_a_quote_has_local_times_and_whole_cents(open_shop):
    call = open_shop()
    for time in ("09:00", "2026-03-02T07:00:00Z"):
        fast, *_, slot = call("quote", time, place=NEAR)["offers"]
        assert (fast["deadline"], fast["expected_arrival"], fast["price"]) == (at("10:00"), at("09:12"), 1.23)
        assert (slot["slot"], slot["earliest"], slot["deadline"]) == ("10:00-12:00", at("10:00"), at("12:00"))
    for time in ("2026-03-29T03:30", "2026-10-25T03:30", "2026-03-02T25:00", "0001-01-01T00:00+14:00"):
        with pytest.raises(InputError, match=r"^time: "):
            call("quote", time, place=NEAR)


def test_the_servers_own_clock_is_the_default_and_corrects_a_drivers(open_shop, monkeypatch):
    now = datetime.fromisoformat(at("10:20")).timestamp()
    monkeypatch.setattr("sddtorch.serve.store.service.wall_clock", lambda: now + 0.7)
    call = open_shop(clock="server")
    assert call("book", order=order("a"))["leave_now"] == ["van-1"]
    call("left", "11:20", vehicle_id="van-1")
    assert tours(call) == [("van-1", ["a"], at("10:20"), None)]
    quote = call("quote", place=NEAR)
    assert (quote["time"], quote["overdue"]) == (at("10:20"), [])
    for fields in ({"time": "09:00"}, {"now": at("10:20")}):
        with pytest.raises(InputError, match="clock=caller"):
            call("quote", place=NEAR, **fields)
    now -= 3 * 86400
    with pytest.raises(InputError, match="in the future"):
        call("quote", place=NEAR)


def test_every_call_is_safe_to_repeat_also_days_later_and_after_a_restart(open_shop):
    call = open_shop()
    calls = [("book", "09:00", {"order": order(name)}) for name in "abc"]
    calls += [
        ("cancel", "09:01", {"order_id": "c"}),
        ("left", "09:02", {"vehicle_id": "van-1", "order_ids": ["b", "a"]}),
        ("delivered", "09:14", {"order_id": "b"}),
        ("failed", "09:16", {"order_id": "a"}),
        ("returned", "09:28", {"vehicle_id": "van-1"}),
    ]
    for name, time, fields in calls:
        assert [call(name, time, **fields)["repeated"] for _ in range(2)] == [False, True]
    call = open_shop()
    call("book", at("09:00", 5), order=order("d", day=5))
    call("left", at("09:00", 5), vehicle_id="van-1")
    assert all(call(name, time, **fields)["repeated"] for name, time, fields in calls)
    assert [call("book", order=order(name))["reason"] for name in "abc"] == ["failed", None, "cancelled"]
    assert statuses(call) == {"a": "failed", "b": "delivered", "c": "cancelled"}
    assert call("plan")["vehicles"][0]["on_board"] == ["d"]
    with pytest.raises(InputError, match=r"^order\.id: .*other terms"):
        call("book", order=order("b", price=3))
    with pytest.raises(InputError, match="has been delivered"):
        call("cancel", order_id="b")


def test_a_report_with_an_id_and_no_time_counts_once(open_shop):
    call = open_shop()
    call("book", "09:00", order=order("a"))
    call("broke_down", vehicle_id="van-2", report_id="1")
    call("returned", vehicle_id="van-2", report_id="2")
    call("broke_down", vehicle_id="van-2", report_id="1")
    assert call("plan")["vehicles"][1]["status"] == "at_depot"


def test_reports_that_overtake_each_other_give_the_tours_as_driven(open_shop):
    call = open_shop()
    for name in "abc":
        call("book", "09:00", order=order(name))
    call("delivered", "09:12", order_id="a")
    call("left", "09:00", vehicle_id="van-1", order_ids=["a", "b"])
    call("left", "09:27", vehicle_id="van-1", order_ids=["c"])
    call("returned", "09:26", vehicle_id="van-1")
    call("delivered", "09:14", order_id="b")
    assert tours(call) == [
        ("van-1", ["a", "b"], at("09:00"), at("09:26")),
        ("van-1", ["c"], at("09:27"), None),
    ]
    assert [(each["id"], each["status"]) for each in call("plan", "09:28")["orders"]] == [("c", "on_board")]


def test_a_return_that_overtakes_its_own_departure_leaves_the_vehicle_free(open_shop):
    call = open_shop()
    call("book", "09:00", order=order("a"))
    call("returned", "09:24", vehicle_id="van-1")
    call("left", "09:00", now=at("09:25"), vehicle_id="van-1", order_ids=["a"])
    call("delivered", "09:12", order_id="a")
    assert tours(call) == [("van-1", ["a"], at("09:00"), at("09:24"))]
    assert call("plan", "09:30")["vehicles"][0]["status"] == "at_depot"


def test_a_fast_clock_still_puts_its_own_reports_in_order(open_shop):
    call = open_shop()
    for name in "abc":
        call("book", "09:00", order=order(name))
    call("returned", "10:24", now=at("09:25"), vehicle_id="van-1")
    call("left", "10:00", now=at("09:26"), vehicle_id="van-1", order_ids=["a"])
    call("left", "10:30", now=at("09:30"), vehicle_id="van-1", order_ids=["b"])
    call("left", "10:55", now=at("09:55"), vehicle_id="van-1", order_ids=["c", "a"])
    call("delivered", "11:07", now=at("10:07"), order_id="c")
    call("returned", "10:54", now=at("10:08"), vehicle_id="van-1")
    assert [returned for *_, returned in tours(call)] == [at("09:26"), at("09:55"), None]


def test_with_several_origins_an_arrival_may_overtake_the_report_of_its_drive(open_shop, make_policy):
    scenario = Scenario(travel=STEADY, shift_start=480, origins=[(0, 0), (3, 0)], timezone="Europe/Helsinki")
    call = open_shop(Checkout(make_policy(scenario, "fix", alpha=1)))
    booking = call("book", "09:00", order=order("a"))
    assert booking["set_out"] == {"van-1": {"time": at("09:00"), "place": {"x": 3, "y": 0}}}
    assert "at 09:00 go to (3.0, 0.0)" in plan_page(plan := call("plan"), "model")
    assert "<td>van-1</td><td>(3.0, 0.0)</td>" in plan_page(plan, "model")  # where to pick
    assert (plan["orders"][0]["pick_by"], plan["orders"][0]["expected_arrival"]) == (at("09:06"), at("09:16"))
    call("returned", "09:06", vehicle_id="van-1")
    assert call("set_out", "09:00", now=at("09:07"), vehicle_id="van-1")["leave_now"] == ["van-1"]


def test_a_hold_keeps_the_last_place_until_it_is_paid_or_ends(open_shop):
    call = open_shop()
    call("fleet", "09:00", vehicles=[{"id": "van", "capacity": 1}])
    mine, rival = order("mine", "09:25"), order("rival", "09:25")
    held = call("hold", "09:00", order=mine, minutes=5)
    assert (held["booked"], held["held"], held["leave_now"]) == (False, {"mine": at("09:05")}, [])
    assert call("hold", "09:01", order=mine)["held"] == held["held"] and not statuses(call)
    assert not call("book", "09:02", order=rival)["booked"]
    assert call("quote", "09:06", place=NEAR)["offers"][0]["expected_arrival"] == at("09:18")
    paid = call("book", "09:04", order=mine)
    assert (paid["booked"], paid["repeated"], paid["held"], paid["leave_now"]) == (True, False, {}, ["van"])
    call("cancel", "09:04", order_id="mine")
    call("hold", "09:04", order=rival, minutes=1)
    assert (call("plan", "09:06")["orders"], statuses(call)) == ([], {"mine": "cancelled"})
    assert call("cancel", order_id="rival")["repeated"]
    call("book", order=order("next"))
    call("left", vehicle_id="van", order_ids=["rival", "next"])  # It was picked, though never paid.
    assert call("plan")["vehicles"][0]["on_board"] == ["next"]


def test_a_day_rolls_over_names_what_is_left_and_takes_orders_in_the_night(open_shop):
    call = open_shop()
    call("book", "14:00", order=order("forgotten", "15:00"))
    assert call("quote", "16:30", place=NEAR)["unavailable"][0]["reason"] == "closed"  # It may yet be driven.
    night = call("quote", "23:00", place=NEAR)
    fast = night["offers"][0]
    assert (night["day"], fast["deadline"]) == ("2026-03-03", at("09:00", 3))
    booking = call("book", "23:00", order=order("night", "09:00", 3, price=fast["price"]))
    assert (booking["booked"], booking["left_over"]) == (True, ["forgotten"])
    assert (booking["leave_now"], booking["leave_at"]) == ([], {"van-1": at("08:00", 3)})
    plan = call("plan", at("08:00", 3))
    assert {o["id"]: o["deadline"] for o in plan["orders"]} == {
        "forgotten": at("15:00"),
        "night": at("09:00", 3),
    }
    assert plan["leave_now"] == ["van-1"]
    assert call("plan", "2026-09-01T08:00")["left_over"] == [o["id"] for o in plan["orders"]]


@pytest.mark.parametrize(("day", "before", "after"), [("03-29", "+02", "+03"), ("10-25", "+03", "+02")])
def test_hours_stay_on_the_clock_in_a_shift_during_which_it_changes(
    open_shop, make_policy, day, before, after
):
    slots = {"slots": [(180, 240), (300, 360)], "slot_utilities": [1, 1]}
    scenario = Scenario(travel=STEADY, roster=[Shift(1, 0, 200), Shift(1, 270, 480)], **slots)
    call = open_shop(Checkout(make_policy(scenario, "fix", alpha=1)), timezone="Europe/Helsinki")
    slot = call("quote", f"2026-{day}T00:30{before}:00", place=NEAR)["offers"][-1]
    assert (slot["slot"], slot["earliest"]) == ("05:00-06:00", f"2026-{day}T05:00:00{after}:00")
    assert call("quote", f"2026-{day}T06:59", place=NEAR)["offers"][0]["deadline"][11:16] == "07:59"
    assert not call("quote", f"2026-{day}T07:01", place=NEAR)["offers"]
    call("book", f"2026-{day}T04:25", order=order("a") | {"deadline": f"2026-{day}T06:00"})
    assert call("plan")["leave_at"] == {"van-2": f"2026-{day}T04:30:00{after}:00"}


def test_a_sick_driver_costs_no_order_and_no_shift_and_is_back_the_next_day(open_shop, make_policy):
    scenario = Scenario(travel=STEADY, shift_start=480, roster=[Shift(1, 0, 240), Shift(2, 120, 480)])
    call = open_shop(Checkout(make_policy(scenario, "fix", alpha=1)), timezone="Europe/Helsinki")
    assert call("book", "08:00", order=order("a"))["vehicle_id"] == "van-1"
    plan = call(
        "fleet", "08:00", vehicles=[{"id": "van-2"}, {"id": "van-3", "start": "11:00"}], today_only=True
    )
    assert (plan["next_tours"], plan["leave_at"]) == ({"van-2": ["a"]}, {"van-2": at("10:00")})
    statuses = [each["status"] for each in call("plan", at("09:00", 3))["vehicles"]]
    assert statuses == ["at_depot", "off_shift", "off_shift"]
    with pytest.raises(InputError, match=r"^vehicles\[1\]\.id"):
        call("fleet", vehicles=[{"id": "x"}, {"id": "x"}])


def test_breaks_and_forced_orders_pass_through(open_shop):
    call = open_shop()
    for name in ("van-1", "van-2"):
        call("take_break", "09:00", vehicle_id=name, until=at("09:30"))
    assert call("book", "09:00", order=order("a", "09:35"))["reason"] == "too_late"
    forced = call("book", "09:00", order=order("a", "09:35"), force=True)
    assert (forced["forced"], forced["on_time_probability"], forced["expected_arrival"]) == (
        True,
        0,
        at("09:42"),
    )


def test_a_new_checkpoint_moves_no_promise(open_shop, shop_checkout, make_policy):
    call = open_shop()
    call("book", "09:00", order=order("slot", earliest=at("10:00")))
    call("book", "09:00", order=order("soon", "10:00"))
    before = call("plan")
    scenario = shop_checkout.policy.scenario.replace(shift_start=7 * 60 + 30, timezone="")
    other = Checkout(make_policy(scenario, "opt"))
    assert other.model != shop_checkout.model == Checkout(shop_checkout.policy).model
    assert open_shop(other)("plan") == before
    with pytest.raises(InputError, match="another depot"):
        open_shop(Checkout(make_policy(scenario.replace(depot=(60, 25)), "opt")))
    for name in ("slot", "soon"):
        call("cancel", order_id=name)
    mapped = open_shop(Checkout(make_policy(scenario.replace(depot=(60, 25)), "opt")))
    mapped("book", order=order("c") | {"place": {"latitude": 60.01, "longitude": 25}})
    with pytest.raises(InputError, match="does not fit this scenario"):
        open_shop()


@pytest.mark.parametrize("world", ["paper", "grocer", "kitchens"])
def test_on_an_undisturbed_day_it_decides_as_the_stateless_calls(make_policy, tmp_path, monkeypatch, world):
    """The documented client drives a day on stateless calls, and the store is sent each call too."""
    name = "uniform" if world == "paper" else world
    scenario = scenario_from(
        configure("train", [f"env={name}", "env.orders=45", *["env.vehicles=3"] * (world == "paper")])
    )
    checkout = Checkout(make_policy(scenario, "joint"))
    in_cents, store = for_store(checkout, scenario), Store(checkout, tmp_path / "shop.db", "UTC", "caller")
    start = datetime(2026, 3, 2, tzinfo=UTC) + timedelta(minutes=scenario.shift_start)
    booked = []

    def dated(fields):
        times = {k: (start + timedelta(minutes=fields[k])).isoformat() for k in fields.keys() & TIMES}
        return fields | times | ({"order": dated(fields["order"])} if fields.get("order") else {})

    def send(_, path, body):
        fields = json.loads(body)
        answered = answer(in_cents, path[1:], fields)
        expected = adapter(type(answered)).dump_python(answered, mode="json")
        if path == "/quote":
            exact = [offer.price for offer in checkout.quote(**fields).offers]
        del fields["state"]
        stored = store.call(path[1:], dated(fields)).json
        if path == "/quote":
            assert [offer["price"] for offer in stored["offers"]] == [round(price, 2) for price in exact]
        else:
            planned = {v.id: [o.id for o in v.planned[0]] for v in answered.state.vehicles if v.planned}
            assert (stored["next_tours"], stored["leave_now"]) == (planned, answered.leave_now)
            assert stored.get("booked") == expected.get("booked")
            assert stored.get("set_out", {}).keys() == answered.set_out.keys()
            booked.append(stored.get("booked"))
        return expected

    monkeypatch.setattr(client.Shop, "_send", send)
    client.drive_day("", scenario, simulated_day(scenario, 0))
    store.close()
    assert booked.count(True) >= 10
