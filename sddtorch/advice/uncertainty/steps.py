"""Steps away from present prices, and which of them the evidence supports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sddtorch.advice.uncertainty.spread import Spread
from sddtorch.policies import Opt, Present
from sddtorch.policy import Policy, learned, priced_as, with_settings


class PriceStep(NamedTuple):
    """The gain from pricing under one limit on how far prices move from today's."""

    limit: float | None  # 0 is `policy=present`, and None is no limit
    spread: Spread

    @property
    def is_safe(self) -> bool:
        """Whether it gains 19 times in 20, and under every kind of customer."""
        return min(self.spread.quantiles[0], self.spread.worst) > 0


def limit_of(policy: Policy) -> float | None:
    return 0.0 if isinstance(policy, Present) else policy.settings.rules.max_change


def limited(subject: Policy, limits: Sequence[float]) -> dict[float | None, Policy]:
    """The subject under each limit, smallest first, with its value as it is. A tariff cannot be limited."""
    found: dict[float | None, Policy] = {}
    if limits:
        found[0.0] = priced_as(subject, Present)
    if limits and learned(subject).tariff is None:
        free = priced_as(subject, Opt) if isinstance(subject, Present) else subject
        for limit in (*filter(None, limits), None):
            found[limit] = with_settings(free, rules=replace(subject.settings.rules, max_change=limit))
    found[limit_of(subject)] = subject
    return dict(sorted(found.items(), key=lambda item: (item[0] is None, item[0])))


def recommended(steps: Sequence[PriceStep]) -> tuple[PriceStep, PriceStep | None]:
    """The safe step with the highest mean gain, or else the first; and the next that may gain more."""
    best = max((step for step in steps if step.is_safe), key=lambda step: step.spread.mean, default=steps[0])
    later = steps[[step.limit for step in steps].index(best.limit) + 1 :]
    more = [step for step in later if step.spread.modelled.mean > best.spread.modelled.mean]
    return best, next((step for step in more if not step.is_safe), None)
