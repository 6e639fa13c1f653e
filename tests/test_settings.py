import dataclasses
import math

import pytest

from sddtorch import InputError, PolicySettings, PriceRules, Training


def test_each_policy_has_its_own_defaults_and_a_given_setting_wins():
    paper, joint = PolicySettings("opt"), PolicySettings("joint")
    assert (paper.pricing, paper.vfa, paper.tours, paper.moves) == ("lbfgs", "linear", 1, 0)
    assert (paper.routing, paper.charge_harm, paper.minute_cost) == ("myopic", False, 1e-5)
    assert (joint.routing, joint.charge_harm, joint.vfa) == ("value", True, "mlp") and joint.tours > 1
    given = PolicySettings("joint", moves=0, charge_harm=False, alpha=0, minute_cost=0)
    assert (given.moves, given.charge_harm, given.alpha, given.minute_cost) == (0, False, 0, 0)


def test_a_ladder_is_sorted_and_cut_by_the_bounds():
    rules = PriceRules(floor=1, cap=3.5, ladder=[3, 0.5, 1, 4, 3])
    assert (rules.rungs, rules.highest) == ((1, 3), 3)
    assert (PriceRules().highest, PriceRules(cap=0).highest) == (math.inf, 0)


@pytest.mark.parametrize(
    ("kind", "changes", "named"),
    [
        (PriceRules, {"floor": -1}, "rules.floor"),
        (PriceRules, {"floor": 2, "cap": 1}, "rules.cap"),
        (PriceRules, {"ladder": (1, 5), "floor": 2, "cap": 4}, "rules.ladder"),
        (PriceRules, {"ladder": range(5000)}, "rules.ladder"),
        (PriceRules, {"ladder": (1, math.nan)}, "rules.ladder"),
        (PriceRules, {"ordered": "yes"}, "rules.ordered"),
        (PolicySettings, {"name": "opt_bassis"}, "Did you mean opt_basis"),
        (PolicySettings, {"belief": "gaussian"}, "belief"),
        (PolicySettings, {"vfa": "tree"}, "vfa"),
        (PolicySettings, {"pricing": "adam"}, "pricing"),
        (PolicySettings, {"routing": "best"}, "policy.routing"),
        (PolicySettings, {"alpha": math.nan}, "policy.alpha"),
        (PolicySettings, {"tours": 0}, "policy.tours"),
        (PolicySettings, {"min_on_time": 90}, "policy.min_on_time"),
        (PolicySettings, {"rules": {"cpa": 2}}, "Did you mean cap"),
    ],
)
def test_mistakes_are_named(kind, changes, named):
    with pytest.raises(InputError, match=named):
        kind(**changes)


@pytest.mark.parametrize("bad", [-1, math.nan, 10**13, "ten"])
def test_every_training_setting_is_checked(bad):
    for field in dataclasses.fields(Training):
        with pytest.raises(InputError, match=f"training.{field.name}"):
            Training(**{field.name: bad})
