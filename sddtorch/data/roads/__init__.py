"""From a map, a routing server or a table of times to the `Roads` that travel with a scenario."""

from sddtorch.data.roads.finding import FoundRoads, find_roads, is_map
from sddtorch.data.roads.instance import Instance, is_instance, read_instance
from sddtorch.data.roads.profiles import VEHICLES

__all__ = ["VEHICLES", "FoundRoads", "Instance", "find_roads", "is_instance", "is_map", "read_instance"]
