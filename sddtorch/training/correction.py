"""A trained policy checks itself: if opportunity costs that are shifted or scaled earn more, its value is
off."""

from collections.abc import Callable, Sequence

import numpy as np

from sddtorch.engine.effort import holds, patience_of
from sddtorch.policies import Policy, learned, with_learned, with_settings
from sddtorch.training.scoring import lead
from sddtorch.value.linear import LinearValue

_SHIFT = 0.25  # in units of 1 / price sensitivity. A right value loses about 0.5 % at this step.
_SCALE = 1.3
_PATIENCE = 2.0  # factor
_MOST_STEPS = 4
_ERRORS = 1.5  # A win must be this many standard errors: a trial that is no better then passes once in 15.
_LARGE_GAIN = 0.02  # of all that requests could bring
_RISING = 0.01  # likewise

# From a curve's name, the step along it and a policy, to that policy's profit on each validation day
Trial = Callable[[str, int, Policy], np.ndarray]


def correct(policy: Policy, trial: Trial) -> tuple[Policy, float]:
    """The policy with the corrections that win clearly, and what they gain a day."""
    first = best = trial("shift", 0, policy)
    ways = {"shift": _shifted, "scale": _scaled}
    if holds(policy) and policy.settings.patience is None:
        ways = {"patience": _more_patient} | ways
    if isinstance(policy.value, LinearValue):  # It can mistake a busy day's full plans for a good sign.
        unvalued = with_learned(policy, correction=(0.0, 0.0))
        if _wins(daily := trial("no_value", 0, unvalued), best):
            policy = unvalued
            best = daily
            del ways["scale"]
    for name, change in ways.items():
        start = policy
        for direction in (1, -1):
            for steps in range(direction, direction * (_MOST_STEPS + 1), direction):
                candidate = change(start, steps)
                daily = trial(name, steps, candidate)
                if not _wins(daily, best):
                    break
                policy = candidate
                best = daily
            if policy is not start:
                break
    return policy, lead(best, first)[0]


def _wins(daily: np.ndarray, best: np.ndarray) -> bool:
    gain, error = lead(daily, best)
    return gain > _ERRORS * error


def _shifted(policy: Policy, steps: int) -> Policy:
    shift, scale = learned(policy).correction
    return with_learned(
        policy, correction=(shift + steps * _SHIFT / policy.scenario.price_sensitivity, scale)
    )


def _scaled(policy: Policy, steps: int) -> Policy:
    shift, scale = learned(policy).correction
    return with_learned(policy, correction=(shift, scale * _SCALE**steps))


def _more_patient(policy: Policy, steps: int) -> Policy:
    return with_settings(policy, patience=patience_of(policy) * _PATIENCE**steps)


def warnings_of(policy: Policy, gain: float, curve: Sequence[Sequence[float]]) -> tuple[str, ...]:
    """What to tell the user, from a correction's gain and the daily profits of each validation in turn."""
    scenario = policy.scenario
    at_stake = scenario.orders * (scenario.best_margin + scenario.walk_away * scenario.margin / 2)
    remedy = "Longer training may earn more: raise training.network_rounds, or use training=thorough."
    if isinstance(policy.value, LinearValue):
        remedy = "The paper's linear value does not suit this operation. policy=joint should earn more."
    found = []
    shift, scale = learned(policy).correction
    if gain > _LARGE_GAIN * at_stake and (shift, scale) != (0, 1):
        found.append(
            f"The learned opportunity costs needed a large correction (× {scale:.2f}, {shift:+.2f}), "
            f"which gained {gain:,.2f} a day. {remedy}"
        )
    if len(curve) > 1 and not isinstance(policy.value, LinearValue):
        rise, error = lead(np.array(curve[-1]), np.array(curve[-2]))
        if rise > max(_RISING * at_stake, 2 * error):
            found.append(
                f"Profit was still rising, by {rise:,.2f} a day since the validation before. {remedy}"
            )
    return tuple(found)
