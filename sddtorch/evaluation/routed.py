"""A baseline's prices on the subject's routing, which splits a gain into routing and pricing."""

from sddtorch.engine.effort import holds, patience_of
from sddtorch.engine.workers import serial_torch
from sddtorch.policies import Dist, Fix, PresentPrices, assemble_policy
from sddtorch.policy import Policy, has_own_routing, learned, with_learned
from sddtorch.progress import progress_bar
from sddtorch.settings.training import Training
from sddtorch.training.learners import fits_value
from sddtorch.training.refine import refine
from sddtorch.training.scoring import Scorer
from sddtorch.training.search import search
from sddtorch.world.days import Stream

_ROUTING = ("routing", "tours", "moves", "minute_cost", "vfa", "vfa_arguments", "charge_harm")
_SEARCH_SHARE = 1 / 3  # of the search days; the search starts near its end


class RoutedFix(Fix):
    learns = True


class RoutedDist(Dist):
    learns = True


class RoutedPresent(PresentPrices):
    learns = True


_WITH_VALUE: dict[type, type] = {Fix: RoutedFix, Dist: RoutedDist, PresentPrices: RoutedPresent}


def routes_alike(a: Policy, b: Policy) -> bool:
    first, second = (
        (each.settings.routing, each.settings.tours, each.settings.moves, patience_of(each))
        for each in (a, b)
    )
    return first == second and not has_own_routing(a)


def on_routing_of(
    subject: Policy, baseline: Policy, training: Training, tune: bool, progress: bool, retrain: bool = True
) -> Policy:
    """The baseline with the subject's routing, and at its best there.

    With `tune`, its α and γ are searched again. A value starts as the subject's and with `retrain` is trained
    on for these prices; the one of the two that earns more is kept.
    """
    own = subject.settings
    by_value = own.routing == "value" or bool(own.moves)
    settings = baseline.settings.replace(
        name=_WITH_VALUE[type(baseline)] if by_value else baseline.settings.name,
        hold=holds(subject),
        patience=patience_of(subject),
        **{name: getattr(own, name) for name in _ROUTING},
    )
    scenario = baseline.scenario
    seed = learned(baseline).seed
    inherited = learned(subject)._replace(seed=seed, tariff=None)
    policy = with_learned(assemble_policy(scenario, settings, seed), **inherited._asdict())
    policy.value = subject.value if by_value else None
    if has_own_routing(subject):
        vars(policy)["score_plans"] = subject.score_plans
    scorer = Scorer(scenario, seed, Stream.SEARCH, round(_SEARCH_SHARE * training.search_days))
    with serial_torch(), progress_bar("same routing", unit=" trials", show=progress) as bar:

        def profit(trial: Policy) -> float:
            bar.update()
            return scorer(trial, light=True).profit

        if tune:
            policy = search(policy, profit, 2 + 3 * len(policy.searches), policy.searches)
        return (
            max((policy, refine(policy, training)), key=profit) if retrain and fits_value(policy) else policy
        )
