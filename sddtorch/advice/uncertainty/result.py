"""The result of `assess_uncertainty`, as its caller sees it."""

import json
from pathlib import Path
from typing import Any

from sddtorch.advice import printout
from sddtorch.advice.file_names import UNCERTAINTY_FILES
from sddtorch.advice.stored import background
from sddtorch.advice.uncertainty import words
from sddtorch.advice.uncertainty.spread import Effect, Spread
from sddtorch.advice.uncertainty.steps import recommended
from sddtorch.evaluation.prices import tariff_text
from sddtorch.files import PathLike, locked_folder, write_text
from sddtorch.report import text

FORMAT = "sddtorch.uncertainty"
VERSION = 2  # It only adds keys to version 1.


class Uncertainty:
    """The result of `assess_uncertainty`. Print it for the answer in words.

    Attributes:
        gain: The profit a day over present prices under a simple dispatch rule, in the scenario as it is.
        low, high: The ends of its 90 % range.
        chance_of_loss: The chance that it is below 0.
        pricing: The gain over present prices on the same routing, and the ends of its range; None if that
            was not run.
        max_change: The recommended `rules.max_change`: 0 to keep present prices, or None for no limit.
        summary: The content of `uncertainty.json`.
    """

    def __init__(self, assessed: words.Assessed) -> None:
        comparison = assessed.comparison
        self.gain = assessed.whole.modelled.mean
        self.low, _, self.high = assessed.whole.quantiles
        self.chance_of_loss = assessed.whole.chance_of_loss
        pricing = assessed.pricing
        self.pricing = pricing and (pricing.modelled.mean, *pricing.quantiles[::2])
        self.max_change = recommended(assessed.steps)[0].limit
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "policy": comparison.name,
            "seed": comparison.seed,
            "worlds": assessed.worlds,
            "days_a_world": assessed.days,
            "real_days": comparison.real_days,
            "gain": _plain(assessed.whole, assessed),
            "pricing": pricing and _plain(pricing, assessed),
            "steps": [
                {"max_change": step.limit, "safe": step.is_safe, **_plain(step.spread, assessed)}
                for step in (assessed.steps if pricing else ())
            ],
            "recommended_max_change": self.max_change,
            **background(comparison, assessed.books),
        }
        self._assessed = assessed

    def save(self, out: PathLike, *, overwrite: bool = False) -> Path:
        """Write `report.html` and `uncertainty.json` in the folder `out`, and return the report's path."""
        from sddtorch.advice.pages.uncertainty import uncertainty_page  # matplotlib is slow to load

        with locked_folder(out, UNCERTAINTY_FILES, overwrite) as folder:
            report, summary = (folder / name for name in UNCERTAINTY_FILES)
            page = uncertainty_page(self._assessed)
            write_text(summary, json.dumps(self.summary, indent=2, allow_nan=False) + "\n")
            page.write(report)
        return report

    def __str__(self) -> str:
        assessed = self._assessed
        comparison = assessed.comparison
        parts = [
            *printout.checks(comparison, assessed.books),
            *printout.points_text(words.points(assessed)),
            *(
                text.grid(*table, 1 + (name in ("kinds", "effects")))
                for name, table in words.tables(assessed).items()
            ),
            tariff_text(comparison.tariff, comparison.scenario) if comparison.tariff else "",
            *printout.grounds(comparison),
            text.wrapped(words.method(assessed)),
        ]
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        return f"<Uncertainty: a gain of {self.gain:.4g}, from {self.low:.4g} to {self.high:.4g}>"


def _plain(spread: Spread, assessed: words.Assessed) -> dict[str, Any]:
    return {
        "modelled": spread.modelled.plain(),
        **dict(zip(("low", "median", "high"), spread.quantiles, strict=True)),
        "chance_of_loss": spread.chance_of_loss,
        "factors": {effect.factor.name: _plain_effect(effect) for effect in spread.effects},
        "share_of_utilities": spread.utilities,
        "kinds": [
            {"kind": variant.kind.name, "strength": variant.strength, "gain": gain}
            for variant, gain in zip(assessed.variants.each, spread.by_variant.tolist(), strict=True)
        ],
        "worst": spread.worst,
        "share_of_kind": spread.kind,
        "share_of_luck": spread.noise,
    }


def _plain_effect(effect: Effect) -> dict[str, Any]:
    turn = effect.break_even
    return {
        "source": effect.factor.source,
        "value": effect.factor.centre,
        "range": effect.values[[0, -1]].tolist(),
        "gains": effect.gains[[0, -1]].tolist(),
        "share": effect.share,
        "loses_above": turn[0] if turn and turn[1] else None,
        "loses_below": turn[0] if turn and not turn[1] else None,
    }
