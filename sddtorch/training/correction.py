"""Training's check on itself. If shifted or scaled opportunity costs earn more, the value is wrong."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sddtorch.engine.effort import effort_of, holds, patience_of
from sddtorch.policy import Policy, learned, with_learned, with_settings
from sddtorch.training.scoring import paired_gain

_MOST_STEPS = 4
_ERRORS = 1.5  # A win must be this many standard errors: a trial that is no better then passes once in 15.
_SPIKE = 5.0  # times the median loss

# From a curve's name, the step along it, a policy and the daily profits to beat, to the policy's profit on
# each validation day. It may stop early if the policy is behind.
Trial = Callable[[str, int, Policy, np.ndarray], np.ndarray]


def correct(policy: Policy, daily: np.ndarray, trial: Trial) -> tuple[Policy, float]:
    """The policy with the corrections that clearly beat its `daily` profits, and what they gain a day."""
    best = daily
    outward = [range(1, _MOST_STEPS + 1), range(-1, -_MOST_STEPS - 1, -1)]
    curves = {
        "scale": (_scaled, outward),
        "no_value": (_without_value, [range(1)]),
        "shift": (_shifted, outward),
    }
    if holds(policy) and policy.settings.patience is None:
        curves = {"patience": (_more_patient, outward)} | curves
    for name, (change, directions) in curves.items():
        start = policy
        for direction in directions:
            for steps in direction:
                candidate = change(start, steps)
                tried = trial(name, steps, candidate, best)
                gain, error = paired_gain(tried, best)
                if len(tried) < len(best) or gain <= _ERRORS * error:
                    break
                policy, best = candidate, tried
            if policy is not start:
                break
    return policy, paired_gain(best, daily)[0]


def _shifted(policy: Policy, steps: int) -> Policy:
    """A right value loses about 0.5 % at one step."""
    shift, scale = learned(policy).correction
    return with_learned(policy, correction=(shift + steps * effort_of(policy).money / 4, scale))


def _scaled(policy: Policy, steps: int) -> Policy:
    shift, scale = learned(policy).correction
    return with_learned(policy, correction=(shift, scale * 1.3**steps))


def _without_value(policy: Policy, steps: int) -> Policy:
    """A value can mistake a busy day's full plans for a good sign, and then it is worse than none."""
    return with_learned(policy, correction=(0.0, 0.0))


def _more_patient(policy: Policy, steps: int) -> Policy:
    return with_settings(policy, patience=patience_of(policy) * 2.0**steps)


def correction_warnings(policy: Policy, gain: float, advice: str) -> list[str]:
    shift, scale = learned(policy).correction
    if gain <= 2 * _noticeable(policy) or (shift, scale) == (0, 1):
        return []
    return [
        f"The learned opportunity costs needed a large correction (× {scale:.2f}, {shift:+.2f}), "
        f"which gained {gain:,.2f} a day. {advice}"
    ]


def curve_warnings(
    policy: Policy, losses: Sequence[float], curve: Sequence[Sequence[float]], advice: str
) -> list[str]:
    """What to tell the user, from the loss of each round and the daily profits of each validation."""

    def clear_gain(daily: Sequence[float], other: Sequence[float], least: float) -> float:
        gain, error = paired_gain(np.array(daily), np.array(other))
        return gain if gain > max(least, 2 * error) else 0.0

    remedy = (
        "The weights that did best on the validation days were kept. Train again with a third of the "
        "training.learning_rate, or with more training.network_days."
    )
    if peak := max(_spikes(losses), default=0.0):
        size = f"{peak / np.median(losses):,.0f} times its median"
        return [f"Training was unstable: the loss of round {losses.index(peak) + 1} was {size}. {remedy}"]
    records = [max(curve[:index], key=sum) for index in range(1, len(curve))]  # the best before each
    for record, daily in zip(records, curve[1:], strict=True):
        if fall := clear_gain(record, daily, 5 * _noticeable(policy)):
            return [f"Training was unstable: validation profit fell by {fall:,.2f} a day. {remedy}"]
    if records and (rise := clear_gain(curve[-1], records[-1], _noticeable(policy))):
        return [f"Profit was still rising, by {rise:,.2f} a day in the last rounds. {advice}"]
    return []


def _spikes(losses: Sequence[float]) -> Iterator[float]:
    """The losses far above the median, and above that of the rounds before. Every run starts high."""
    usual = np.median(losses or [0.0])
    for index, loss in enumerate(losses[1:], 1):
        if usual > 0 and loss > _SPIKE * max(usual, np.median(losses[:index])):
            yield loss


def _noticeable(policy: Policy) -> float:
    """About 1 % of what a day's requests could bring, if four in ten booked."""
    return 0.004 * policy.scenario.orders * effort_of(policy).stake
