"""What the store keeps of orders and vehicles, from one call or day to the next."""

from sddtorch.serve import Checkout


def at(clock, day=2):
    return f"2026-03-{day:02}T{clock}:00+02:00"


def order(name, deadline="16:00", **more):
    """Its customer is 10 minutes from the depot."""
    return {"id": name, "place": {"x": 3, "y": 4}, "deadline": at(deadline), "price": 2} | more


def test_an_order_on_a_silent_vehicle_is_still_open_the_next_morning(open_shop):
    call = open_shop()
    call("book", "15:00", order=order("a"))
    call("left", "15:00", vehicle_id="van-1")
    plan = call("plan", at("08:00", 3))
    assert (plan["day"], plan["left_over"], plan["vehicles"][0]["on_board"]) == ("2026-03-03", ["a"], ["a"])


def test_an_empty_silent_vehicle_is_home_the_next_morning(open_shop):
    call = open_shop()
    call("book", "15:00", order=order("a"))
    call("left", "15:00", vehicle_id="van-1")
    call("delivered", "15:12", order_id="a")
    assert call("plan", at("08:00", 3))["vehicles"][0]["status"] == "at_depot"


def test_a_delivery_is_final_whatever_is_reported_later(open_shop):
    call = open_shop()
    call("book", "09:00", order=order("a"))
    call("left", "09:00", vehicle_id="van-1")
    call("delivered", "09:12", order_id="a")
    call("failed", "09:15", order_id="a")
    (kept,) = call("history")["orders"]
    assert (kept["status"], kept["ended_at"]) == ("delivered", at("09:12"))


def test_an_order_that_no_vehicle_can_take_is_still_open_the_next_morning(open_shop):
    call = open_shop()
    call("book", "15:00", order=order("a"))
    call("broke_down", "15:00", vehicle_id="van-1")
    assert call("broke_down", "15:00", vehicle_id="van-2")["unassigned"] == ["a"]
    assert call("plan", at("08:00", 3))["left_over"] == ["a"]


def test_picking_starts_when_a_held_order_is_paid(open_shop, shop_checkout, make_policy):
    scenario = shop_checkout.policy.scenario.replace(picking=15)
    call = open_shop(Checkout(make_policy(scenario, "fix", alpha=1)))
    call("hold", "09:00", order=order("a"))
    assert call("book", "09:04", order=order("a"))["leave_at"] == {"van-1": at("09:19")}


def test_a_vehicle_that_leaves_takes_no_order_that_is_only_held(open_shop):
    call = open_shop()
    call("fleet", "09:00", vehicles=[{"id": "van"}])
    call("book", "09:00", order=order("paid"))
    assert sorted(call("hold", "09:00", order=order("held"))["next_tours"]["van"]) == ["held", "paid"]
    call("left", "09:01", vehicle_id="van")
    assert call("plan")["vehicles"][0]["on_board"] == ["paid"]
