"""A test of prices: which customer sees which, how long it must run, what it costs and what it can tell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.earnings import option_cost
from sddtorch.engine.simulation import Step, simulate
from sddtorch.engine.workers import serial_torch
from sddtorch.policy import Policy, allowed, shares
from sddtorch.pricing.options import Options
from sddtorch.report.text import amount, count, decimals, grid, wrapped
from sddtorch.scenario.customers.fit import Counts, Fit, chances, distinct, log_likelihood, maximise
from sddtorch.scenario.customers.kinds import KINDS, equivalent_logit, kinds_for
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.serve.recording import scrambled
from sddtorch.world.days import Stream, draw_days

MAX_EXPLORE = 0.5
# By design, the chances of a lower, an unchanged and a higher price. The two ends tell most about the
# sensitivity. The middle shows whether a rise and a cut differ.
DESIGNS = {"together": (0.45, 0.1, 0.45), "separate": (1 / 3, 1 / 3, 1 / 3)}
_REQUESTS = 4_000  # simulated for a plan. It adds up expectations, not draws, so few are enough.
_MOST_DAYS = 200
_PRECISIONS = (0.3, 0.2, 0.1)
_ADVISED = 0.1  # The profit lost grows with the square of the error, so little is left to gain after this.
_STRENGTH = 2 / 3  # of the kinds that a plan looks for
# The expected gain in log-likelihood at which calibration keeps a kind four times in five.
_DETECTABLE_GAIN = 6.3


def factors(explore: float) -> np.ndarray:
    return np.array([1 - explore, 1.0, 1 + explore])


def factor_for(
    customer: str | None, explore: float, secret: str, design: str = "together", options: int = 1
) -> float | tuple[float, ...]:
    """What a customer's prices are multiplied by: one factor, or with `separate` one for each option.

    A customer with no key could shop around, so is not tested.
    """
    if customer is None or not explore:
        return 1.0
    lower, same, _ = DESIGNS[design]

    def drawn(purpose: str) -> float:
        digest = scrambled(secret, purpose, customer)
        draw = int.from_bytes(digest) / 256 ** len(digest)
        return 1 + explore * ((draw >= lower) + (draw >= lower + same) - 1)

    return drawn("prices") if design == "together" else tuple(drawn(f"price {at}") for at in range(options))


@dataclass(frozen=True)
class PriceTest:
    """What a test will take, if customers are as the scenario assumes. Printing it gives two tables.

    Attributes:
        explore: The share by which prices vary.
        requests: Customers a day.
        error: The relative standard error of the price sensitivity after one day.
        cost: The profit lost a day, against prices that do not vary.
        wider: The same for some larger values of `explore`.
        design: Whether all prices move `together`, or each option's moves `separate` from the others.
        kinds: For each kind of customer, its name and the days until calibration tells it from the plain
            logit four times in five; None for over ten years.
        others: The same for the other design, at each of these values of `explore`.
    """

    explore: float
    requests: float
    error: float
    cost: float
    currency: str = ""
    wider: tuple["PriceTest", ...] = ()
    design: str = "together"
    kinds: tuple[tuple[str, int | None], ...] = ()
    others: tuple["PriceTest", ...] = ()

    def days(self, within: float = _ADVISED) -> int:
        """The days until the price sensitivity is known within this share, 19 times in 20."""
        return math.ceil((1.96 * self.error / within) ** 2)

    def __str__(self) -> str:
        plans = (self, *self.wider, *self.others)
        unit = f" ({self.currency})" if self.currency else ""
        header = ["design", "explore", *(f"Days for ±{within:.0%}" for within in _PRECISIONS)]
        header += [f"Cost a day{unit}", f"Cost for ±{_ADVISED:.0%}"]
        rows = []
        for each in plans:
            days = [f"{each.days(within):,}" for within in _PRECISIONS]
            costs = [amount(each.cost, decimals(self.cost)), amount(each.cost * each.days(), 0)]
            rows.append([each.design, f"{each.explore:g}", *days, *costs])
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
        parts = [wrapped(verdict), grid(header, rows), wrapped(caveat)]
        if self.kinds:
            header = ["design", "explore", *(KINDS[name].label for name, _ in self.kinds)]
            rows = [
                [
                    each.design,
                    f"{each.explore:g}",
                    *(f"{days:,}" if days else "never" for _, days in each.kinds),
                ]
                for each in plans
            ]
            parts += ["", wrapped(self._on_kinds()), grid(header, rows)]
        return "\n".join(parts)

    def _on_kinds(self) -> str:
        def those(is_told: bool) -> str:
            found = [KINDS[name] for name, days in self.kinds if (0 < (days or 0) <= self.days()) == is_told]
            return "; ".join(f"{kind.label} ({kind.describe(_STRENGTH)})" for kind in found)

        days = count(self.days(), "day")
        said = [
            f"In {days} it {verb} tell these kinds of customer from a plain logit: {those(is_told)}."
            for verb, is_told in (("can", True), ("cannot", False))
            if those(is_told)
        ]
        return " ".join([*said, "These are the days that each needs, to be found four times in five."])


def plan_test(policy: Policy, explore: float, design: str = "together") -> PriceTest:
    """From the offers that the policy makes on simulated days."""
    scenario = policy.scenario
    if scenario.orders < 1:
        raise InputError("The scenario has under one request a day, so a test would measure nothing.")
    days = min(math.ceil(_REQUESTS / scenario.orders), _MOST_DAYS)
    steps: list[Step] = []
    logit = equivalent_logit(scenario.choice)
    kinds = {
        kind.name: kind.matched(_STRENGTH, logit)
        for kind in kinds_for(scenario.options)
        if scenario.present_prices or kind.name != "loss_averse"
    }
    widths = [explore, *(each for each in (0.3, MAX_EXPLORE) if each > explore)]
    with serial_torch(), torch.inference_mode():
        simulate(policy, scenario, draw_days(scenario, 0, Stream.VALIDATION, range(days)), steps.append)
        plan = partial(_plan, policy, *_joined(steps), logit, kinds)
        asked, *wider = (plan(each, design) for each in widths)
        others = [plan(each, other) for other in DESIGNS if other != design for each in widths]
    return replace(asked, wider=tuple(wider), others=tuple(others))


def _plan(
    policy: Policy,
    options: Options,
    usual: Tensor,
    logit: ChoiceModel,
    kinds: dict[str, ChoiceModel],
    explore: float,
    design: str,
) -> PriceTest:
    scenario = policy.scenario
    a_day = scenario.orders / len(usual)
    arms = [allowed(policy, options, usual * factor) for factor in _arms(explore, design, usual.shape)]
    earned = np.dot(DESIGNS[design], [_earned(policy, options, prices) for prices in arms])
    prices, offer = distinct(torch.cat(arms).numpy())
    customers = a_day * np.bincount(offer, np.repeat(DESIGNS[design], len(usual)))[:, None]

    def logit_fit(truth: ChoiceModel) -> tuple[Fit, float]:
        """To a day's expected choices, and by how much the truth's log-likelihood is higher."""
        counts = Counts(prices, customers * chances(truth, prices))
        fit = maximise(Fit.start(KINDS["logit"], logit), counts, tolerance=1e-5)
        return fit, log_likelihood(counts, chances(truth, prices)) - fit.log_likelihood

    error = _on_sensitivity(logit_fit(logit)[0].information, explore) ** -0.5
    gains = {name: logit_fit(truth)[1] for name, truth in kinds.items()}
    told = [
        (name, math.ceil(_DETECTABLE_GAIN / gain) if gain > _DETECTABLE_GAIN / 3650 else None)
        for name, gain in gains.items()
    ]
    cost = a_day * (_earned(policy, options, usual) - float(earned))
    return PriceTest(explore, scenario.orders, error, cost, scenario.currency, (), design, tuple(told))


def _arms(explore: float, design: str, shape: tuple[int, ...]) -> Iterator[Tensor]:
    """Three sets of factors for [requests, options] prices, in which each price has each level once."""
    first = np.random.default_rng(0).integers(3, size=shape) * (design == "separate")
    return (torch.from_numpy(factors(explore)[(first + arm) % 3]) for arm in range(3))


def _joined(steps: list[Step]) -> tuple[Options, Tensor]:
    parts = [step.proposal.options._asdict() | vars(step.proposal.options) for step in steps]
    options = Options(**{name: torch.cat([part[name] for part in parts]) for name in parts[0]})
    return options, torch.cat([step.prices for step in steps])


def _on_sensitivity(information: np.ndarray, explore: float) -> float:
    """The information on the log of the sensitivity that is left once the utilities are fitted too."""
    shared = information[-1, :-1]
    left = information[-1, -1] - shared @ np.linalg.pinv(information[:-1, :-1], hermitian=True) @ shared
    if left <= 1e-8 * information.trace():
        raise InputError(
            f"explore={explore:g} changes no price: nothing is offered, or it is free, or the rules leave no "
            "room. Raise explore, or loosen rules.floor, rules.cap, rules.ladder or rules.max_change."
        )
    return float(left)


def _earned(policy: Policy, options: Options, prices: Tensor) -> float:
    """The expected profit of these offers, with what they cost later and booked orders."""
    displaced = options.opportunity_cost + options.harm
    cost = option_cost(
        options.on_time, policy.scenario.penalty, displaced, options.running_cost, options.goods[:, None]
    )
    return float((shares(policy.scenario, prices) * (prices * options.on_time - cost)).nansum())
