"""What each option is worth to a customer: its utility and Gumbel noise, less the noise of next day."""

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.menu import bookable_until


def draw_tastes(
    scenario: Scenario, count: int, rng: np.random.Generator, slots: np.random.Generator
) -> np.ndarray:
    """[count, options]"""
    noise = rng.standard_exponential((count, len(scenario.deadlines) + 1))
    if scenario.slots:
        noise = np.hstack([noise, slots.standard_exponential((count, len(scenario.slots)))])
    return _from_noise(scenario, noise)


def present_offers(scenario: Scenario, time: np.ndarray, basket: np.ndarray) -> np.ndarray:
    """[requests, options] present prices; NaN for a slot that has begun."""
    paying = np.ones(len(time)) if scenario.free_above is None else basket < scenario.free_above
    opens = bookable_until(scenario)
    return np.where(time[:, None] <= opens, paying[:, None] * np.array(scenario.present_prices), np.nan)


def present_odds(scenario: Scenario, time: np.ndarray, basket: np.ndarray) -> np.ndarray:
    """[requests, options] the odds against next day at present prices."""
    return np.ascontiguousarray(scenario.choice.odds(present_offers(scenario, time, basket)))


def present_shares(scenario: Scenario, time: np.ndarray, basket: np.ndarray) -> np.ndarray:
    """[requests, options] the chance that each option is taken at present prices."""
    return scenario.choice.shares(present_offers(scenario, time, basket))


def would_buy(scenario: Scenario, time: np.ndarray, basket: np.ndarray, taste: np.ndarray) -> np.ndarray:
    """[requests] whether each buys at present prices, if the fleet can offer every option."""
    prices = scenario.choice.logit_prices(present_offers(scenario, time, basket))
    return (taste > scenario.price_sensitivity * prices).any(1)


def tastes_given(
    scenario: Scenario, odds: np.ndarray, buys: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[requests, options] tastes, given whether each customer buys at these odds.

    A logit choice is a race of exponential times, each at the rate of its odds. Whoever wins, the winning
    time has the sum of the rates, and each loser's comes a fresh exponential time later.
    """
    rates = np.column_stack([np.ones(len(odds)), odds])
    cumulative = odds.cumsum(1)
    picked = (cumulative < rng.random((len(odds), 1)) * cumulative[:, -1:]).sum(1)
    winner = np.where(buys & (cumulative[:, -1] > 0), 1 + picked, 0)
    later = rng.standard_exponential(rates.shape)
    later[np.arange(len(odds)), winner] = 0.0
    winning_time = rng.standard_exponential(len(odds)) / rates.sum(1)
    return _from_noise(scenario, rates * winning_time[:, None] + later)


def _from_noise(scenario: Scenario, exponentials: np.ndarray) -> np.ndarray:
    gumbel = -np.log(exponentials)
    return gumbel[:, 1:] - gumbel[:, :1] + scenario.option_utilities
