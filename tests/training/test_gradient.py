"""`rollout` and its objective, against closed forms and finite differences."""

import math

import numpy as np
import pytest
import torch

import sddtorch
from sddtorch import Area, Customers, InputError, Nest, PolicySettings, PriceRules, Scenario, Segment, rollout
from sddtorch.engine.simulation import simulate
from sddtorch.training.scoring import Scorer, paired_gain
from sddtorch.world.days import Stream, draw_days
from tests.own_parts import Flat, FreeTime, Scaled
from tests.scenarios import RULES, operation

IDLE = Scenario(Area("gaussian", spread=0.01), orders=10, vehicles=4, loading=0, service=0)
BUSY = Scenario("gaussian", orders=20, shift_end=120, last_order=80, cost_per_km=0.05, cost_per_busy_hour=1)
NESTED = Customers(nests=[Nest((0, 1, 2), 0.5)])
WORTH = (1.0, 0.75, 0.5)


def slope(policy, parameter, days, batches=6):
    """The mean and standard error of the gradient."""
    found = [
        float(torch.autograd.grad(rollout(policy, days, seed, threads=1).objective(), parameter)[0].sum())
        for seed in range(batches)
    ]
    return np.mean(found), np.std(found, ddof=1) / math.sqrt(batches)


def take_up(odds):
    return odds / (1 + odds)


def logit(price, sensitivity=1.0):
    return take_up(sum(math.exp(w - 2 - sensitivity * (price - 2)) for w in WORTH))


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, logit),
        ({"customers": NESTED}, lambda p: take_up(sum(math.exp(2 * (w - p)) for w in WORTH) ** 0.5)),
        (
            {"customers": Customers(segments=[Segment(0.5, 0.5), Segment(0.5, 1.5)])},
            lambda p: (logit(p, 0.5) + logit(p, 1.5)) / 2,
        ),
        ({"customers": Customers(loss_aversion=3)}, lambda p: logit(p, 1.5)),
        (
            {"slots": [(440, 470)], "slot_utilities": [1], "slot_prices": [2]},
            lambda p: take_up(sum(math.exp(w - p) for w in (*WORTH, 1))),
        ),
    ],
    ids=["logit", "nested", "segments", "loss averse", "a slot"],
)
def test_a_flat_price_on_an_idle_fleet_has_the_slope_of_the_closed_form(changes, share):
    scenario = IDLE.replace(usual_prices=(2, 2, 2), margin=2, walk_away=0.5, **changes)
    policy = Flat(scenario, PolicySettings(Flat, tours=2), price=3.0)

    def profit(price):
        return 10 * (price + 1) * share(price)

    found, error = slope(policy, policy.price, 300)
    assert found == pytest.approx((profit(3.001) - profit(2.999)) / 0.002, abs=3 * error) and error < 0.1


@pytest.mark.parametrize(
    ("scenario", "rules"),
    [
        (BUSY.replace(customers=NESTED), PriceRules()),
        (BUSY, PriceRules(ordered=True)),
        (BUSY, PriceRules(floor=1, cap=1.4)),
        (BUSY, PriceRules(ladder=(1, 2, 3, 4))),
    ],
    ids=["nested", "ordered", "closing at the cap", "ladder"],
)
def test_the_gradient_in_a_value_on_a_busy_fleet_agrees_with_finite_differences(scenario, rules):
    def at(rate):
        settings = PolicySettings("opt", vfa=FreeTime, vfa_arguments={"rate": rate}, pricing="exact")
        return sddtorch.build_policy(scenario, settings.replace(rules=rules))

    policy = at(0.12)
    found, error = slope(policy, policy.value.rate, 300)
    scorer = Scorer(scenario, 0, Stream.TEST, 2000)
    wanted, noise = np.array(paired_gain(scorer(at(0.135)).daily, scorer(at(0.105)).daily)) / 0.03
    assert abs(found - wanted) < 3 * math.hypot(error, noise) < abs(wanted) / 2


def test_lateness_that_the_planner_does_not_foresee_counts():
    """At the mean pace an order is just on time. So the planner is sure of it, and half are late."""
    scenario = Scenario(
        Area("empirical", places=[[4, 0]]), orders=6, vehicles=8, deadlines=[11.001], utilities=[1], penalty=3
    )
    policy = Flat(scenario, PolicySettings(Flat, belief="deterministic"))
    found, error = slope(policy, policy.price, 1500)
    share = 0.5  # at a price of 1
    wanted = 6 * (share / 2 - share * (1 - share) * (1 - 3) / 2)
    assert found == pytest.approx(wanted, abs=3 * error) and error < 0.15


def test_a_price_above_the_cap_has_a_gradient_of_zero():
    policy = Flat(IDLE, PolicySettings(Flat, rules=PriceRules(cap=0.5)))
    assert slope(policy, policy.price, 5, batches=2) == (0, 0)


def test_a_factor_on_the_best_prices_is_not_spoilt_by_options_that_have_no_plan():
    policy = sddtorch.build_policy(BUSY, Scaled)
    days = rollout(policy, 20)
    days.objective().backward()
    assert days.prices.isnan().any() and (policy.factor.grad > 0).all()


@pytest.fixture(scope="module")
def real(make_policy):
    policy = make_policy(operation(set(RULES), orders=20), "opt", vfa="mlp", pricing="exact")
    return policy, rollout(policy, 6, seed=3)


def test_a_rollout_plays_the_training_days(real):
    policy, days = real
    record = simulate(policy, policy.scenario, draw_days(policy.scenario, 3, Stream.TRAIN, range(6)))
    np.testing.assert_array_equal(days.prices.detach(), record.prices)
    np.testing.assert_array_equal(days.choices, record.choice)


def test_rewards_less_wages_make_the_profit_which_is_the_objective(real):
    days = real[1]
    wages = 2 * (300 + 2 * 300) / 60
    torch.testing.assert_close(days.profit, torch.bincount(days.day, days.rewards) - wages)
    assert days.objective().item() == pytest.approx(days.profit.mean().item())


def test_the_chosen_opportunity_cost_is_the_fall_in_value_to_the_next_state(real):
    policy, days = real
    time, booked = days.options.time, days.choices >= 0
    fall = policy.value(days.states, time) - policy.value(days.next_states(), time)
    chosen = days.options.opportunity_cost[booked, days.choices[booked]]
    torch.testing.assert_close(fall[booked], chosen, atol=1e-4, rtol=0)
    assert not fall[~booked].any() and chosen.abs().max() > 0.01


def test_log_probabilities_are_those_of_the_logit_and_so_is_their_gradient():
    policy = Flat(IDLE)
    days = rollout(policy, 3)
    utilities = torch.cat([torch.tensor(WORTH) - policy.price, torch.zeros(1)])
    wanted, found = utilities.log_softmax(0)[days.choices], days.log_probabilities().float()
    torch.testing.assert_close(found, wanted)
    torch.testing.assert_close(*(torch.autograd.grad(each.sum(), policy.price) for each in (found, wanted)))


def test_batches_join_into_the_same_days(monkeypatch):
    policy = Flat(BUSY)
    whole = rollout(policy, 7)
    monkeypatch.setattr("sddtorch.engine.batches._MOST_REQUESTS", 50)
    parts = rollout(policy, 7)
    for name in ("profit", "day", "states", "prices", "arrival"):
        torch.testing.assert_close(getattr(parts, name), getattr(whole, name), equal_nan=True)


def test_the_gradient_in_chunks_is_the_same(real, monkeypatch):
    def gradient():
        return torch.autograd.grad(rollout(real[0], 6).objective(), real[0].value.fleet.weight)[0]

    whole = gradient()
    monkeypatch.setattr("sddtorch.training.gradient._CHUNK", 5_000)
    torch.testing.assert_close(gradient(), whole)
    assert whole.abs().max() > 1e-3


def test_days_with_no_request_earn_nothing_and_have_a_gradient_of_zero():
    policy = sddtorch.build_policy(Scenario(orders=0), "opt")
    days = rollout(policy, 3)
    with pytest.warns(UserWarning, match="Nothing was offered"):
        days.objective().backward()
    assert (days.profit.tolist(), days.states.shape, len(days.tours.day)) == ([0, 0, 0], (0, 1, 5), 0)
    assert not policy.value.weight.grad.any()


def test_prices_that_were_never_searched_are_said_to_be_zero():
    with pytest.warns(UserWarning, match="alpha and gamma at 0"):
        rollout(sddtorch.build_policy(IDLE, "dist"), 1)


def test_no_graph_is_kept_while_gradients_are_off():
    with torch.no_grad():
        assert not rollout(Flat(IDLE), 2).prices.requires_grad


def test_routing_by_the_value_is_said_to_have_no_gradient():
    with pytest.warns(UserWarning, match="no gradient in the choice among plans"):
        rollout(sddtorch.build_policy(BUSY, "joint"), 2).objective()


def test_a_ladder_is_said_to_have_no_gradient():
    policy = Flat(IDLE, PolicySettings(Flat, rules=PriceRules(ladder=(1, 2))))
    with pytest.warns(UserWarning, match=r"rules\.ladder"):
        rollout(policy, 2).objective()


def test_a_policy_with_no_parameter_has_no_gradient():
    with pytest.raises(InputError, match="need a parameter"):
        rollout(sddtorch.build_policy(IDLE, PolicySettings("fix", alpha=2)), 2).objective()


def test_random_prices_are_refused():
    class Noisy(Flat):
        def prices(self, options):
            return super().prices(options) + torch.rand(options.available.shape)

    with pytest.raises(InputError, match="Draw nothing at random"):
        rollout(Noisy(IDLE), 5).objective()


def test_too_many_days_are_refused_before_any_is_played():
    with pytest.raises(InputError, match="requests at most, not 80,000,000"):
        rollout(Flat(Scenario()), 1_000_000)
