"""Places for a new order, and the shortlist of the best."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import inlined

CANDIDATE = np.dtype(
    [
        ("row", "i8"),
        ("option", "i8"),
        ("vehicle", "i8"),
        ("position", "i8"),
        ("opens", "?"),  # the order is first on its tour
        ("closes", "?"),  # the order is last on its tour
        ("on_time", "f8"),
        ("arrival", "f8"),
        ("harm", "f8"),  # expected revenue that booked orders lose
        ("running_cost", "f8"),
        ("added_minutes", "f8"),  # to the vehicle's work
        ("gain", "f8"),
        ("score", "f8"),
    ],
    align=True,
)

NO_PLACE = -1.0  # in `Found.reach`


class Search(NamedTuple):
    """How places are ranked. The paper's rule is one tour, and a shortlist of one."""

    prices: np.ndarray  # [options] what the new order is taken to pay
    tours: int  # planned tours a vehicle may have
    shortlist: int  # places kept for each option, at most one a tour
    minute_cost: float  # taken off the gain, for each minute added to the vehicle's work
    min_on_time: float  # a place with less is not ranked
    max_harm: float  # nor is one with more
    min_gain: float  # a shortlisted place must gain more than this
    tie: float  # scores this close differ by rounding alone, and the first place found keeps its lead
    every_vehicle: bool = False  # Try an empty vehicle even if it is just like the one before.


class Found(NamedTuple):
    candidates: np.ndarray  # of CANDIDATE, by row and option
    reach: np.ndarray  # [rows, options] the best on-time probability, or NO_PLACE if none fits in a shift
    # Working space:
    ranks: np.ndarray  # [options, shortlist + 1]: the last column is the current tour's best
    thresholds: np.ndarray  # [options] the score that a place must beat
    chances: np.ndarray  # [options] the on-time probabilities at the place being tried


@inlined
def shortlist_tour(found: Found, first_option: int, end_option: int, tie: float) -> None:
    """For each option, let the best place of the tour just tried push out the shortlist's worst."""
    for option in range(first_option, end_option):
        ranks = found.ranks[option]
        best = ranks[-1]
        if best.score > -np.inf:
            worst = _worst(ranks)
            if best.score > ranks[worst].score + tie:
                ranks[worst] = best
            best.score = -np.inf
            found.thresholds[option] = ranks[_worst(ranks)].score


@inlined
def _worst(ranks: np.ndarray) -> int:
    worst = 0
    for rank in range(1, len(ranks) - 1):
        if ranks[rank].score < ranks[worst].score:
            worst = rank
    return worst
