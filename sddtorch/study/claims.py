"""The paper's claims, each tested on paired days."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sddtorch.evaluation.estimates import Estimate, daily_mean
from sddtorch.study.sample import CellSample, change


class Contrast(NamedTuple):
    """The difference between two sets of cells, here and in the paper."""

    label: str
    cells: int  # how many cells each side has
    ours: Estimate
    paper: float = math.nan


class Claim(NamedTuple):
    """A contrast supports it if its whole 95 % interval is over `threshold`."""

    title: str
    measure: str
    threshold: float
    contrasts: list[Contrast]

    def verdict(self, estimate: Estimate) -> str:
        if estimate.mean - estimate.half_width > self.threshold:
            return "holds"
        return "does not hold" if estimate.mean + estimate.half_width < self.threshold else "undecided"


def claims(sample: CellSample) -> list[Claim]:
    """Those that the sample has cells for."""
    stochastic = sample.where(belief="stochastic")
    found = [
        Claim(
            "Modelling uncertain travel cuts misses by up to 40 %",
            "% fewer misses, stochastic against deterministic belief",
            40,
            list(_misses(sample)),
        ),
        Claim(
            "Revenue is over 5 % above conventional pricing",
            "% more revenue, stochastic belief",
            5,
            list(_revenue(stochastic)),
        ),
        Claim("Basis prices help", "% more revenue, opt_basis against opt", 0, list(_basis(sample))),
        Claim(
            "A misspecified belief costs little (here: under 1 %)",
            "% more revenue, misspecified against stochastic belief",
            -1,
            list(_misspecified(sample)),
        ),
        Claim(
            "Service is fairer by distance",
            "points by which opt_basis narrows dist's gap in take-up between the nearest and the farthest "
            "fifth of customers, stochastic belief",
            0,
            list(_fairness(stochastic, CellSample.take_up_gap, -1)),
        ),
        Claim(
            "Distant customers get more same-day service",
            "points more take-up among the farthest fifth, opt_basis against dist, stochastic belief",
            0,
            list(_fairness(stochastic, lambda part: part.take_up("far"), 1)),
        ),
    ]
    return [claim for claim in found if claim.contrasts]


def _compare(label: str, pair: tuple[CellSample, CellSample], name: str, sign: int = 1) -> Iterator[Contrast]:
    if pair[0]:
        yield Contrast(label, len(pair[0]), *change(*pair, name, sign))


def _parts(sample: CellSample, axis: str = "customers") -> dict[str, CellSample]:
    """Nothing if there is one part only, since that would repeat the whole."""
    parts = sample.split(axis)
    return parts if len(parts) > 1 else {}


def _misses(sample: CellSample) -> Iterator[Contrast]:
    basis = _parts(sample.where(policy="opt_basis"))
    groups = sample.split("policy") | {f"opt_basis, {area} customers": part for area, part in basis.items()}
    for label, part in groups.items():
        yield from _compare(label, part.pair("belief", "stochastic", "deterministic"), "missed", -1)


def _revenue(sample: CellSample) -> Iterator[Contrast]:
    for new in ("opt_basis", "joint"):
        for old in ("fix", "dist", "opp" if new == "opt_basis" else "opt_basis"):
            yield from _compare(f"{new} against {old}", sample.pair("policy", new, old), "revenue")
    for orders, part in _parts(sample, "orders").items():
        label = f"opt_basis against dist, {orders} orders"
        yield from _compare(label, part.pair("policy", "opt_basis", "dist"), "revenue")


def _basis(sample: CellSample) -> Iterator[Contrast]:
    for belief, part in sample.split("belief").items():
        yield from _compare(f"{belief} belief", part.pair("policy", "opt_basis", "opt"), "revenue")


def _misspecified(sample: CellSample) -> Iterator[Contrast]:
    for policy, part in sample.split("policy").items():
        yield from _compare(policy, part.pair("belief", "misspecified", "stochastic"), "revenue")


def _fairness(
    sample: CellSample, measure: Callable[[CellSample], np.ndarray], sign: int
) -> Iterator[Contrast]:
    busy = sample.where(orders=80, vehicles=1).split("customers")
    groups = {"all instances": sample} | {
        f"{area}, 80 orders, 1 vehicle": part for area, part in busy.items() if len(part) < len(sample)
    }
    for label, part in groups.items():
        basis, dist = part.pair("policy", "opt_basis", "dist")
        if basis:
            new = measure(basis)
            old = measure(dist)
            levels = f" (from {old.mean():.1f} to {new.mean():.1f})" if math.isfinite(old.mean()) else ""
            yield Contrast(label + levels, len(basis), daily_mean(sign * (new - old)))
