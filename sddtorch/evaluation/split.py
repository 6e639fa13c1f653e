"""Gains split into routing and pricing, and how much of the gain from pricing a tariff keeps."""

import numpy as np

from sddtorch.engine.batches import run_days
from sddtorch.engine.effort import affordable
from sddtorch.engine.record import METRICS, Record
from sddtorch.evaluation import contenders
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.estimates import Estimate, daily_mean
from sddtorch.policy import Policy, learned
from sddtorch.report import text
from sddtorch.scenario import Scenario
from sddtorch.settings.training import Training
from sddtorch.world.days import Stream


def parts(comparison: Comparison) -> dict[str, tuple[Estimate, Estimate]]:
    """By baseline, what the subject's routing adds to it, and what the subject's prices add to that."""
    found = {}
    for role, routed_role in contenders.ROUTED.items():
        baseline = comparison.named(role)
        routed = comparison.named(routed_role)
        if baseline and routed:
            found[baseline] = comparison.estimate(routed, less=baseline), comparison.gain(routed)
    return found


def split_rows(comparison: Comparison) -> list[list[str]]:
    """Empty where there are present prices: the headline splits the gain over those."""
    if comparison.named("present"):
        return []
    return [
        [name, *(each.with_error(comparison.digits, "+") for each in (comparison.gain(name), *both))]
        for name, both in parts(comparison).items()
    ]


def kept_on_test_days(comparison: Comparison) -> str:
    """A sentence on the share of the dynamic gain that a tariff keeps; empty for any other subject."""
    dynamic = comparison.named("dynamic")
    flat = comparison.named("fix_routed") or comparison.named("fix")
    if not dynamic or not flat:
        return ""
    return _kept(
        comparison.gain(flat), comparison.estimate(dynamic, less=flat), comparison.scenario, comparison.digits
    )


def kept_on_validation_days(policy: Policy, training: Training, progress: bool = True) -> str:
    """That share for a tariff that has just been trained, which must not meet the test days."""
    scenario = policy.scenario
    seed = learned(policy).seed
    found = contenders.given(policy)
    contenders.add_baselines(found, scenario, training, seed, progress, roles=["fix"])
    contenders.add_split(found, training, progress)
    by_role = {each.role: each.policy for each in found.values()}
    days = range(affordable(training.validation_days, scenario))

    def profits(each: Policy) -> np.ndarray:
        batches = run_days(each, scenario, seed, Stream.VALIDATION, days, Record.totals)
        return np.concatenate(list(batches))[:, METRICS.index("profit")]

    flat = profits(by_role.get("fix_routed") or by_role["fix"])
    kept, whole = (daily_mean(profits(by_role[role]) - flat) for role in ("subject", "dynamic"))
    said = _kept(kept, whole, scenario, text.decimals(abs(scenario.ceiling)))
    return f"On {text.count(len(days), 'validation day')}: {said}"


def _kept(kept: Estimate, whole: Estimate, scenario: Scenario, digits: int) -> str:
    ours, theirs = (f"{each.with_error(digits, '+')} {scenario.currency}".strip() for each in (kept, whole))
    said = (
        f"Against tuned flat prices on the same routing, the tariff earns {ours} a day, and prices set for "
        f"each request {theirs}."
    )
    if whole.mean <= 0 or not whole.clear or kept.mean < 0:
        return said
    return f"{said} So the tariff keeps {text.percent(kept.mean / whole.mean, 0)} of the dynamic gain."
