import functools
import itertools
import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import sddtorch
from sddtorch import InputError, Options, PolicySettings, PriceRules, Scenario, Training
from sddtorch.advice.evaluate import comparison_of
from sddtorch.cli.launch import launch
from sddtorch.evaluation.prices import tariff_table, tariff_text
from sddtorch.evaluation.routed import on_routing_of
from sddtorch.evaluation.split import parts
from sddtorch.policy import learned, offer, with_learned
from sddtorch.pricing.tariff import Tariff
from sddtorch.training.climb import climb
from sddtorch.training.refine import refine
from sddtorch.training.tariff import Sample, best_table, choose_bands, rising_with_distance
from sddtorch.world.days import Stream, draw_days

SMALL = Scenario(orders=15, shift_start=540, usual_prices=(2, 1.5, 1))
TINY = Training(
    network_rounds=2, network_days=6, validations=1, validation_days=4, search_days=12, search_trials=3
)
LADDER = (0.99, 1.99, 2.99)

tensor = functools.partial(torch.tensor, dtype=torch.float64)


@pytest.fixture(scope="module")
def trained():
    rules = PriceRules(ladder=LADDER, ordered=True)
    return sddtorch.train(SMALL, PolicySettings("tariff", rules=rules), TINY, progress=False)


def test_a_request_pays_the_row_that_is_printed_for_it_or_finds_the_option_closed(make_policy):
    scenario = Scenario(
        shift_start=540, deadlines=[60], utilities=[1], slots=[(120, 240)], slot_utilities=[1]
    )
    tariff = Tariff((120,), (3,), (50,), tuple((1.0 + cell, 0.5) for cell in range(8)))
    policy = with_learned(make_policy(scenario, "tariff"), tariff=tariff)
    zeros = torch.zeros(3, 2, dtype=torch.float64)
    costs = tensor([[0, 0.49], [0, 0.51], [7.1, 0]])
    options = Options(
        tensor([0, 119, 120]),
        tensor([0, 3, 9]),
        zeros == 0,
        zeros + 1,
        costs,
        zeros,
        basket=tensor([50, 0, 49]),
    )
    assert offer(policy, options).nan_to_num(-1).tolist() == [[2, 0.5], [3, -1], [-1, 0.5]]
    header, rows, _ = tariff_table(tariff, scenario)
    assert header == ["Ordered", "Distance", "Basket", "1 h", "11:00–13:00"]
    assert rows[1] == ["09:00–11:00", "under 3 km", "from 50", "2.00", "0.50"]
    assert rows[6] == ["11:00–16:00", "from 3 km", "under 50", "7.00", "-"]


def test_with_like_requests_each_cell_gets_the_logit_optimum(make_policy):
    policy = make_policy(Scenario(deadlines=[60], utilities=[1]), "tariff")
    costs = tensor([[0.0], [1.0], [-3.0]])
    seen = Sample(torch.arange(3), costs == costs, costs * 0 + 1, costs, costs * 0 + 3)
    # p = c + 1 + W(exp(-c)): 1.567 and 2.278, and 0.208 for a margin of 3.
    assert best_table(policy, seen, 3).ravel().tolist() == pytest.approx([1.6, 2.3, 0.2])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_a_table_on_a_ladder_is_near_the_best_of_all_tables(make_policy, seed, ordered):
    policy = make_policy(Scenario(), "tariff", rules=PriceRules(ladder=LADDER, ordered=ordered))
    costs = np.random.default_rng(seed).uniform(-1, 1.5, 3) + np.random.default_rng(seed).normal(
        0, 0.5, (50, 3)
    )

    def margin(prices):
        odds = np.exp(np.array([1, 0.75, 0.5]) - prices) * (prices >= costs)
        return ((odds * (prices - costs)).sum(1) / (1 + odds.sum(1))).sum()

    ones = torch.ones(50, 3, dtype=torch.float64)
    found = best_table(
        policy, Sample(torch.zeros(50, dtype=torch.int64), ones > 0, ones, tensor(costs), ones), 1
    )
    tables = [p for p in itertools.product(LADDER, repeat=3) if not ordered or p[0] >= p[1] >= p[2]]
    assert tuple(found[0].tolist()) in tables
    assert margin(found[0].numpy()) >= 0.99 * max(margin(np.array(each)) for each in tables)


def test_time_bands_start_on_whole_hours_of_the_clock():
    # Even demand from 08:25 to 16:25 has its quartiles at 10:25, 12:25 and 14:25.
    scenario = Scenario(orders=200, shift_start=505, last_order=480, shift_end=540)
    bands = choose_bands(scenario, draw_days(scenario, 0, Stream.TRAIN, range(100)))
    assert bands.times == (95, 215, 335)  # 10:00, 12:00 and 14:00


def test_no_zone_is_cheaper_than_a_nearer_one():
    table = tensor([[4, 9], [1, 8], [2, 10], [5, 7]])  # near and small, near and large, then far
    assert rising_with_distance(table, Tariff((), (3,), (50,))).tolist() == [
        [3, 9],
        [1, 7.5],
        [3, 10],
        [5, 7.5],
    ]


@pytest.mark.parametrize(("peak", "found"), [(0.3, 0.3), (-2.6, -2.6), (40, 5)])
def test_a_climb_finds_a_parabolas_peak_within_its_reach(peak, found):
    assert climb(lambda steps: -((steps - peak) ** 2)) == pytest.approx(found)


def test_a_trained_tariff_obeys_the_rules_and_survives_its_checkpoint(trained, tmp_path):
    tariff = learned(trained).tariff
    assert tariff.cells == len(tariff.prices) == 16
    assert all(set(row) <= set(LADDER) and row[0] >= row[1] >= row[2] for row in tariff.prices)
    sddtorch.save(trained, tmp_path / "checkpoint.pt")
    assert learned(sddtorch.load(tmp_path)).tariff == tariff
    with pytest.raises(InputError, match="prices for 3 options, and the menu 1"):
        sddtorch.evaluate(trained, Scenario(deadlines=[60], utilities=[1]), days=1, baselines=False)
    with pytest.raises(InputError, match="no table yet"):
        sddtorch.evaluate(with_learned(trained, tariff=None))


def test_each_gain_is_split_by_the_same_prices_on_the_subjects_routing(trained):
    weights = {name: each.clone() for name, each in trained.value.state_dict().items()}
    evaluation = sddtorch.evaluate(trained, days=10, training=TINY, progress=False)
    comparison = comparison_of(evaluation)
    assert all(torch.equal(weights[name], each) for name, each in trained.value.state_dict().items())
    assert list(parts(comparison)) == ["dist", "fix", "present prices"]
    for name, (routing, pricing) in parts(comparison).items():
        routed = comparison.outcomes[f"{name} (same routing)"].policy
        assert (routed.settings.routing, routed.settings.moves) == ("value", trained.settings.moves)
        assert routing.mean == evaluation.difference(f"{name} (same routing)", name)[0]
        assert math.isclose(routing.mean + pricing.mean, evaluation.difference("tariff", name)[0])
    present = comparison.outcomes["present prices (same routing)"]
    assert present.summary.by_option.price == pytest.approx(SMALL.usual_prices)
    assert learned(comparison.outcomes["dynamic prices"].policy).tariff is None
    assert "Gain from routing" in str(evaluation)
    assert "The tariff. An option is closed" in str(evaluation)


def test_the_paper_and_split_false_run_no_more_policies(trained, make_policy):
    evaluate = functools.partial(sddtorch.evaluate, days=1, training=TINY, progress=False)
    assert evaluate(make_policy(Scenario(orders=5), "opt")).names == ("opt", "dist", "fix")
    assert evaluate(trained, split=False).names == ("tariff", "dist", "fix", "present prices")


def test_flat_prices_are_tuned_again_and_their_value_trained_for_them(trained, make_policy):
    refined = refine(trained, TINY)
    assert not torch.equal(refined.value.out.weight, trained.value.out.weight)
    assert torch.equal(refined.value.scale, trained.value.scale)

    # With vehicles to spare and one option of utility 1, the best flat price is 1 + W(1) = 1.567.
    easy = Scenario("gaussian", orders=10, vehicles=4, last_order=200, deadlines=[240], utilities=[1])
    subject = make_policy(easy, "fix", alpha=1.0, tours=2)
    tuned = on_routing_of(
        subject, make_policy(easy, "fix", alpha=0.9), Training(search_days=3000), True, False
    )
    assert (tuned.settings.tours, tuned.settings.alpha) == (2, pytest.approx(1.567, abs=0.12))


def test_train_prints_the_table_and_the_share_that_it_keeps(tmp_path, capsys):
    tiny = [
        f"training.{name}={value}" for name, value in vars(TINY).items() if isinstance(value, int | float)
    ]
    launch("train", ["policy=tariff", "env.orders=8", "threads=1", *tiny, f"out={tmp_path}"])
    printed = capsys.readouterr().out
    policy = sddtorch.load(tmp_path)
    assert tariff_text(learned(policy).tariff, policy.scenario) in printed
    assert "On 4 validation days: Against tuned flat prices on the same routing" in printed
