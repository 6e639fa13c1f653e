"""The kinds of customer that the evidence leaves open, each at a few strengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.scenario import Scenario
from sddtorch.scenario.customers.kinds import (
    KINDS,
    Kind,
    equivalent_logit,
    kind_named,
    kind_of,
    kinds_for,
    spread_over,
)
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.scenario.evidence import OpenKind


class Variant(NamedTuple):
    """Customers who match the scenario's books and its response to the level of prices."""

    kind: Kind
    strength: float
    model: ChoiceModel


class Variants(NamedTuple):
    """Each kind is equally likely, and so is each of its variants."""

    each: tuple[Variant, ...]
    own: int  # the one that stands for the scenario's customers

    @property
    def kinds(self) -> np.ndarray:
        """[variants, kinds] whether each is of that kind."""
        names = [variant.kind.name for variant in self.each]
        return np.array(names)[:, None] == np.array(list(dict.fromkeys(names)))

    @property
    def weights(self) -> np.ndarray:
        return (self.kinds / self.kinds.sum(0)).mean(1)

    @property
    def contrasts(self) -> np.ndarray:
        """[variants, contrasts] orthonormal under the weights: first between kinds, then along strengths."""
        kinds = self.kinds
        strengths = np.array([variant.strength for variant in self.each])[:, None]
        columns = np.hstack([np.ones_like(strengths), kinds[:, 1:], (kinds * strengths)[:, kinds.sum(0) > 1]])
        root = np.sqrt(self.weights)[:, None]
        return (np.linalg.qr(root * columns)[0] / root)[:, 1:]


def find_variants(scenario: Scenario, names: Sequence[str] | None, trust: bool = False) -> Variants:
    """The scenario's own customers, and the named kinds or else all that the evidence leaves open."""
    logit = equivalent_logit(scenario.choice)
    usual = ["logit", *(kind.name for kind in kinds_for(scenario.options))]
    measured = {
        each.name: each
        for each in (scenario.evidence.kinds if scenario.evidence else ())
        if (each.name in usual or each.name not in KINDS)  # The menu may have been shortened since.
        and all(max(nest) < scenario.options for nest in each.nests)
    }
    variants = []
    for name in dict.fromkeys((list(measured) or usual) if names is None else names):
        found = measured.get(name)
        if name in KINDS and name not in usual:
            raise InputError(f"kinds=[{name}] needs a menu of two options or more.")
        try:
            kind = kind_named(name, found.nests if found else (), trust or names is not None)
        except InputError:
            if names is not None or trust:
                raise
            raise InputError(
                f"The evidence names the kind of customer {name}. If you trust its module, set trust=true. "
                "Otherwise list the kinds to vary in kinds."
            ) from None
        if not found or (names is not None and not found.strengths):
            strengths = spread_over(0, min(kind.limit, 1))
            found = OpenKind(kind.name, strengths, (1.0,) * len(strengths))
        for strength, response in zip(found.strengths, found.responses, strict=True):
            like = ChoiceModel.logit(logit.levels, logit.sensitivity * response, logit.present_prices)
            variants.append(Variant(kind, strength, kind.matched(strength, like)))
    own = kind_of(scenario.customers)
    same = [at for at, variant in enumerate(variants) if variant.kind.name == own]
    if same and (own == "logit" or (own in measured and measured[own].strengths)):
        return Variants(tuple(variants), same[len(same) // 2])
    kind = KINDS["logit"] if own == "logit" else KINDS["logit"]._replace(name="own", label="as modelled")
    return Variants((Variant(kind, 0.0, scenario.choice), *variants), 0)
