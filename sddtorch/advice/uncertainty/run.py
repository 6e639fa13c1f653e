"""From a policy to an `Uncertainty`."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sddtorch.advice.arguments import checked_kinds_and_limits, checked_ranges
from sddtorch.advice.books import compare_books
from sddtorch.advice.uncertainty.factors import find_factors
from sddtorch.advice.uncertainty.result import Uncertainty
from sddtorch.advice.uncertainty.spread import Spread, find_spread
from sddtorch.advice.uncertainty.steps import PriceStep, limit_of, limited
from sddtorch.advice.uncertainty.surface import fit_surface
from sddtorch.advice.uncertainty.variants import find_variants
from sddtorch.advice.uncertainty.words import Assessed
from sddtorch.advice.uncertainty.worlds import Varied, Worlds, gains_over
from sddtorch.checks import InputError, flag
from sddtorch.engine.batches import batches_for, share_runs
from sddtorch.engine.workers import using_cores
from sddtorch.evaluation import contenders
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.estimates import daily_mean
from sddtorch.evaluation.limits import checked_counts
from sddtorch.evaluation.outcome import play
from sddtorch.evaluation.routed import routes_alike
from sddtorch.policy import Policy
from sddtorch.progress import progress_bar
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.training import Training, checked_training
from sddtorch.world.days import logged_days

WORLDS = 256  # a power of 2, and several times the terms of the surface
_FEWEST_REAL_DAYS = 5  # With fewer, their own noise is too poorly known, and days are drawn instead.
_REQUESTS = 100_000  # that each policy meets in the varied worlds, by default


def assess_uncertainty(
    policy: Policy,
    scenario: Scenario | None = None,
    *,
    ranges: Mapping[str, Sequence[float] | None] | None = None,
    kinds: Sequence[str] | None = None,
    limits: Sequence[float] = (0.1, 0.25),
    days: int | None = None,
    seed: int = 0,
    split: bool = True,
    training: str | Training = "default",
    threads: int | None = None,
    progress: bool = True,
    trust: bool = False,
) -> Uncertainty:
    """Carry the doubt about a scenario's numbers and customers into a policy's gain over present prices.

    The policy stays as it is while the world varies: fitted numbers by their covariance, assumed ones over
    the ranges in the scenario's `evidence`, and the kind of customer over all that it leaves open.

    Args:
        ranges: Your own (low, high) for `price_sensitivity`, `take_up`, `walk_away`, `pace` or `distance`.
        kinds: The kinds of customer to vary beside the scenario's own, in place of those left open.
        limits: Also give the gain at present prices, and with each of these as `rules.max_change`, and
            recommend one. Empty for the policy alone.
        days: Test days to share among the varied worlds; by default 256 to 1,024, by the scenario's size.
            A quarter as many run in the scenario as it is.
        split: Measure the gain from pricing against present prices on the policy's own routing.
        trust: Allow the import of a module that the evidence names for a kind of customer.

    The other arguments are those of `evaluate`.
    """
    if not isinstance(policy, Policy):
        raise InputError(f"policy must be a Policy from train or load, not {policy!r}.")
    found = contenders.given(policy)
    scenario = policy.scenario if scenario is None else scenario
    check_scenario(scenario)
    if days is None:
        days = WORLDS * int(np.clip(round(_REQUESTS / WORLDS / max(scenario.orders, 1)), 1, 4))
    days, seed, threads = checked_counts(days, seed, threads)
    training = checked_training(training)
    given = checked_ranges(ranges)
    kinds, limits = checked_kinds_and_limits(kinds, limits)
    split = flag("split", split)
    if not scenario.present_prices:
        raise InputError("There are no present prices to gain over. Set env.usual_prices.")

    books = compare_books(scenario, seed=seed)
    if 0 < logged_days(scenario) < _FEWEST_REAL_DAYS:
        scenario = scenario.replace(held_out=None)
    with using_cores(threads):
        contenders.add_baselines(found, scenario, training, seed, progress, roles=["present"])
        if len(found) == 1:
            raise InputError(
                "This policy charges the present prices, so it has no gain over them. Give another."
            )
        worlds = Worlds(scenario, seed)
        space = find_factors(scenario, worlds.take_up, given, find_variants(scenario, kinds, trust))
        if split:
            contenders.add_routed(found, training, progress)
    baselines = [each.policy for each in found.values() if each.role != "subject"]
    is_pricing = routes_alike(policy, baselines[-1])
    stepped = limited(policy, limits if is_pricing else ())
    policies = [*baselines, *stepped.values()]

    each = -(-days // WORLDS)
    points = space.draw(WORLDS, np.random.default_rng(seed))
    points = points[points[:, -1].argsort(kind="stable")]  # A batch with few variants runs faster.
    varied = [worlds.at(space, point, range(at * each, (at + 1) * each)) for at, point in enumerate(points)]
    cycle = logged_days(scenario) or 1
    own_days = min(days, cycle * math.ceil(max(days / 4, 32) / cycle))
    own = [Varied(scenario, numbers) for numbers in batches_for(policy, scenario, range(own_days))]
    batches = batches_for(policy, scenario, range(WORLDS * each))
    size = max(1, len(batches[0]) // each)
    groups = [*(varied[at : at + size] for at in range(0, WORLDS, size)), *([world] for world in own)]
    total = (WORLDS * each + own_days) * len(policies) + own_days
    with progress_bar("uncertainty", total, unit="day", show=progress) as bar:
        name, subject = next(iter(found.items()))
        comparison = Comparison(
            scenario, seed, {name: play(subject, scenario, own_days, seed, threads, bar.update)}
        )
        jobs = [functools.partial(worlds.profits, policies, group) for group in groups]
        parts = []
        for part in share_runs(jobs, policy, scenario, [*batches] * len(policies), threads):
            parts.append(part)
            bar.update(part[:, 0].size)
    profits = np.concatenate(parts, axis=-1)

    def spread(ours: int, theirs: int) -> Spread:
        gains, modelled = np.split(gains_over(profits[ours], profits[theirs]), [WORLDS * each])
        gains = gains.reshape(WORLDS, each)
        surface = fit_surface(space, points, gains.mean(1))
        real_days = min(gains.size, logged_days(scenario))
        return find_spread(
            surface, points, gains, real_days, daily_mean(modelled, comparison.real_days), seed
        )

    steps = [
        PriceStep(limit, spread(at, len(baselines) - 1)) for at, limit in enumerate(stepped, len(baselines))
    ]
    at = list(stepped).index(limit_of(policy))
    whole = spread(len(baselines) + at, 0) if len(baselines) > 1 else steps[at].spread
    pricing = steps[at].spread if is_pricing else None
    return Uncertainty(Assessed(comparison, books, whole, pricing, steps, space.variants, WORLDS, each))
