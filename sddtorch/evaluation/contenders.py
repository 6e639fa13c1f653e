"""Which policies an evaluation runs, and under which names."""

import functools
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from sddtorch.checks import InputError
from sddtorch.engine.effort import holds
from sddtorch.evaluation.routed import on_routing_of, routes_alike
from sddtorch.policies import Present, PresentPrices
from sddtorch.policy import Policy, facing, learned, with_learned, with_settings
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import PolicySettings, PriceRules
from sddtorch.settings.training import Training
from sddtorch.training.search import unset
from sddtorch.training.train import train, validation_profit
from sddtorch.world.days import logged_days

MAX_POLICIES = 32
SIMPLE_RULE = "the paper's simple dispatch rule"  # the baselines' routing, as reports name it

Policies = Policy | Sequence[Policy] | Mapping[str, Policy]
Role = Literal[
    "subject",
    "given",
    "no_rules",
    "dynamic",
    "fix",
    "dist",
    "present",
    "fix_routed",
    "dist_routed",
    "present_routed",
]
BASELINES: tuple[Role, ...] = ("dist", "fix", "present")
ROUTED: dict[Role, Role] = {"dist": "dist_routed", "fix": "fix_routed", "present": "present_routed"}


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
        name = _unused_name(wanted or policy.settings.label, found)
        if missing := " and ".join(f"policy.{setting}" for setting in unset(policy)):
            raise InputError(
                f"{name} has no value yet for {missing}. Set that, or train it. "
                "If its run ended before the search, train again with the same out."
            )
        if policy.settings.name == "tariff" and learned(policy).tariff is None:
            raise InputError(f"{name} has no table yet: its run ended early. Train again with the same out.")
        found[name] = Contender(policy, "given" if found else "subject")
    return found


def add_without_rules(found: dict[str, Contender]) -> None:
    """Add the subject with its price rules removed, if it has any. A tariff's table has them built in, and
    present prices need none."""
    name, (subject, _) = next(iter(found.items()))
    if (
        subject.settings.rules != PriceRules()
        and learned(subject).tariff is None
        and not isinstance(subject, Present)
    ):
        found[_unused_name(f"{name} (no rules)", found)] = Contender(
            with_settings(subject, rules=PriceRules()), "no_rules"
        )


def add_baselines(
    found: dict[str, Contender],
    scenario: Scenario,
    training: Training,
    seed: int,
    progress: bool,
    roles: Sequence[Role] = BASELINES,
) -> None:
    """Add each baseline that is not there already, tuned on search days of `scenario`.

    Where holding vehicles could pay, each also runs with it, and the better way is kept.
    """
    subject = next(iter(found.values())).policy
    own = subject.settings
    if scenario.price_cap is not None or scenario.min_on_time:  # The subject's own limits hold instead.
        scenario = scenario.replace(price_cap=None, min_on_time=0.0)
    plain = PolicySettings("fix", belief=own.belief, min_on_time=own.min_on_time)
    ruled = plain.replace(rules=own.rules)
    wanted: dict[Role, PolicySettings] = {"dist": ruled.replace(name="dist"), "fix": ruled}
    if scenario.present_prices:  # They are charged as they are, without the price rules.
        scalable = scenario.base_prices == scenario.present_prices and scenario.free_above is None
        wanted["present"] = plain.replace(alpha=1.0) if scalable else plain.replace(name=PresentPrices)
    may_hold = scenario.has_running_costs or scenario.slots or holds(subject)
    for role in (role for role in wanted if role in roles):
        effort = _brief(training) if may_hold or scenario.present_prices else training
        baseline = train(scenario, wanted[role], effort, seed=seed, progress=progress)
        if may_hold:
            holding = with_settings(baseline, hold=True, patience=own.patience)
            baseline = max((baseline, holding), key=functools.partial(validation_profit, training=effort))
        if not any(
            each.role in ("subject", "given") and _same(each.policy, baseline) for each in found.values()
        ):
            name = "present prices" if role == "present" else f"{role} (tuned)" if role in found else role
            found[_unused_name(name, found)] = Contender(baseline, role)


def _brief(training: Training) -> Training:
    """For a real operation's baselines. Profit is flat near the best α and γ, so few days lose little."""
    days = {name: getattr(training, name) for name in ("search_days", "validation_days")}
    return training.replace(**{name: max(count // 4, min(count, 50)) for name, count in days.items()})


def add_split(found: dict[str, Contender], training: Training, progress: bool) -> None:
    """Add a tariff's twin with prices set for each request, and the baselines on the subject's routing."""
    subject = next(iter(found.values())).policy
    if learned(subject).tariff is not None:
        found[_unused_name("dynamic prices", found)] = Contender(
            with_learned(subject, tariff=None), "dynamic"
        )
    add_routed(found, training, progress)


def add_routed(found: dict[str, Contender], training: Training, progress: bool) -> None:
    """Beside present prices the others matter less, and are tuned briefly with the subject's value."""
    subject = next(iter(found.values())).policy
    has_present = any(each.role == "present" for each in found.values())
    for name, (baseline, role) in list(found.items()):
        if role in ROUTED and not routes_alike(subject, baseline):
            is_minor = has_present and role != "present"
            effort = _brief(training) if is_minor else training
            routed = on_routing_of(subject, baseline, effort, role != "present", progress, not is_minor)
            label = f"{name.removesuffix(' (tuned)')} (same routing)"
            found[_unused_name(label, found)] = Contender(routed, ROUTED[role])


def days_for(contender: Contender, scenario: Scenario, days: int) -> int:
    """Replays of the same few real days add little, so slow policies below the first screen get fewer."""
    real = logged_days(scenario)
    is_minor = contender.role in ("no_rules", "fix_routed", "dist_routed")
    if not (real and is_minor and contender.policy.settings.routing == "value"):
        return days
    return min(days, real * math.ceil(max(days / 8, 100) / real))


def _same(policy: Policy, baseline: Policy) -> bool:
    """Whether the two decide alike. Settings that a baseline never reads do not count."""
    unused = {"pricing", "vfa", "vfa_arguments", "charge_harm", "alpha", "gamma"} - set(baseline.searches)
    settings = policy.settings.replace(**{name: getattr(baseline.settings, name) for name in unused})
    settings = settings.replace(hold=baseline.settings.hold) if holds(policy) == holds(baseline) else settings
    return settings == baseline.settings and facing(policy, baseline.scenario).scenario == baseline.scenario


def _unused_name(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)
