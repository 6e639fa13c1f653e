"""Which of OpenStreetMap's ways a vehicle may use, in which direction, and how fast on an empty road."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from sddtorch.geo import KM_PER_MILE

Tags = Mapping[str, str]

CLOSED = 0.0
WALKING = 5.0  # km/h, with a bicycle in hand
CYCLING = 15.0
OF_LIMIT = 0.8  # the share of a speed limit that a car averages

# km/h where no limit is mapped. These and the share above are the speeds of OSRM's car profile.
_CAR = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 85,
    "trunk_link": 40,
    "primary": 65,
    "primary_link": 30,
    "secondary": 55,
    "secondary_link": 25,
    "tertiary": 40,
    "tertiary_link": 20,
    "unclassified": 25,
    "residential": 25,
    "living_street": 10,
    "service": 15,
}
_ROUGH = dict.fromkeys(("cobblestone", "unhewn_cobblestone", "ground", "dirt", "earth", "sand"), 30)
_ROUGH |= dict.fromkeys(("sett", "gravel", "unpaved", "pebblestone"), 40)
_MOTOR_ONLY = ("motorway", "motorway_link", "trunk", "trunk_link")
_BICYCLE = {kind: CYCLING for kind in (*_CAR, "cycleway") if kind not in _MOTOR_ONLY}
_BICYCLE |= {"track": 12, "path": 12, "footway": WALKING, "pedestrian": WALKING, "steps": 2}
THROUGH_ROADS = frozenset(kind for kind in _CAR if kind.startswith(("motor", "trunk", "prim", "sec", "tert")))

_FORBIDDEN = ("no", "agricultural", "forestry", "emergency", "psv", "bus", "military")
_RESTRICTED = ("private", "destination", "delivery", "customers")  # open only on the way to a door
_WELCOME = ("yes", "designated", "permissive", "destination", "delivery")
_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")  # as tags name a vehicle, the most specific first
_BICYCLE_MODES = ("bicycle", "vehicle")
_STOPS_CARS = (
    *("bollard", "block", "chain", "cycle_barrier", "jersey_barrier", "bus_trap", "planter", "guard_rail"),
    *("fence", "wall", "retaining_wall", "hedge", "stile", "turnstile", "kissing_gate", "log", "debris"),
)
_LIMIT = re.compile(r"(\d{1,3})(?:\.\d+)? ?(mph|km/h|kmh|kph)?")
# km/h for a limit such as DE:urban: a country's own, or else that of the zone. After OSRM's car profile.
_ZONES = {"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "none": 140, "living_street": 10}
_ZONES |= {"nsl_single": 96, "nsl_dual": 112, "gb:motorway": 112, "de:living_street": 7, "be-bru:urban": 30}
_ZONES |= dict.fromkeys(("ru:urban", "by:urban"), 60) | dict.fromkeys(("ar:urban", "ph:urban"), 40)
_ZONES |= {f"{country}:rural": 100 for country in ("at", "de", "pl")}
_ZONES |= {f"{country}:rural": 80 for country in ("ch", "dk", "fr", "nl", "no")}


class VehicleProfile(NamedTuple):
    modes: tuple[str, ...]
    highways: tuple[str, ...]
    speeds: Callable[[Tags], tuple[float, float]]  # km/h along a way and against it
    barriers: tuple[str, ...]

    def sign(self, tags: Tags) -> str:
        """The rule of a turn restriction, such as `no_left_turn`; empty if it is not for this vehicle."""
        if set(self.modes) & set((tags.get("except") or "").replace(" ", "").split(";")):
            return ""
        return _for_vehicle(tags, "restriction", self.modes)

    def is_barrier(self, tags: Tags) -> bool:
        access = _access(tags, self.modes)
        return access in _FORBIDDEN or (tags.get("barrier") in self.barriers and access not in _WELCOME)

    def is_restricted(self, tags: Tags) -> bool:
        return _access(tags, self.modes) in _RESTRICTED


def has_doors(tags: Tags) -> bool:
    """Whether a delivery can be made from this way."""
    return tags.get("highway") not in ("motorway", "motorway_link") and tags.get("tunnel") != "yes"


def _access(tags: Tags, modes: tuple[str, ...]) -> str | None:
    """The most specific rule that is mapped."""
    return next((value for key in (*modes, "access") if (value := tags.get(key))), None)


def _for_vehicle(tags: Tags, key: str, modes: tuple[str, ...]) -> str:
    """The most specific of tags such as `oneway:motorcar` and `oneway`."""
    return next(filter(None, (tags.get(f"{key}:{mode}") for mode in modes)), tags.get(key) or "")


def _is_closed(tags: Tags, modes: tuple[str, ...]) -> bool:
    """As in OSRM, a private street is open to those who live there, and a private driveway is not."""
    access = _access(tags, modes)
    return access in _FORBIDDEN or (access == "private" and tags.get("highway") == "service")


def _open_directions(tags: Tags, modes: tuple[str, ...]) -> tuple[bool, bool]:
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    oneway = _for_vehicle(tags, "oneway", modes) or ("yes" if implied else "no")
    return oneway != "-1", oneway not in ("yes", "true", "1")


def _car_speed(tags: Tags, direction: str) -> float:
    text = (tags.get(f"maxspeed:{direction}") or tags.get("maxspeed") or "").lower()
    if number := _LIMIT.fullmatch(text):
        limit = int(number[1]) * (KM_PER_MILE if number[2] == "mph" else 1)
    elif zone := re.fullmatch(r"[a-z]{2}:zone:?(\d+)", text):
        limit = int(zone[1])
    else:
        limit = _ZONES.get(text) or _ZONES.get(text.rpartition(":")[2], 0)
    speed = OF_LIMIT * limit or _CAR[tags.get("highway") or ""]
    return min(speed, _ROUGH.get(tags.get("surface") or "", speed))


def _car_speeds(tags: Tags) -> tuple[float, float]:
    if _is_closed(tags, _CAR_MODES) or tags.get("area") == "yes":
        return CLOSED, CLOSED
    if tags.get("oneway") == "reversible" or tags.get("service") == "emergency_access":
        return CLOSED, CLOSED
    along, against = _open_directions(tags, _CAR_MODES)
    return along * _car_speed(tags, "forward"), against * _car_speed(tags, "backward")


def _bicycle_speeds(tags: Tags) -> tuple[float, float]:
    if _is_closed(tags, _BICYCLE_MODES):
        return CLOSED, CLOSED
    speed = _BICYCLE[tags.get("highway") or ""]
    if tags.get("bicycle") == "dismount":
        speed = min(speed, WALKING)
    elif tags.get("bicycle") in _WELCOME and tags.get("highway") != "steps":
        speed = CYCLING
    wrong_way = speed if (tags.get("cycleway") or "").startswith("opposite") else min(speed, WALKING)
    along, against = _open_directions(tags, _BICYCLE_MODES)
    return speed if along else wrong_way, speed if against else wrong_way


PROFILES = {
    "car": VehicleProfile(_CAR_MODES, tuple(_CAR), _car_speeds, _STOPS_CARS),
    "bicycle": VehicleProfile(_BICYCLE_MODES, tuple(_BICYCLE), _bicycle_speeds, ()),
}
VEHICLES = tuple(PROFILES)
