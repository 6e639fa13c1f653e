"""The gradient of prices that a search has found, against finite differences of an independent optimiser."""

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

import sddtorch
from sddtorch import Customers, Nest, Options, PolicySettings, PriceRules, Scenario, Segment

ON_TIME = np.array([0.8, 0.95, 1.0])
COST = np.array([0.2, 0.9, 0.3])
FLOOR = np.array([0.0, 0.0, 2.4])  # It binds the last option.


def best_prices(scenario, ordered, cost, floor):
    def loss(prices):
        return -(scenario.choice.shares(prices[None])[0] * (prices * ON_TIME - cost)).sum()

    order = [{"type": "ineq", "fun": lambda prices: -np.diff(prices)}] * ordered
    bounds = [(low, None) for low in floor]
    return minimize(loss, np.full(3, 2.5), method="SLSQP", bounds=bounds, constraints=order, tol=1e-15).x


@pytest.mark.parametrize("floor", [0 * FLOOR, FLOOR], ids=["free", "at a floor"])
@pytest.mark.parametrize(
    ("customers", "ordered"),
    [
        (Customers(nests=[Nest((0, 1), 0.6)]), False),
        (Customers(segments=[Segment(0.5, 0.8), Segment(0.5, 1.2)]), False),
        (Customers(), True),
    ],
    ids=["nested", "segments", "ordered"],
)
def test_slopes_in_costs_and_floors(customers, ordered, floor):
    scenario = Scenario(customers=customers, penalty=0)
    policy = sddtorch.build_policy(scenario, PolicySettings("opt", rules=PriceRules(ordered=ordered)))

    def prices(both):
        zero = torch.zeros(1, 3, dtype=torch.float64)
        options = Options(
            zero[:, 0], zero[:, 0], zero == 0, torch.tensor(ON_TIME)[None], both[None, :3], zero
        )
        return policy.optimise(options, both[None, 3:])[0]

    both = np.append(COST, floor)
    found = torch.autograd.functional.jacobian(prices, torch.tensor(both)).numpy()
    ends = [
        [best_prices(scenario, ordered, *np.split(both + h * way, 2)) for way in np.eye(6)]
        for h in (0.01, -0.01)
    ]
    wanted = np.subtract(*ends).T / 0.02
    np.testing.assert_allclose(found, wanted, atol=0.01)
