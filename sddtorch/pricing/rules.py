"""Optimal prices on a ladder, or in order of speed.

For a given margin R, the best prices maximise Σ attraction_j × (earnings_j - R), and Dinkelbach's iteration
finds the optimal R from those. Withdrawing an option, whose term is then 0, is always allowed.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from sddtorch.pricing.exact import optimal_margin
from sddtorch.pricing.problem import Problem
from sddtorch.settings.policy import PriceRules


def solve_ruled(problem: Problem, rules: PriceRules) -> tuple[Tensor, Tensor]:
    """The optimal prices, and which options to offer."""
    rungs = torch.tensor(rules.rungs, dtype=torch.float64)
    ranked = problem.cost.shape[1] - problem.slots if rules.ordered else 0
    parts: list[Callable[[Tensor], tuple[Tensor, Tensor]]] = []
    for options, ordered in ((slice(ranked), True), (slice(ranked, None), False)):
        part = problem.columns(options)
        if part.cost.shape[1] and rules.ladder:
            parts.append(partial(_on_ladder, part, rungs, ordered))
        elif part.cost.shape[1]:
            parts.append(partial(_in_order if ordered else _freely, part))

    def respond(margin: Tensor) -> tuple[Tensor, Tensor]:
        answers = [part(margin) for part in parts]
        prices, offered = (torch.cat(each, -1) for each in zip(*answers, strict=True))
        return prices, offered

    def improve(margin: Tensor) -> Tensor:
        prices, offered = respond(margin)
        return problem.only(offered).margin(prices)

    return respond(optimal_margin(problem, improve))


def _freely(problem: Problem, margin: Tensor) -> tuple[Tensor, Tensor]:
    prices = problem.best_prices(margin)
    return prices, problem.offered & (problem.earnings(prices) > margin)


def _on_ladder(problem: Problem, rungs: Tensor, ordered: bool, margin: Tensor) -> tuple[Tensor, Tensor]:
    prices = rungs[:, None, None]
    terms = problem.attraction(prices) * (problem.earnings(prices) - margin)  # [rungs, problems, options]
    terms = terms.masked_fill((prices < problem.floor) | (prices > problem.cap) | ~problem.offered, -math.inf)
    if not ordered:
        best, rung = terms.max(0)
        return rungs[rung], best > 0
    # From the slowest option up: `total[r]` is the best sum so far with no price above rung r.
    total = torch.zeros_like(terms[..., 0])
    choices = []
    for term in reversed(terms.unbind(-1)):
        with_option, rung = (total + term).cummax(0)
        choices.append((rung, with_option > total))
        total = torch.maximum(total, with_option)
    limit = torch.full((1, len(margin)), len(rungs) - 1)
    picked = []
    offered = []
    for rung, worthwhile in reversed(choices):
        offered.append(worthwhile.gather(0, limit))
        limit = torch.where(offered[-1], rung.gather(0, limit), limit)
        picked.append(limit)
    return rungs[torch.cat(picked).T], torch.cat(offered).T


def _in_order(problem: Problem, margin: Tensor) -> tuple[Tensor, Tensor]:
    """Try every subset of the options. Each term is concave in exp(-b × price), so within a subset the
    answer is an isotonic regression, here by its min-max formula over blocks of equal price."""
    options = problem.cost.shape[1]
    subsets = torch.tensor(list(itertools.product([False, True], repeat=options)))
    offered = subsets[:, None] & problem.offered  # [subsets, problems, options]
    odds = torch.where(offered, problem.utility.exp(), 0.0)
    weights = (odds * problem.on_time).unbind(-1)
    costs = (odds * (problem.cost + margin)).unbind(-1)
    floors = torch.where(offered, problem.floor, 0.0).unbind(-1)
    caps = torch.where(offered, problem.cap, math.inf).unbind(-1)
    columns = [torch.full_like(weights[0], math.inf)] * options
    for first in range(options):
        weight = cost = floor = torch.zeros_like(weights[0])
        cap = torch.full_like(weight, math.inf)
        blocks = []
        for last in range(first, options):
            weight = weight + weights[last]
            cost = cost + costs[last]
            floor = torch.maximum(floor, floors[last])
            cap = torch.minimum(cap, caps[last])
            blocks.append((cost / weight.clamp_min(1e-300) + 1 / problem.sensitivity).clamp(floor, cap))
        for option, highest in zip(
            range(options - 1, -1, -1), itertools.accumulate(reversed(blocks), torch.maximum), strict=False
        ):
            columns[option] = torch.minimum(columns[option], highest)
    prices = torch.stack(columns, -1).clamp(problem.floor, problem.cap)
    terms = torch.where(offered, problem.attraction(prices) * (problem.earnings(prices) - margin), 0.0)
    best = terms.sum(-1).argmax(0)
    rows = torch.arange(len(margin))
    return prices[best, rows], offered[best, rows]


def change_limits(today: Tensor, rules: PriceRules, slots: int = 0) -> tuple[Tensor, Tensor]:
    """The lowest and highest allowed prices within `rules.max_change` of today's, or else the nearest one."""
    assert rules.max_change is not None
    low, high = today * max(1 - rules.max_change, 0), today * (1 + rules.max_change)
    if rules.ladder:
        rungs = torch.tensor(rules.rungs, dtype=torch.float64)
        first = torch.bucketize((low * (1 - 1e-9)).contiguous(), rungs)
        last = torch.bucketize((high * (1 + 1e-9)).contiguous(), rungs, right=True) - 1
        low, high = (rungs[end % len(rungs)].where(first <= last, today) for end in (first, last))
    return nearest_allowed(low, rules, slots), nearest_allowed(high, rules, slots)


def nearest_allowed(prices: Tensor, rules: PriceRules, slots: int = 0) -> Tensor:
    """Bring a formula's prices within the rules. NaN, for no offer, stays. The last options are `slots`."""
    allowed = prices.clamp(rules.floor, rules.highest)
    if rules.ordered:
        ranked = prices.shape[-1] - slots
        allowed = allowed.nan_to_num(0.0)
        allowed[..., :ranked] = allowed[..., :ranked].flip(-1).cummax(-1).values.flip(-1)
    if rules.ladder:
        rungs = torch.tensor(rules.rungs, dtype=torch.float64)
        allowed = rungs[torch.bucketize(allowed.contiguous(), (rungs[:-1] + rungs[1:]) / 2)]
    return torch.where(prices.isnan(), prices, allowed) if rules.ordered or rules.ladder else allowed
