"""What an operation is: its area, travel, fleet, menu and money. Private but for what `sddtorch` exports.

Units are minutes, kilometres and the currency of the prices. Time 0 is the start of the shift, and the
depot lies at (0, 0), with x to the east and y to the north.
"""

from sddtorch.scenario.area import AREAS, MAX_KM, Area
from sddtorch.scenario.evidence import Evidence
from sddtorch.scenario.menu import MAX_DEADLINES
from sddtorch.scenario.operation import MAX_ORDERS, Scenario
from sddtorch.scenario.roads import Roads
from sddtorch.scenario.roster import MAX_VEHICLES, Shift
from sddtorch.scenario.tables import DAY, Table
from sddtorch.scenario.travel import Travel

__all__ = [
    "AREAS",
    "DAY",
    "MAX_DEADLINES",
    "MAX_KM",
    "MAX_ORDERS",
    "MAX_VEHICLES",
    "Area",
    "Evidence",
    "Roads",
    "Scenario",
    "Shift",
    "Table",
    "Travel",
]
