import numpy as np
import pytest
import torch

from sddtorch import LinearValue, MLPValue, Scenario
from sddtorch.value.base import Plans, changes_in_value, contributions
from sddtorch.value.compiled import compiled_changes, layers_of
from sddtorch.value.network import JointValue, feature_scales

SCENARIO = Scenario(price_sensitivity=0.5)


class Bent(LinearValue):
    def head(self, fleet, progress):
        return super().head(fleet, progress).tanh()


@pytest.fixture(params=["linear", "mlp", JointValue, Bent])
def value(request, make_policy):
    value = make_policy(SCENARIO, "opt", vfa=request.param).value
    value.centre.fill_(3.0)
    return value.requires_grad_(False)


def states(value, *shape):
    generator = torch.Generator().manual_seed(len(shape))
    return 30 * torch.randn(*shape, len(value.features), generator=generator, dtype=torch.float64)


def test_the_linear_value_on_paper():
    value = LinearValue(Scenario()).requires_grad_(False)
    assert len(value.bias) == 14
    value.bias.copy_(torch.arange(14))
    value.weight[1] = torch.tensor([1, 0, 0, 0, 10])
    fleet = torch.tensor([[2.0, 9, 9, 9, 1], [4, 9, 9, 9, 2]]).expand(5, 2, 5)
    assert value(fleet, torch.tensor([29.9, 30, 60, 420, 470])).tolist() == [0, 1 + 3 + 15, 2, 13, 13]


@pytest.mark.parametrize("kind", [LinearValue, MLPValue])
def test_a_new_value_is_zero(kind):
    value = kind(SCENARIO)
    assert not value(states(value, 2, 3), torch.tensor([0.0, 200])).any()


def test_neither_the_order_of_vehicles_nor_a_doubled_fleet_matters(value):
    fleet, time = states(value, 3, 4), torch.tensor([0.0, 100, 400])
    assert value(fleet, time).std() > 1e-3
    torch.testing.assert_close(value(fleet.flip(1).repeat(1, 2, 1), time), value(fleet, time))


@pytest.mark.parametrize("plan", [None, [0, 0, 1, 2]])
def test_changes_are_differences_of_whole_values(value, plan):
    fleet, time, changed = states(value, 3, 4), torch.tensor([0.0, 100, 400]), states(value, 4)
    row, vehicle = torch.tensor([2, 0, 2] if plan else [2, 0, 2, 1]), torch.tensor([3, 1, 1, 0])
    after = fleet[row]
    after[plan or [0, 1, 2, 3], vehicle] = changed
    found = value._changes(fleet, time, Plans(row, vehicle, changed, plan and torch.tensor(plan)))
    torch.testing.assert_close(found, value(after, time[row]) - value(fleet, time)[row], atol=1e-5, rtol=1e-5)


def test_a_change_to_one_vehicle_changes_its_contribution_as_it_does_the_value(value):
    fleet, time = states(value, 3, 4), torch.tensor([0.0, 100, 400])
    after = fleet.clone()
    after[:, 2] = states(value, 3)
    change = contributions(value, after, time) - contributions(value, fleet, time)
    torch.testing.assert_close(change[:, 2], value(after, time) - value(fleet, time))


def test_a_feature_that_seldom_varies_is_scaled_as_its_kind():
    names = ("tour1_room", "tour3_room", "held", "tour1_x", "tour3_x", "idle", "capacity")
    scales = feature_scales(names, torch.tensor([60, 0.04, 0, 2, 0, 0.5, 0]))
    assert scales.tolist() == [60, 60, 10, 2, 2, 0.5, 1]


def test_an_extreme_feature_counts_as_a_large_one(make_policy):
    value = make_policy(SCENARIO, "joint").value
    fleets = torch.zeros(4, 1, len(value.features), dtype=torch.float64)
    fleets[:, 0, 5] = torch.tensor([0, 7, 8, 12_000]) * value.scale[5]
    zero, seven, eight, extreme = value(fleets, torch.zeros(4)).tolist()
    assert zero != seven != eight == pytest.approx(extreme)


@pytest.mark.parametrize(
    ("kind", "width"), [(JointValue, 48), (JointValue, 13), (JointValue, 100), (MLPValue, 48)]
)
def test_the_compiled_network_is_the_module(make_policy, kind, width):
    value = make_policy(SCENARIO, "joint", vfa=kind, vfa_arguments={"width": width}).value
    getattr(value, "unit", torch.ones(())).fill_(3.0)
    value.scale[:8] = 3.0  # so that some inputs are out of bounds
    rng = np.random.default_rng(0)
    value.centre += torch.from_numpy(rng.normal(0, 5, len(value.centre)))
    fleets, time = rng.normal(0, 30, (3, 3, len(value.features))), np.array([5.0, 100, 400])
    changed = rng.normal(0, 30, (4, len(value.features))) * (np.arange(len(value.features)) < 22)
    plans = np.array([0, 0, 2]), np.array([1, 0, 2, 1]), changed, np.array([0, 1, 1, 2])
    with torch.no_grad():
        tensors = map(torch.from_numpy, (fleets, time))
        expected = changes_in_value(value, *tensors, Plans(*map(torch.from_numpy, plans)))
    np.testing.assert_allclose(compiled_changes(layers_of(value), fleets, time, *plans), expected, atol=1e-4)
    assert expected.abs().min() > 0.01
