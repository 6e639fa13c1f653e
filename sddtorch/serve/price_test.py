"""A test of prices: which customer sees which, and how long it must run and what it costs."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.earnings import option_cost
from sddtorch.engine.simulation import Step, simulate
from sddtorch.engine.workers import serial_torch
from sddtorch.policies import Policy, shares
from sddtorch.pricing.options import Options
from sddtorch.report.text import amount, count, decimals, grid, wrapped
from sddtorch.serve.decisions import varied
from sddtorch.serve.recording import scrambled
from sddtorch.world.days import Stream, draw_days

MAX_EXPLORE = 0.5
# The chances of lower, unchanged and higher prices. The two ends tell most. The few between keep the median
# price where it was, which is what calibration takes for today's.
CHANCES = (0.45, 0.1, 0.45)
_REQUESTS = 4_000  # simulated for a plan. It adds up expectations, not draws, so few are enough.
_MOST_DAYS = 200
_Z = 1.96
_WIDER = (0.3, MAX_EXPLORE)
_PRECISIONS = (0.3, 0.2, 0.1)
_ADVISED = 0.1  # The profit lost grows with the square of the error, so little is left to gain after this.


def factors(explore: float) -> tuple[float, float, float]:
    return 1 - explore, 1.0, 1 + explore


def factor_for(customer: str | None, explore: float, secret: str) -> float:
    """What a customer's prices are multiplied by. One with no key could shop around, so is not tested."""
    if customer is None or not explore:
        return 1.0
    digest = scrambled(secret, "prices", customer)
    draw = int.from_bytes(digest) / 256 ** len(digest)
    return factors(explore)[(draw >= CHANCES[0]) + (draw >= CHANCES[0] + CHANCES[1])]


@dataclass(frozen=True)
class PriceTest:
    """What a test will take, if customers are as the scenario assumes. Printing it gives a table.

    Attributes:
        explore: The share by which prices vary.
        requests: Customers a day.
        error: The relative standard error of the price sensitivity after one day.
        cost: The profit lost a day, against prices that do not vary.
        wider: The same for some larger values of `explore`.
    """

    explore: float
    requests: float
    error: float
    cost: float
    currency: str = ""
    wider: tuple["PriceTest", ...] = ()

    def days(self, within: float = _ADVISED) -> int:
        """The days until the price sensitivity is known within this share, 19 times in 20."""
        return math.ceil((_Z * self.error / within) ** 2)

    def __str__(self) -> str:
        unit = f" ({self.currency})" if self.currency else ""
        header = ["explore", *(f"Days for ±{within:.0%}" for within in _PRECISIONS)]
        header += [f"Cost a day{unit}", f"Cost for ±{_ADVISED:.0%}"]
        rows = []
        for each in (self, *self.wider):
            days = [f"{each.days(within):,}" for within in _PRECISIONS]
            costs = [amount(each.cost, decimals(self.cost)), amount(each.cost * each.days(), 0)]
            rows.append([f"{each.explore:g}", *days, *costs])
        total = f"{amount(self.cost * self.days(), 0)} {self.currency}".rstrip()
        verdict = (
            f"Testing prices {100 * self.explore:g}% lower and higher on {self.requests:,.0f} customers a "
            f"day, it takes {count(self.days(), 'day')} to know the price sensitivity within {_ADVISED:.0%}, "
            f"and costs about {total} of profit in all."
        )
        caveat = (
            "Each precision holds 19 times in 20, if the sensitivity is as assumed. Half of it would need "
            "four times the days."
        )
        return "\n".join([wrapped(verdict), grid(header, rows), wrapped(caveat)])


def plan_test(policy: Policy, explore: float) -> PriceTest:
    """From the offers that the policy makes on simulated days."""
    scenario = policy.scenario
    if scenario.orders < 1:
        raise InputError("The scenario has under one request a day, so a test would measure nothing.")
    days = min(math.ceil(_REQUESTS / scenario.orders), _MOST_DAYS)
    steps: list[Step] = []
    with serial_torch(), torch.inference_mode():
        simulate(policy, scenario, draw_days(scenario, 0, Stream.VALIDATION, range(days)), steps.append)
        offers = _joined(steps)
        plan, *wider = (
            _plan(policy, *offers, each) for each in (explore, *(e for e in _WIDER if e > explore))
        )
    return replace(plan, wider=tuple(wider))


def _plan(policy: Policy, options: Options, usual: Tensor, explore: float) -> PriceTest:
    scenario = policy.scenario
    information = np.zeros((scenario.options + 1,) * 2)
    lost = 0.0
    for chance, factor in zip(CHANCES, factors(explore), strict=True):
        prices = varied(policy, options, usual, factor)
        information += chance * _information(shares(scenario, prices).numpy(), prices.nan_to_num().numpy())
        lost += chance * (_earned(policy, options, usual) - _earned(policy, options, prices))
    a_day = scenario.orders / len(usual)
    error = 1 / (scenario.price_sensitivity * math.sqrt(a_day * _on_sensitivity(information, explore)))
    return PriceTest(explore, scenario.orders, error, a_day * lost, scenario.currency)


def _joined(steps: list[Step]) -> tuple[Options, Tensor]:
    parts = [step.proposal.options._asdict() | vars(step.proposal.options) for step in steps]
    options = Options(**{name: torch.cat([part[name] for part in parts]) for name in parts[0]})
    return options, torch.cat([step.prices for step in steps])


def _information(taken: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Fisher's, of these choices, on the logit's utilities and then its sensitivity."""
    mean = np.column_stack([taken, -(taken * prices).sum(1)])
    squares = np.diag(np.append(taken.sum(0), (taken * prices**2).sum()))
    squares[-1, :-1] = squares[:-1, -1] = -(taken * prices).sum(0)
    return squares - mean.T @ mean


def _on_sensitivity(information: np.ndarray, explore: float) -> float:
    """The information on the sensitivity that is left once the utilities are fitted too."""
    shared = information[-1, :-1]
    left = information[-1, -1] - shared @ np.linalg.pinv(information[:-1, :-1], hermitian=True) @ shared
    if left <= 1e-9 * information[-1, -1]:
        raise InputError(
            f"explore={explore:g} changes no price: nothing is offered, or it is free, or the rules leave no "
            "room. Raise explore, or loosen rules.floor, rules.cap or rules.ladder."
        )
    return float(left)


def _earned(policy: Policy, options: Options, prices: Tensor) -> float:
    """The expected profit of these offers, with what they cost later and booked orders."""
    displaced = options.opportunity_cost + options.harm
    cost = option_cost(
        options.on_time, policy.scenario.penalty, displaced, options.running_cost, options.goods[:, None]
    )
    return float((shares(policy.scenario, prices) * (prices * options.on_time - cost)).nansum())
