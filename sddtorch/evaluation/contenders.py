"""Which policies an evaluation runs, and under which names."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from sddtorch.checks import InputError
from sddtorch.engine.effort import holds
from sddtorch.evaluation.books import PresentPrices
from sddtorch.policies import Policy, facing, with_settings
from sddtorch.scenario import Scenario
from sddtorch.settings import PolicySettings, PriceRules, Training
from sddtorch.training.search import unset
from sddtorch.training.train import train, validation_profit

MAX_POLICIES = 32

Policies = Policy | Sequence[Policy] | Mapping[str, Policy]
Role = Literal["subject", "given", "no_rules", "fix", "dist", "present"]
BASELINES: tuple[Role, ...] = ("dist", "fix", "present")


class Contender(NamedTuple):
    policy: Policy
    role: Role


def given(policies: Policies) -> dict[str, Contender]:
    """The caller's policies under distinct names, the subject first."""
    entries: list[tuple[str | None, Policy]]
    if isinstance(policies, Mapping):
        entries = [(str(name), policy) for name, policy in policies.items()]
    else:
        entries = [(None, each) for each in (policies if isinstance(policies, Sequence) else [policies])]
    if not entries or not all(isinstance(policy, Policy) for _, policy in entries):
        raise InputError(
            f"policies must be a Policy from train or load, or a list or dict of them, not {policies!r}."
        )
    if len(entries) > MAX_POLICIES:
        raise InputError(f"At most {MAX_POLICIES} policies can be compared at once, not {len(entries)}.")
    found: dict[str, Contender] = {}
    for wanted, policy in entries:
        name = _free(wanted or policy.settings.label, found)
        if missing := " and ".join(f"policy.{setting}" for setting in unset(policy)):
            raise InputError(
                f"{name} has no value yet for {missing}: its run ended before the search. "
                "Train again with the same out to finish it."
            )
        found[name] = Contender(policy, "given" if found else "subject")
    return found


def add_without_rules(found: dict[str, Contender]) -> None:
    """Add the subject with its price rules lifted, if it has any."""
    name, (subject, _) = next(iter(found.items()))
    if subject.settings.rules != PriceRules():
        found[_free(f"{name} (no rules)", found)] = Contender(
            with_settings(subject, rules=PriceRules()), "no_rules"
        )


def add_baselines(
    found: dict[str, Contender], scenario: Scenario, training: Training, seed: int, progress: bool
) -> None:
    """Add each baseline that is not there already, tuned on search days of `scenario`.

    Where holding vehicles could pay, each is tuned with and without it, and the better one is kept.
    """
    subject = next(iter(found.values())).policy
    own = subject.settings
    if scenario.price_cap is not None or scenario.min_on_time:  # The subject's own limits hold instead.
        scenario = scenario.replace(price_cap=None, min_on_time=0.0)
    plain = PolicySettings("fix", belief=own.belief, min_on_time=own.min_on_time)
    ruled = plain.replace(rules=own.rules)
    wanted: dict[Role, list[PolicySettings]] = {"dist": [ruled.replace(name="dist")], "fix": [ruled]}
    if scenario.has_running_costs or scenario.slots or holds(subject):
        for ways in wanted.values():
            ways.append(ways[0].replace(hold=True, patience=own.patience))
    if scenario.present_prices:  # These are a fact, so no rule may change them.
        scalable = scenario.base_prices == scenario.present_prices and scenario.free_above is None
        wanted["present"] = [plain.replace(alpha=1.0) if scalable else plain.replace(name=PresentPrices)]
    for role, ways in wanted.items():
        tuned = [train(scenario, settings, training, seed=seed, progress=progress) for settings in ways]
        baseline = (
            tuned[0] if len(tuned) == 1 else max(tuned, key=lambda way: validation_profit(way, training))
        )
        if not any(
            each.role in ("subject", "given") and _same(each.policy, baseline) for each in found.values()
        ):
            name = "present prices" if role == "present" else f"{role} (tuned)" if role in found else role
            found[_free(name, found)] = Contender(baseline, role)


def _same(policy: Policy, baseline: Policy) -> bool:
    """Whether the two decide alike. Settings that a baseline never reads do not count."""
    unused = {"pricing", "vfa", "vfa_arguments", "charge_harm", "alpha", "gamma"} - set(baseline.searches)
    settings = policy.settings.replace(**{name: getattr(baseline.settings, name) for name in unused})
    settings = settings.replace(hold=baseline.settings.hold) if holds(policy) == holds(baseline) else settings
    return settings == baseline.settings and facing(policy, baseline.scenario).scenario == baseline.scenario


def _free(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)
