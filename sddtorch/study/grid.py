"""Which cells a study has, and the settings that they all share."""

import dataclasses
import importlib.metadata
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from sddtorch.checks import InputError, number, one_of, whole
from sddtorch.scenario import AREAS, MAX_ORDERS, MAX_VEHICLES, Scenario
from sddtorch.settings.policy import BELIEFS, POLICIES, PolicySettings, has_value
from sddtorch.settings.training import Training
from sddtorch.training.limits import check_size

MAX_CELLS = 100_000
MAX_CELL_DAYS = 20_000_000  # The report holds every test day of every cell in memory.
MAX_SEED = 2**63 - 1


class Cell(NamedTuple):
    """One policy, trained and tested on one instance."""

    policy: str
    belief: str
    customers: str
    orders: float
    vehicles: int
    penalty: float
    travel: str
    seed: int

    @property
    def name(self) -> str:
        return "-".join(map(str, self))

    @property
    def scenario(self) -> Scenario:
        kinds: dict[str, Any] = {"area": self.customers, "travel": self.travel}
        return Scenario(**kinds, orders=self.orders, vehicles=self.vehicles, penalty=self.penalty)

    def matches(self, **axes: Any) -> bool:
        return all(getattr(self, axis) == value for axis, value in axes.items())


# The instance of the paper's Figure 8, and the cells whose training curves make Figure 4.
SWEPT = {"policy": "opt_basis", "belief": "stochastic", "customers": "gaussian", "orders": 80, "vehicles": 1}
CHARTED = {"policy": "opt_basis", "belief": "stochastic", "orders": 80, "vehicles": 1, "penalty": 2}


def _shortest(value: float) -> float:
    """80.0 as 80, so that both name the same cell."""
    return int(value) if value.is_integer() else value


_AXES: dict[str, Callable[[str, Any], Any]] = {
    "policy": lambda name, value: one_of(name, value, POLICIES),
    "belief": lambda name, value: one_of(name, value, BELIEFS),
    "customers": lambda name, value: one_of(f"{name} (env)", value, AREAS),
    "orders": lambda name, value: _shortest(number(f"{name} (env.orders)", value, 1, MAX_ORDERS)),
    "vehicles": lambda name, value: whole(f"{name} (env.vehicles)", value, 1, MAX_VEHICLES),
    "penalty": lambda name, value: _shortest(number(f"{name} (env.penalty)", value)),
    "travel": lambda name, value: one_of(name, value, ("gaussian", "mixture")),
    "seed": lambda name, value: whole(name, value, 0, MAX_SEED),
}


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def grid(config: Mapping[str, Any]) -> list[Cell]:
    """Every combination of the axes, each of which is a list or a single value."""
    axes = []
    for name, check in _AXES.items():
        axes.append(list(dict.fromkeys(check(name, value) for value in _listed(config[name]))))
        if not axes[-1]:
            raise InputError(f"{name} is an empty list. Give it at least one value.")
    if (size := math.prod(map(len, axes))) > MAX_CELLS:
        raise InputError(f"This grid has {size:,} cells, and the limit is {MAX_CELLS:,}. Narrow an axis.")
    return [Cell(*values) for values in itertools.product(*axes)]


def sweep(cells: list[Cell], penalties: Any) -> list[Cell]:
    """The further cells that Figure 8 needs, if its instance is among `cells`."""
    values = [] if penalties is None else [_shortest(number("sweep", each)) for each in _listed(penalties)]
    wanted = (cell._replace(penalty=value) for cell in cells if cell.matches(**SWEPT) for value in values)
    present = set(cells)
    return [cell for cell in dict.fromkeys(wanted) if cell not in present]


@dataclass(frozen=True)
class Method:
    """Everything but the cell that decides a result. One folder holds the cells of one method."""

    training: Training
    days: int
    pricing: str
    vfa: str | None
    sddtorch: str

    @classmethod
    def of(cls, config: Mapping[str, Any], cells: int = 1) -> Self:
        days = whole("days", config["days"], 2, 100_000)
        if days * cells > MAX_CELL_DAYS:
            raise InputError(
                f"{cells:,} cells of {days:,} days are over the limit of {MAX_CELL_DAYS:,} test days in all. "
                "Lower days or narrow an axis."
            )
        return cls(
            Training(**config["training"]),
            days,
            one_of("pricing", config["pricing"], ("exact", "lbfgs")),
            None if config["vfa"] is None else one_of("vfa", config["vfa"], ("linear", "mlp")),
            importlib.metadata.version("sddtorch"),
        )

    def check_sizes(self, cells: list[Cell]) -> None:
        """Refuse a cell that is too large to train, before any other is run."""
        for cell in {(cell.policy, cell.orders, cell.vehicles): cell for cell in cells}.values():
            check_size(cell.scenario, self.settings(cell))

    def plain(self) -> dict[str, Any]:
        """Each setting under the name that a user gives it."""
        fields = dataclasses.asdict(self)
        return {f"training.{name}": value for name, value in fields.pop("training").items()} | fields

    def settings(self, cell: Cell) -> PolicySettings:
        return PolicySettings(cell.policy, belief=cell.belief, vfa=self.vfa, pricing=self.pricing)

    def trains_network(self, cell: Cell) -> bool:
        settings = self.settings(cell)
        return has_value(settings) and settings.vfa == "mlp"

    def effort(self, cell: Cell) -> float:
        """A rough guess at a cell's running time, good only for starting the longest first."""
        policy = {"fix": 1, "dist": 2, "opt_basis": 3, "joint": 100}.get(cell.policy, 4)
        mixture = cell.belief != "deterministic" and (cell.travel == "mixture") != (
            cell.belief == "misspecified"
        )
        return policy * cell.orders * (2 + cell.vehicles) * (1 + mixture + 5 * self.trains_network(cell))
