"""From a policy to an `Uncertainty`."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from sddtorch.checks import InputError, flag
from sddtorch.engine.batches import share_runs, split_for
from sddtorch.engine.workers import using_cores
from sddtorch.evaluation import contenders
from sddtorch.evaluation.books import compare_books
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.limits import checked_counts, checked_ranges, checked_training
from sddtorch.evaluation.outcome import play
from sddtorch.evaluation.uncertainty.factors import find_doubts
from sddtorch.evaluation.uncertainty.result import Uncertainty
from sddtorch.evaluation.uncertainty.spread import find_spread
from sddtorch.evaluation.uncertainty.surface import fit_surface
from sddtorch.evaluation.uncertainty.words import Assessed
from sddtorch.evaluation.uncertainty.worlds import Worlds
from sddtorch.policies import Policy
from sddtorch.progress import progress_bar
from sddtorch.scenario import Scenario
from sddtorch.settings.training import Training
from sddtorch.world.days import logged_days

WORLDS = 256  # a power of 2, and several times the terms of the surface
_FEWEST_REAL_DAYS = 5  # With fewer, their own luck is too poorly known, and days are drawn instead.


def assess_uncertainty(
    policy: Policy,
    scenario: Scenario | None = None,
    *,
    ranges: Mapping[str, Sequence[float] | None] | None = None,
    days: int = 1000,
    seed: int = 0,
    split: bool = True,
    training: str | Training = "default",
    threads: int | None = None,
    progress: bool = True,
) -> Uncertainty:
    """Carry the doubt about a scenario's numbers into a policy's gain over present prices.

    The policy stays as it is while the world varies: fitted numbers by their covariance, and assumed ones
    over the ranges in the scenario's `evidence`.

    Args:
        ranges: Your own (low, high) for `price_sensitivity`, `take_up`, `walk_away` or `pace`.
        days: Test days in the scenario as it is. About as many again are shared among the varied worlds.
        split: Also give the range of the gain from pricing alone, where the policy routes otherwise than
            present prices do.

    The other arguments are those of `evaluate`.
    """
    if not isinstance(policy, Policy):
        raise InputError(f"policy must be a Policy from train or load, not {policy!r}.")
    found = contenders.given(policy)
    scenario = policy.scenario if scenario is None else scenario
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}.")
    days, seed, threads = checked_counts(days, seed, threads)
    training = checked_training(training)
    given = checked_ranges(ranges)
    split = flag("split", split)

    books = compare_books(scenario, seed=seed)
    if 0 < logged_days(scenario) < _FEWEST_REAL_DAYS:
        scenario = scenario.replace(held_out=None)
    with using_cores(threads):
        contenders.add_present(found, scenario, training, seed, progress)
        if split:
            contenders.add_routed(found, training, progress)
    each = -(-days // WORLDS)
    worlds = Worlds(scenario, seed)
    doubts = find_doubts(scenario, worlds.take_up, given, replays=scenario.held_out is not None)
    points = doubts.draw(WORLDS, np.random.default_rng(seed))
    varied = [
        (worlds.at(doubts, point), range(at * each, (at + 1) * each)) for at, point in enumerate(points)
    ]

    with progress_bar("uncertainty", (days + WORLDS * each) * len(found), unit="day", show=progress) as bar:
        outcomes = {name: play(one, scenario, days, seed, threads, bar.update) for name, one in found.items()}
        policies = [one.policy for one in found.values()]
        batches = split_for(policy, scenario, range(WORLDS * each))
        size = max(1, len(batches[0]) // each)
        jobs = [
            functools.partial(worlds.profits, policies, varied[at : at + size])
            for at in range(0, WORLDS, size)
        ]
        parts = []
        for part in share_runs(jobs, policy, scenario, batches, threads):
            parts.append(part)
            bar.update(part.size)
    ours, *theirs = np.concatenate(parts, axis=1).reshape(len(found), WORLDS, each)

    findings = Findings(scenario, seed, outcomes, books)
    real_days = min(WORLDS * each, logged_days(scenario))
    spreads = []
    surface = fit_surface(doubts, points, (ours - theirs[0]).mean(1))
    for name, profits in zip(findings.names[1:], theirs, strict=True):
        # What routing adds has little noise. Taking it off keeps the two ranges in step.
        rest = surface.less(fit_surface(doubts, points, (profits - theirs[0]).mean(1)))
        spreads.append(
            find_spread(doubts, rest, points, ours - profits, real_days, findings.gain(name), seed)
        )
    return Uncertainty(Assessed(findings, spreads[0], spreads[1] if len(spreads) > 1 else None, WORLDS, each))
