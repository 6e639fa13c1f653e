import pytest
import torch
from torch.autograd import gradcheck
from torch.func import functional_call

from sddtorch import LinearValue, MLPValue, PriceRules, Scenario, optimal_prices

UTILITIES = [1.0, 0.75, 0.5]


def leaf(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


def inputs():
    return leaf([[0.9, 0.6, 0.99], [0.5, 0.95, 0.8]]), leaf([[0.3, 0.1, -0.4], [0.2, 1.4, 0.1]])


@pytest.mark.parametrize("solver", ["lbfgs", "exact"])
@pytest.mark.parametrize("rules", [PriceRules(), PriceRules(floor=1.6, cap=2.6)], ids=["free", "bounded"])
def test_prices_and_margin_in_on_time_cost_and_floor(solver, rules):
    floor, offered = (
        leaf([[3.1 - rules.floor / 2, 0.1, 0.2], [0.3, 0.4, 0.5]]),
        torch.ones(2, 3, dtype=torch.bool),
    )
    offered[1, 0] = False

    def solved(on_time, cost, floor):
        found = optimal_prices(
            on_time, cost, UTILITIES, offered=offered, floor=floor, rules=rules, solver=solver
        )
        return found.prices, found.margin

    prices = solved(*inputs(), floor)[0]
    assert prices[0, 0] == floor[0, 0]
    assert rules.cap is None or (prices[0, 2], prices[1, 1]) == (rules.floor, rules.cap)
    assert gradcheck(solved, (*inputs(), floor))


@pytest.mark.parametrize("rules", [PriceRules(ladder=(1, 2, 3)), PriceRules(ordered=True)])
def test_margin_under_a_ladder_or_an_order(rules):
    assert gradcheck(lambda *given: optimal_prices(*given, UTILITIES, rules=rules).margin, inputs())


@pytest.mark.parametrize("solver", ["lbfgs", "exact"])
@pytest.mark.parametrize(("kind", "arguments"), [(LinearValue, {"period": 210}), (MLPValue, {"width": 2})])
def test_through_to_the_weights_of_a_value_function(solver, kind, arguments):
    value, generator = kind(Scenario(), **arguments).double(), torch.Generator().manual_seed(0)

    def draw(*shape):
        return 0.5 * torch.randn(shape, generator=generator, dtype=torch.float64)

    weights = {name: draw(*each.shape).requires_grad_() for name, each in value.named_parameters()}
    plans, time = draw(8, 2, len(value.features)), torch.tensor([100.0] * 4 + [300.0] * 4)

    def solved(*tensors):
        worth = functional_call(value, dict(zip(weights, tensors, strict=True)), (plans, time)).view(2, 4)
        found = optimal_prices(inputs()[0], worth[:, :1] - worth[:, 1:], UTILITIES, solver=solver)
        return found.prices, found.margin

    solved(*weights.values())[1].sum().backward()
    assert next(iter(weights.values())).grad.abs().max() > 1e-5
    assert gradcheck(solved, tuple(weights.values()), fast_mode=kind is MLPValue)
