"""A policy that scores the candidate plans itself."""

import pytest
import torch

import sddtorch
from sddtorch import InputError, PolicySettings, Scenario, rollout
from tests.own_parts import FreeTime
from tests.scenarios import STEADY

TWO = Scenario("gaussian", orders=30, vehicles=2)


class Sectors(sddtorch.Policy):
    """Vehicle 1 has the east, and vehicle 0 the west."""

    def prices(self, options):
        return torch.ones(options.available.shape)

    def score_plans(self, plans):
        return torch.where(plans.vehicle == (plans.x > 0), -plans.added_minutes, -torch.inf)


def test_every_order_goes_to_the_vehicle_of_its_sector_even_while_both_are_idle():
    days = rollout(Sectors(TWO), 5)
    for vehicle, requests in zip(days.tours.vehicle, days.tours.requests, strict=True):
        assert ((days.place[requests, 0] > 0) == vehicle).all()
    first = days.day.diff(prepend=torch.tensor([-1])) > 0
    assert days.options.available[first].all() and set(days.tours.vehicle.tolist()) == {0, 1}


def test_a_plan_is_described_as_worked_by_hand():
    seen = []

    class Spy(Sectors):
        learns = True

        def score_plans(self, plans):
            seen.append({name: each.tolist() for name, each in plans._asdict().items()})
            return plans.merit

    scenario = Scenario(travel=STEADY, deadlines=[60], utilities=[1], cost_per_km=0.1)
    with torch.no_grad():
        rollout(Spy(scenario, PolicySettings(Spy, vfa=FreeTime)), requests={"time": [10], "x": [3], "y": [4]})
    (plan,) = seen
    assert (plan["distance"], plan["arrival"], plan["added_minutes"]) == ([5], [22], [24])
    assert (plan["new_tour"], plan["stops"], plan["running_cost"]) == ([True], [0], [1])
    assert (plan["before"], plan["after"]) == ([[470]], [[446]])
    assert plan["opportunity_cost"] == pytest.approx([0.03 * 24])


def test_scoring_by_merit_is_the_routing_of_joint(make_policy):
    class Same(sddtorch.Policy):
        learns = True

        def prices(self, options):
            return self.optimise(options)

        def score_plans(self, plans):
            return plans.merit + 0

    joint = make_policy(Scenario(orders=30), "joint")
    own = sddtorch.build_policy(joint.scenario, joint.settings.replace(name=Same))
    own.value = joint.value
    with torch.no_grad():
        torch.testing.assert_close(rollout(own, 4).profit, rollout(joint, 4).profit)


def test_baselines_also_run_on_the_policys_own_routing():
    class Nothing(Sectors):
        def score_plans(self, plans):
            return plans.merit * torch.nan

    found = sddtorch.evaluate(Nothing(TWO), days=4, training="quick", progress=False)
    assert (
        found.metrics("fix (same routing)")["accepted"]["mean"]
        == 0
        < found.metrics("fix")["accepted"]["mean"]
    )


def test_scores_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"score_plans must return a tensor of shape \[plans\]"):
        rollout(type("Wrong", (Sectors,), {"score_plans": lambda self, plans: plans.before})(TWO), 2)
