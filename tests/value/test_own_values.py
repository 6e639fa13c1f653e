"""A user's features, forward, attention and raw stops reach the planner's decisions."""

import numpy as np
import pytest
import torch
from torch import nn

import sddtorch
from sddtorch import InputError, PolicySettings, Scenario, Training, ValueFunction, rollout
from sddtorch.routing.features import FEATURE_SETS, STOP_FIELDS
from sddtorch.serve import Checkout, Point, State, Vehicle
from sddtorch.value.base import Plans, changes_in_value
from tests.own_parts import FreeTime, Mixed
from tests.scenarios import STEADY, operation

FLEET = Scenario(orders=20, vehicles=3, shift_end=180, last_order=120)
TINY = Training(linear_days=20, network_rounds=2, network_days=6, validation_days=4, effort={"check": False})


def rule(names, forward=lambda self, features, time, *stops: 0 * time, **more):
    return type("Rule", (ValueFunction,), {"features": names, "forward": forward, **more})


def play(value, scenario=FLEET, policy="opt", **more):
    built = sddtorch.build_policy(scenario, PolicySettings(policy, vfa=value, pricing="exact"))
    with torch.no_grad():
        return built, rollout(built, 4, **more)


@pytest.mark.parametrize("whole", FEATURE_SETS)
def test_a_feature_is_the_same_by_name_in_any_company(whole):
    scenario = operation({"origins", "capacity", "slots"}, orders=15)
    names = ("load_x", "flexibility", "tour1_space", "to_back")
    few, many = (play(rule(each), scenario)[1] for each in (names, FEATURE_SETS[whole]))
    for name in set(names) & set(many.features):
        column = many.states[..., many.features.index(name)]
        assert torch.equal(few.states[..., names.index(name)], column) and column.std() > 0


def test_places_are_worked_out_on_the_papers_problem_too():
    assert play(rule(("free_x",)), Scenario(orders=30))[1].states.std() > 1


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (rule(("to_bak",)), "Did you mean to_back"),
        (rule("free_time"), "must be a tuple"),
        (rule(()), "one name or more"),
        (rule(("idle",), lambda self, features, time: time, raw_stops=2), "with raw_stops also their stops"),
        (rule(("idle",), lambda self, features, time: features.sum(1)), r"shape \[states\]"),
        (rule(("tours",), lambda self, features, time: (features / features).sum((1, 2))), "gave NaN"),
    ],
)
def test_a_value_that_cannot_work_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        play(value)


def test_a_frozen_linear_weight_stays():
    class Frozen(Mixed):
        def __init__(self, scenario):
            super().__init__(scenario)
            self.weight.requires_grad_(False).fill_(0.25)

    trained = sddtorch.train(FLEET, PolicySettings("opt", vfa=Frozen), TINY, progress=False)
    assert (trained.value.weight == 0.25).all()


def test_a_linear_value_with_other_features_learns_by_least_squares():
    trained = [
        sddtorch.train(
            FLEET, PolicySettings("opt", vfa=Mixed), TINY.replace(network_rounds=n), progress=False
        )
        for n in (1, 2)
    ]
    assert torch.equal(*(each.value.weight for each in trained)) and trained[0].value.weight.any()


class Across(ValueFunction):
    """Attention over the vehicles, in `encode`."""

    features = ("to_back", "tour1_stops")
    batch_first = True

    def __init__(self, scenario):
        super().__init__(scenario)
        self.scale.fill_(20)
        self.attention = nn.MultiheadAttention(2, 1, batch_first=self.batch_first)

    def encode(self, features):
        return self.attention(features, features, features)[0]

    def head(self, fleet, progress):
        return 10 * fleet.square().sum(1)


class Own(sddtorch.MLPValue):
    def forward(self, features, time):
        return -0.02 * features[..., self.features.index("to_back")].amax(1)


def slack(self, features, time, stops):
    return 0.01 * ((stops.deadline - stops.arrival) * stops.planned).sum((1, 2))


@pytest.mark.parametrize("value", [Across, Own, FreeTime], ids=lambda each: each.__name__)
@pytest.mark.parametrize("policy", ["opt", "joint"])
def test_decisions_go_by_the_forward_of_the_whole_fleet(value, policy):
    built, days = play(value, policy=policy)
    time, booked = days.options.time, days.choices >= 0
    fall = (built.value(days.states, time) - built.value(days.next_states(), time))[booked]
    torch.testing.assert_close(days.options.opportunity_cost[booked, days.choices[booked]], fall)
    assert fall.abs().max() > 0.01


def test_a_move_changes_two_vehicles_of_one_fleet_at_once(monkeypatch):
    monkeypatch.setattr("sddtorch.value.base._MOST_NUMBERS", 3)
    product = rule(("idle",), lambda self, features, time: features.prod(1)[:, 0])(FLEET)
    fleets = torch.tensor([[1.0, 2, 3], [4, 5, 6]])[..., None]
    changed = torch.tensor([10.0, 20, 30])[:, None]
    plans = Plans(torch.tensor([0, 1]), torch.tensor([0, 2, 1]), changed, torch.tensor([0, 0, 1]))
    found = changes_in_value(product, fleets, torch.zeros(2), plans, separable=False)
    assert found.tolist() == [10 * 2 * 20 - 6, 4 * 30 * 6 - 120]


def test_attention_over_other_days_is_refused():
    with pytest.raises(InputError, match="belong to other days"):
        play(type("Wrong", (Across,), {"batch_first": False}))


def test_credit_by_vehicle_is_refused_for_a_value_of_the_whole_fleet():
    with pytest.raises(InputError, match="credit=fleet"):
        sddtorch.train(FLEET, PolicySettings("joint", vfa=Across), TINY.replace(effort={"credit": "vehicle"}))


def test_a_value_of_the_whole_fleet_trains_in_a_large_fleet():
    settings = PolicySettings("joint", vfa=Across)
    before = sddtorch.build_policy(FLEET, settings).value.attention.in_proj_weight
    after = sddtorch.train(FLEET.replace(vehicles=7), settings, TINY, progress=False)
    assert not torch.allclose(after.value.attention.in_proj_weight, before)


def test_raw_stops_are_those_of_a_day_worked_by_hand():
    """The first order leaves at once and arrives at minute 8. The van is back at 16, and loads until 18."""
    scenario = Scenario(travel=STEADY, deadlines=[60], utilities=[50])
    table = {"time": [0, 1, 5], "x": [3, 0, 9], "y": [0, -4, 9], "size": [1, 2, 1]}
    settings = PolicySettings("opt", vfa=rule((), raw_stops=3), rules=sddtorch.PriceRules(cap=1))
    stops = rollout(sddtorch.build_policy(scenario, settings), requests=table).stops
    assert stops._fields == STOP_FIELDS
    found = {name: getattr(stops, name)[2, 0].tolist() for name in stops._fields}
    assert (found["mask"], found["planned"], found["opens"]) == ([1, 1, 0], [0, 1, 0], [0, 1, 0])
    assert (found["x"], found["y"], found["size"]) == ([3, 0, 0], [0, -4, 0], [1, 2, 0])
    assert (found["deadline"], found["arrival"], found["on_time"]) == ([55, 56, 0], [0, 21, 0], [0, 1, 0])


def test_the_papers_flexibility_can_be_computed_from_raw_stops():
    days = play(rule(("flexibility",), slack, raw_stops=12))[1]
    stops = days.stops
    planned = stops.planned.sum(-1)
    mean = ((stops.deadline - stops.arrival) * stops.planned).sum(-1) / planned
    torch.testing.assert_close(mean[planned > 0], days.states[..., 0][planned > 0])
    assert planned.max() > 1 and days.options.opportunity_cost.abs().max() > 0.1


def test_a_route_that_is_cut_short_is_said_to_be():
    with pytest.warns(UserWarning, match="Raise its raw_stops"):
        play(rule((), slack, raw_stops=1))


def test_a_value_with_no_parameters_is_a_rule_and_needs_no_training():
    value = rule(("free_time",), lambda self, features, time: 0.03 * features.sum((1, 2)))
    trained = sddtorch.train(FLEET, PolicySettings("opt", vfa=value, pricing="exact"), TINY, progress=False)
    np.testing.assert_allclose(rollout(trained, 4).prices, play(FreeTime)[1].prices, rtol=1e-6)


def test_a_live_quote_takes_raw_stops_as_a_simulated_one_does():
    built, days = play(rule((), slack, raw_stops=12), Scenario(), requests={"time": [9], "x": [2], "y": [1]})
    checkout = Checkout(built, min_on_time=0, min_share=0)
    offers = checkout.quote(State([Vehicle("van")]), 9.0, Point(x=2, y=1)).offers
    assert [each.price for each in offers] == pytest.approx(days.prices[0].tolist(), abs=0.01)
