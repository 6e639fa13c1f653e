"""How often the fitted traffic's promises held on trips that the fit has not seen."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from sddtorch.data.fitting.findings import Findings
from sddtorch.data.fitting.legs import ENOUGH, Legs
from sddtorch.scenario import Travel
from sddtorch.scenario.travel import lognormal_sigma

PROMISES = (0.8, 0.9, 0.95, 0.99)
SHORT = 2.0  # km: most legs of a tour are shorter
HEADER = ("Promised", *(f"{promise:.0%}" for promise in PROMISES))
_BROKEN = 1.5  # times the misses that a promise allows


def pace_quantiles(travel: Travel, levels: Any) -> np.ndarray:
    """The paces at these levels of probability, for a `travel` that is lognormal."""
    sigma = lognormal_sigma(travel.pace_sd / travel.pace)
    paces = travel.pace * np.exp(sigma * ndtri(levels) - sigma**2 / 2)
    return np.clip(paces, travel.min_pace, travel.max_pace)


def check_promises(travel: Travel, unseen: Legs, findings: Findings) -> dict[str, Any]:
    """For `summary.json`: the share of these trips, and of the short ones, within each promised time."""
    slack = 1 + 1e-3  # for the rounding of the scenario's numbers, which tells where nothing varies
    held = (unseen.minutes / unseen.scale(travel))[:, None] <= slack * pace_quantiles(travel, PROMISES)
    found: dict[str, Any] = {"promised": list(PROMISES)}
    for name, rows in (("all", held), ("under_2_km", held[unseen.km < SHORT])):
        found[name] = {
            "trips": len(rows),
            "held": rows.mean(axis=0).tolist() if len(rows) >= ENOUGH else None,
        }
    misses = (~held).sum(axis=0)
    allowed = (1 - np.array(PROMISES)) * len(held)
    if (broken := (misses > _BROKEN * allowed) & (misses > allowed + 3 * np.sqrt(allowed))).any():
        at = broken.argmax()
        findings.warn(
            f"On the held-out trips, a promise of {PROMISES[at]:.0%} held only {held[:, at].mean():.1%} of "
            "the time, so more orders will be late than the model says. Fit later trips, or raise "
            "travel.pace_sd."
        )
    return found


def promise_rows(promises: dict[str, Any]) -> list[tuple[str, ...]]:
    """The rows of a table under `HEADER`."""
    labels = {"all": "trips", "under_2_km": f"trips under {SHORT:g} km"}
    return [
        (
            f"Held on {promises[name]['trips']:,} {label}",
            *(f"{share:.1%}" for share in promises[name]["held"]),
        )
        for name, label in labels.items()
        if promises[name]["held"]
    ]
