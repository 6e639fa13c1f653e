"""Runs that were given at several training seeds: their means, with intervals that cover training."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import BASELINES
from sddtorch.evaluation.estimates import Estimate, SeedEstimate, seed_mean
from sddtorch.policy import Policy, learned, recipe_of
from sddtorch.report import text
from sddtorch.training.checkpoint import plain, recipe

Seeds = dict[int, str]  # the names of a run's policies, by training seed


def runs(comparison: Comparison) -> dict[str, Seeds]:
    """By a name of its own, each run with several seeds. A seed that repeats shows that they are not one."""
    given = {
        name: each.policy
        for name, each in comparison.outcomes.items()
        if each.role in ("subject", "given")
        and recipe_of(each.policy)
        and not learned(each.policy).unfinished
    }
    found = []
    while given:
        first = next(iter(given.values()))
        alike = [name for name, policy in given.items() if policy is first or _run(policy) == _run(first)]
        seeds = dict(sorted((learned(given.pop(name)).seed, name) for name in alike))
        if len(seeds) == len(alike) > 1:
            found.append((first.settings.label, seeds))
    return {
        f"{label} ({f'run {number}, ' if len(found) > 1 else ''}{len(seeds)} seeds)": seeds
        for number, (label, seeds) in enumerate(found, 1)
    }


def _run(policy: Policy) -> tuple[object, ...]:
    """What a run's seeds share. The recipe tells whether α, γ and patience were given or searched."""
    settings = plain(policy.settings.replace(alpha=None, gamma=None, patience=None))
    return type(policy), recipe_of(policy), recipe(settings), learned(policy).effort, policy.scenario


def estimate(
    comparison: Comparison, ours: Seeds, less: Seeds | None = None, metric: str = "profit"
) -> SeedEstimate:
    """Runs with the same seeds were trained on the same days, so they are paired by seed too."""
    sides = [[comparison.column(name, metric) for name in run.values()] for run in (ours, less) if run]
    days = min(len(side[0]) for side in sides)
    tables = [sign * np.array(side)[:, :days] for sign, side in zip((1, -1), sides, strict=False)]
    return seed_mean(
        [tables[0] + tables[1]] if less and less.keys() == ours.keys() else tables, comparison.real_days
    )


def _rivals(comparison: Comparison, found: dict[str, Seeds], run: str) -> dict[str, Seeds]:
    """The other runs, and the policies that stand alone. Those made from the subject belong to one seed."""
    grouped = {name for seeds in found.values() for name in seeds.values()}
    return {name: seeds for name, seeds in found.items() if name != run} | {
        name: {0: name}
        for name, each in comparison.outcomes.items()
        if each.role in ("subject", "given", *BASELINES) and name not in grouped
    }


def seed_tables(comparison: Comparison) -> Iterator[tuple[list[str], list[list[str]], str]]:
    """The header, the rows and a note for each run."""

    def row(label: str, found: SeedEstimate, sign: str) -> list[str]:
        ends = " to ".join(text.amount(end, comparison.digits, sign) for end in (found.low, found.high))
        mean = Estimate(found.mean, found.se, 0).with_error(comparison.digits, sign)
        return [label, mean, text.UNKNOWN if math.isnan(found.se) else ends]

    every = runs(comparison)
    for run, seeds in every.items():
        rows = [row("Mean", estimate(comparison, seeds), "")]
        for name, other in _rivals(comparison, every, run).items():
            rows.append(row(f"Gain over {name}", estimate(comparison, seeds, other), "+"))
        note = (
            f"The seeds are {text.listed(list(seeds.values()))}. These errors cover their training as well "
            "as the test days, but not the training or tuning of a rival that has one seed."
        )
        yield [run, f"{comparison.aim.capitalize()} a day", "95% interval"], rows, note


def stored_runs(comparison: Comparison) -> dict[str, Any]:
    def figures(seeds: Seeds, less: Seeds | None = None) -> dict[str, float | None]:
        found = estimate(comparison, seeds, less)._asdict()
        return {key: None if math.isnan(each) else each for key, each in found.items()}

    every = runs(comparison)
    return {
        run: {
            "policies": {name: seed for seed, name in seeds.items()},
            "profit": figures(seeds),
            "gains": {name: figures(seeds, other) for name, other in _rivals(comparison, every, run).items()},
        }
        for run, seeds in every.items()
    }
