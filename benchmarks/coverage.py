"""Does the 90 % range for the gain hold the true gain nine times in ten?

Each made-up firm writes its logs, and goes through calibrate, train and assess_uncertainty. Its true gain is
that of the trained policy over present prices, in the world that wrote the logs.

Half of the firms log their customers' choices, so that tastes are fitted. The others log only sales, and
guess their price sensitivity and take-up. Every guess is off by as much as calibration allows for: this tests
that errors are carried into the gain, not that people guess so well.
"""

import argparse
import tempfile
import time
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from scipy.stats import binomtest

import sddtorch
from sddtorch import Area, Policy, PolicySettings, Scenario
from sddtorch.data import calibrate
from sddtorch.data.example import EXAMPLE, simulate_logs
from sddtorch.evaluation.books import present_policy

GUESS = 1.5  # the most by which a guess is off, as a factor on the sensitivity or on the odds of take-up
WALK_AWAY = 0.6  # as every firm gives it
TRUE_DAYS = 2000  # They leave the true gain an error of a few per cent of a range's width.


class Result(NamedTuple):
    has_choices: bool
    modelled: float
    low: float
    high: float
    true: float
    true_se: float

    @property
    def is_covered(self) -> bool:
        return self.low <= self.true <= self.high


def make_firm(rng: np.random.Generator) -> Scenario:
    prices = rng.uniform(0.7, 1.3) * np.array([7.0, 5.0, 3.5])
    sensitivity = rng.uniform(0.2, 0.6)
    shares = rng.uniform(0.3, 0.6) * rng.dirichlet([20, 20, 20])
    return EXAMPLE.replace(
        area=Area("gaussian", spread=rng.uniform(1.2, 2.5), max_distance=6.0),
        orders=rng.uniform(30, 70),
        vehicles=int(rng.integers(1, 3)),
        usual_prices=prices.round(1).tolist(),
        price_sensitivity=sensitivity,
        utilities=(np.log(shares / (1 - shares.sum())) + sensitivity * prices.round(1)).tolist(),
        margin=rng.uniform(2, 8),
        walk_away=WALK_AWAY,
        penalty=5.0,
        cost_per_km=0.2,
    )


def calibrated(truth: Scenario, has_choices: bool, rng: np.random.Generator) -> Scenario:
    logs = simulate_logs(truth, range(int(rng.integers(28, 57))), int(rng.integers(2**31)))
    guesses = {}
    if not has_choices:
        del logs["choices"]
        odds = np.exp(np.array(truth.utilities) - truth.price_sensitivity * np.array(truth.usual_prices))
        errors = np.log(GUESS) * rng.uniform(-1, 1, 2)
        take_up = expit(logit(odds.sum() / (1 + odds.sum())) + errors[0])
        guesses = {
            "take_up": (take_up * odds / odds.sum()).tolist(),
            "price_sensitivity": truth.price_sensitivity * np.exp(errors[1]),
        }
    known = ("depot", "vehicles", "deadlines", "usual_prices", "penalty", "loading", "service", "cost_per_km")
    with tempfile.TemporaryDirectory() as folder:
        return calibrate(
            **logs,
            **{name: getattr(truth, name) for name in (*known, "margin_rate", "walk_away")},
            **guesses,
            shift={"start": "09:00", "last_order": "18:00", "end": "19:00"},
            out=folder,
            report=False,
            check=False,
        ).scenario


def true_gain(policy: Policy, truth: Scenario, walk_away: float, seed: int) -> tuple[float, float]:
    """A policy would be told of another walk-away share, so the true one scales its goods afterwards."""
    policies = {"new": policy, "present": present_policy(policy.scenario)}
    found = sddtorch.evaluate(
        policies, truth, days=TRUE_DAYS, seed=seed, baselines=False, threads=1, progress=False
    )
    gain, se = found.difference("new", "present")
    goods, _ = found.difference("new", "present", "goods")
    return gain + goods * (walk_away / truth.walk_away - 1), se


def try_firm(number: int, seed: int, name: str) -> Result:
    rng = np.random.default_rng([seed, number])
    truth = make_firm(rng)
    has_choices = number % 2 == 0
    scenario = calibrated(truth, has_choices, rng)
    policy = sddtorch.train(
        scenario, PolicySettings(name, pricing="exact"), "quick", seed=number, progress=False
    )
    found = sddtorch.assess_uncertainty(
        policy, seed=number, split=False, training="quick", threads=1, progress=False
    )
    assert scenario.evidence is not None
    guess = next(each for each in scenario.evidence.assumed if each.name == "walk_away")
    true = true_gain(policy, truth, rng.uniform(guess.low, guess.high), seed=10**6 + number)
    return Result(has_choices, found.gain, found.low, found.high, *true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firms", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policy", default="opt")
    arguments = parser.parse_args()
    print("| Firm | Choices | As modelled | 90 % range | True gain | Covered |\n|---|---|---:|---:|---:|---|")
    results = []
    for number in range(arguments.firms):
        results.append(each := try_firm(number, arguments.seed, arguments.policy))
        cells = (
            f"{number} | {'logged' if each.has_choices else 'guessed'} | {each.modelled:.1f} | "
            f"{each.low:.1f} to {each.high:.1f} | {each.true:.1f} ± {each.true_se:.1f}"
        )
        print(f"| {cells} | {'yes' if each.is_covered else 'NO'} |", flush=True)
    print()
    for label, group in (("Choices logged", results[::2]), ("Guessed", results[1::2]), ("All", results)):
        if group:
            covered = sum(each.is_covered for each in group)
            interval = binomtest(covered, len(group)).proportion_ci()
            above = sum(each.true > each.high for each in group)
            print(
                f"{label}: {covered} of {len(group)} covered (95 % interval {interval.low:.0%} to "
                f"{interval.high:.0%}); {above} above the range and {len(group) - covered - above} below."
            )
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
