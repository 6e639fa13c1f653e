"""Which of OpenStreetMap's ways a vehicle may use, in which direction, and how fast on an empty road."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

CLOSED = 0.0
WALKING = 5.0  # km/h, with a bicycle in hand
CYCLING = 15.0
OF_LIMIT = 0.8  # the share of a speed limit that a car averages
KM_PER_MILE = 1.609344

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

_FORBIDDEN = ("no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military")
_WELCOME = ("yes", "designated", "permissive", "destination", "delivery")
_CAR_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")
_BICYCLE_ACCESS = ("bicycle", "vehicle", "access")
_STOPS_CARS = ("bollard", "block", "chain", "cycle_barrier", "jersey_barrier", "bus_trap", "planter")
_LIMIT = re.compile(r"(\d{1,3}) ?(mph)?")


class Profile(NamedTuple):
    mode: str  # as tags name the vehicle
    highways: tuple[str, ...]
    speeds: Callable[[Tags], tuple[float, float]]  # km/h along a way and against it
    is_barrier: Callable[[Tags], bool]

    def sign(self, tags: Tags) -> str:
        """The rule of a turn restriction, such as `no_left_turn`; empty if it is not for this vehicle."""
        if self.mode in (tags.get("except") or "").replace(" ", "").split(";"):
            return ""
        return tags.get(f"restriction:{self.mode}") or tags.get("restriction") or ""


def has_doors(tags: Tags) -> bool:
    """Whether a delivery can be made from this way."""
    return tags.get("highway") not in ("motorway", "motorway_link") and tags.get("tunnel") != "yes"


def _access(tags: Tags, keys: tuple[str, ...]) -> str | None:
    """The most specific rule that is mapped."""
    return next((value for key in keys if (value := tags.get(key))), None)


def _directed(tags: Tags, speed: float, wrong_way: float) -> tuple[float, float]:
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    oneway = tags.get("oneway", "yes" if implied else "no")
    if oneway in ("yes", "true", "1"):
        return speed, wrong_way
    return (wrong_way, speed) if oneway == "-1" else (speed, speed)


def _car_speeds(tags: Tags) -> tuple[float, float]:
    if _access(tags, _CAR_ACCESS) in _FORBIDDEN or tags.get("area") == "yes":
        return CLOSED, CLOSED
    if tags.get("oneway") == "reversible" or tags.get("service") == "emergency_access":
        return CLOSED, CLOSED
    speed: float = _CAR[tags.get("highway") or ""]
    if (limit := _LIMIT.fullmatch(tags.get("maxspeed") or "")) and int(limit[1]):
        speed = OF_LIMIT * int(limit[1]) * (KM_PER_MILE if limit[2] else 1)
    return _directed(tags, min(speed, _ROUGH.get(tags.get("surface") or "", speed)), CLOSED)


def _stops_cars(tags: Tags) -> bool:
    access = _access(tags, _CAR_ACCESS)
    return access in _FORBIDDEN or (tags.get("barrier") in _STOPS_CARS and access not in _WELCOME)


def _bicycle_speeds(tags: Tags) -> tuple[float, float]:
    if _access(tags, _BICYCLE_ACCESS) in _FORBIDDEN:
        return CLOSED, CLOSED
    speed = _BICYCLE[tags.get("highway") or ""]
    if tags.get("bicycle") == "dismount":
        speed = min(speed, WALKING)
    elif tags.get("bicycle") in _WELCOME and tags.get("highway") != "steps":
        speed = CYCLING
    contraflow = tags.get("oneway:bicycle") == "no" or (tags.get("cycleway") or "").startswith("opposite")
    return _directed(tags, speed, speed if contraflow else min(speed, WALKING))


def _stops_bicycles(tags: Tags) -> bool:
    return _access(tags, _BICYCLE_ACCESS) in _FORBIDDEN


PROFILES = {
    "car": Profile("motorcar", tuple(_CAR), _car_speeds, _stops_cars),
    "bicycle": Profile("bicycle", tuple(_BICYCLE), _bicycle_speeds, _stops_bicycles),
}
VEHICLES = tuple(PROFILES)
