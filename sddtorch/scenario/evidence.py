"""What a calibrated scenario rests on."""

from dataclasses import dataclass

from sddtorch.checks import settle


@dataclass(frozen=True)
class Evidence:
    """What calibration assumed and warned of, for evaluations to repeat. No simulation reads it.

    Attributes:
        assumptions, warnings: Whole sentences.
    """

    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        settle(self, assumptions=tuple(map(str, self.assumptions)), warnings=tuple(map(str, self.warnings)))
