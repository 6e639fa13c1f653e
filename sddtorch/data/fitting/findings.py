"""Where each number of a scenario came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sddtorch.scenario.evidence import Assumed, Fitted

Source = Literal["measured", "given", "proposed", "assumed"]


class Fact(NamedTuple):
    name: str  # as in scenario.yaml
    value: str
    source: Source
    how: str


@dataclass
class Findings:
    facts: list[Fact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the notes that evaluations repeat
    doubts: list[str] = field(default_factory=list)  # the warnings that the result may be wrong
    fitted: list[Fitted] = field(default_factory=list)
    assumed: list[Assumed] = field(default_factory=list)

    def add(self, name: str, value: str, source: Source, how: str = "") -> None:
        self.facts.append(Fact(name, value, source, "" if source == "given" else how))

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)

    def doubt(self, text: str) -> None:
        """A warning that leads the printout, and is repeated beside every gain."""
        self.warn(text)
        self.doubts.append(text)

    def fit(self, values: Mapping[str, float], covariance: ArrayLike) -> None:
        """Record numbers that were estimated together. One number needs only its variance."""
        matrix = tuple(tuple(rounded(each, 9) for each in row) for row in np.atleast_2d(covariance))
        self.fitted.append(Fitted(tuple(values), tuple(map(rounded, values.values())), matrix))

    def assume(self, name: str, value: float, low: float, high: float) -> None:
        """Record the range of a number that was not measured."""
        value = rounded(value)
        self.assumed.append(Assumed(name, value, min(rounded(low, 3), value), max(rounded(high, 3), value)))


def figure(value: float, error: float | None = None) -> str:
    """Three significant digits or all the whole ones; with a standard error, as many as that leaves."""
    if not error:
        return np.format_float_positional(value, max(0, 2 - _magnitude(value)), trim="-")
    decimals = max(0, min(1 - _magnitude(error), 3 - _magnitude(max(abs(value), error))))
    return f"{value:.{decimals}f} ± {max(error, 10.0**-decimals):.{decimals}f}"


def _magnitude(value: float) -> int:
    return int(np.floor(np.log10(abs(value)))) if value else 0


def figures(values: Iterable[float]) -> str:
    return ", ".join(map(figure, values))


def rounded(value: float, digits: int = 5) -> float:
    """To significant digits, so that scenario.yaml is easy to read at any scale of prices."""
    return float(f"{value:.{digits}g}")
