"""Does the 90 % range for the gain hold the true gain nine times in ten?

Each made-up firm writes its logs, and goes through calibrate, train and assess_uncertainty. Its true gain is
that of the trained policy over present prices on its routing,
 in the world that wrote the logs.

The firms' customers are of each kind in turn, at a random strength, and of one kind that the product does not
have. Half of the firms log their choices. The others log only sales, and guess their price sensitivity and
take-up. Every guess is off by as much as calibration allows for: this tests that errors are carried into the
gain, not that people guess so well.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from scipy.stats import binomtest

import sddtorch
from sddtorch import Area, Customers, Policy, PolicySettings, Scenario
from sddtorch.data import calibrate
from sddtorch.data.example import EXAMPLE, simulate_logs
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.policies import present_policy
from sddtorch.scenario.customers.kinds import KINDS, equivalent_logit, kind_of
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.world.days import Stream

GUESS = 1.5  # the most by which a guess is off, as a factor on the sensitivity or on the odds of take-up
WALK_AWAY = 0.6  # as every firm gives it
TRUE_DAYS = 1000  # They leave the true gain an error of a few per cent of a range's width.


@dataclass(frozen=True)
class Curved(Customers):
    """Customers who feel a power of the price, with the logit's slope at today's."""

    power: float

    def log_odds(self, prices: np.ndarray, tastes: ChoiceModel) -> np.ndarray:
        today = tastes.present_prices
        felt = today * ((prices / today) ** self.power - 1) / self.power
        return tastes.levels - tastes.sensitivity * felt


class Result(NamedTuple):
    kind: str
    kept: str  # by calibration; empty without choices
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


def of_kind(firm: Scenario, kind: str, rng: np.random.Generator) -> Scenario:
    """The firm with other customers, who match its books and its response to the level of prices."""
    if kind == "curved":
        return firm.replace(customers=Curved(float(rng.choice([0.4, 2.0]))))
    return firm.with_choice(KINDS[kind].matched(rng.uniform(0.2, 1), firm.choice))


def calibrated(truth: Scenario, has_choices: bool, rng: np.random.Generator) -> Scenario:
    logs = simulate_logs(truth, range(int(rng.integers(28, 57))), int(rng.integers(2**31)))
    guesses = {}
    if not has_choices:
        del logs["choices"]
        like = equivalent_logit(truth.choice)
        odds = np.exp(like.levels)
        errors = np.log(GUESS) * rng.uniform(-1, 1, 2)
        take_up = expit(logit(odds.sum() / (1 + odds.sum())) + errors[0])
        guesses = {
            "take_up": (take_up * odds / odds.sum()).tolist(),
            "price_sensitivity": like.sensitivity * np.exp(errors[1]),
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
    new, present = (
        np.concatenate(list(run_days(each, truth, seed, Stream.TEST, range(TRUE_DAYS), Record.totals, 1)))
        for each in (policy, present_policy(policy.scenario))
    )
    profit, goods = ((new - present)[:, METRICS.index(name)] for name in ("profit", "goods"))
    gains = profit + goods * (walk_away / truth.walk_away - 1)
    return float(gains.mean()), float(gains.std() / np.sqrt(TRUE_DAYS))


def try_firm(number: int, seed: int, name: str) -> Result:
    rng = np.random.default_rng([seed, number])
    kinds = [*KINDS, "curved"]
    kind = kinds[number // 2 % len(kinds)]
    truth = of_kind(make_firm(rng), kind, rng)
    has_choices = number % 2 == 0
    scenario = calibrated(truth, has_choices, rng)
    settings = PolicySettings(name, pricing="exact")
    policy = sddtorch.train(scenario, settings, "quick", seed=number, progress=False, threads=1)
    found = sddtorch.assess_uncertainty(
        policy, limits=[], seed=number, training="quick", threads=1, progress=False
    )
    assert scenario.evidence is not None and found.pricing is not None
    guess = next(each for each in scenario.evidence.assumed if each.name == "walk_away")
    true = true_gain(policy, truth, rng.uniform(guess.low, guess.high), seed=10**6 + number)
    return Result(kind, kind_of(scenario.customers) * has_choices, *found.pricing, *true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firms", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policy", default="opt")
    arguments = parser.parse_args()
    print("| Firm | Kind | Kept | As modelled | 90 % range | True gain | Covered |\n" + "|---" * 7 + "|")
    results = []
    for number in range(arguments.firms):
        results.append(each := try_firm(number, arguments.seed, arguments.policy))
        cells = (
            f"{number} | {each.kind} | {each.kept or 'no choices'} | {each.modelled:.1f} | "
            f"{each.low:.1f} to {each.high:.1f} | {each.true:.1f} ± {each.true_se:.1f}"
        )
        print(f"| {cells} | {'yes' if each.is_covered else 'NO'} |", flush=True)
    print()
    groups = {"Choices logged": results[::2], "Guessed": results[1::2], "All": results}
    groups |= {kind: [each for each in results if each.kind == kind] for kind in (*KINDS, "curved")}
    for label, group in groups.items():
        if group:
            covered = sum(each.is_covered for each in group)
            interval = binomtest(covered, len(group)).proportion_ci()
            above = sum(each.true > each.high for each in group)
            width, gain = np.median([(each.high - each.low, each.modelled) for each in group], axis=0)
            print(
                f"{label}: {covered} of {len(group)} covered (95 % interval {interval.low:.0%} to "
                f"{interval.high:.0%}); {above} above the range and {len(group) - covered - above} below. "
                f"Median width {width:.1f}, and median modelled gain {gain:.1f}."
            )
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
