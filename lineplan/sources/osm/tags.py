"""What OpenStreetMap's tags mean for buses, walkers and routes."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lineplan.core.network import Mode

Tags = Mapping[str, str]

MODES: dict[str, Mode] = {
    **dict.fromkeys(("bus", "trolleybus", "minibus"), "bus"),
    **dict.fromkeys(("tram", "light_rail", "funicular"), "tram"),
    **dict.fromkeys(("subway", "monorail"), "metro"),
    "train": "rail",
}
NOT_PLANNED = ("ferry", "aerialway", "coach", "share_taxi")
_SPECIAL_SERVICES = {
    **dict.fromkeys(("long_distance", "high_speed", "international"), "long-distance"),
    **dict.fromkeys(("school", "school_days"), "school"),
    **dict.fromkeys(("tourism", "touristic", "event"), "tourist or event"),
    "night": "night",
}

# The fastest that a bus gets along each kind of road. It decides which way a bus is taken to go;
# running times do not come from it.
ROAD_KPH = {
    **dict.fromkeys(("motorway", "trunk"), 70),
    **dict.fromkeys(("primary", "busway", "bus_guideway"), 50),
    **dict.fromkeys(("motorway_link", "trunk_link", "primary_link", "secondary"), 45),
    **dict.fromkeys(("secondary_link", "tertiary", "tertiary_link"), 40),
    **dict.fromkeys(("unclassified", "road"), 30),
    "residential": 25,
    **dict.fromkeys(("service", "living_street"), 15),
}
_NOT_BUILT = ("construction", "proposed", "planned", "abandoned", "razed", "disused", "no")
_NO_WALKING = ("motorway", "motorway_link", "busway", "bus_guideway", "raceway")
_NO_THROUGH_SERVICE = ("parking_aisle", "driveway", "drive-through", "emergency_access")
_ALLOWED = ("yes", "designated", "permissive", "official", "destination")
_FORBIDDEN = ("no", "private", "agricultural", "forestry", "delivery", "military", "emergency")
_BUS_ACCESS = ("bus", "psv", "motor_vehicle", "vehicle", "access")  # the most specific first
_BUS_LANE_SIDES = ("busway", "busway:left", "busway:right")
_BUS_LANES_BACKWARD = ("lanes:bus:backward", "lanes:psv:backward")

WAY_KEYS = (
    *("highway", "railway", "public_transport", "name", "service", "area", "junction", "maxspeed"),
    *("foot", "oneway", "oneway:bus", "oneway:psv", "bus:backward", "psv:backward"),
    *_BUS_ACCESS,
    *_BUS_LANE_SIDES,
    *_BUS_LANES_BACKWARD,
)

ASSUMED_HEADWAY_MIN: dict[Mode, float] = {"bus": 15, "tram": 10, "metro": 5, "rail": 30}
# Time lost at each stop, and speed between stops. With a stop every 400 m, a bus makes 20 km/h.
STOP_S: dict[Mode, float] = {"bus": 25, "tram": 25, "metro": 40, "rail": 75}
CRUISING_KPH: dict[Mode, float] = {"bus": 30, "tram": 32, "metro": 50, "rail": 80}


def is_for_buses(tags: Tags) -> bool:
    """Tagged for buses in particular, whatever it is to other traffic."""
    if given := tags.get("bus") or tags.get("psv"):
        return given in _ALLOWED
    return any(tags.get(key) in ("bus", "psv") for key in ("access", "service"))


def bus_may_use(tags: Tags) -> bool:
    kind = tags.get("highway")
    # Platforms and stations carry bus=yes to say what stops there.
    if kind in (None, "platform", "bus_stop", "steps", *_NOT_BUILT) or tags.get("area") == "yes":
        return False
    if is_for_buses(tags):
        return tags.get("public_transport") != "platform"
    if kind in ("busway", "bus_guideway"):
        return tags.get("bus") != "no"
    access = next((tags[key] for key in _BUS_ACCESS if key in tags), "yes")
    is_road = kind in ROAD_KPH and tags.get("service") not in _NO_THROUGH_SERVICE
    return is_road and access not in _FORBIDDEN


def bus_directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a bus may go in the order of the way's nodes, and against it."""
    oneway = tags.get("oneway:bus") or tags.get("oneway:psv")
    if oneway is None:
        if _has_contraflow_lane(tags):
            return True, True
        implied = tags.get("junction") in ("roundabout", "circular")
        oneway = tags.get("oneway", "yes" if implied or tags.get("highway") == "motorway" else "no")
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")


def _has_contraflow_lane(tags: Tags) -> bool:
    return (
        any(tags.get(key, "").startswith("opposite") for key in _BUS_LANE_SIDES)
        or any(tags.get(key, "0") != "0" for key in _BUS_LANES_BACKWARD)
        or any(tags.get(key) in _ALLOWED for key in ("bus:backward", "psv:backward"))
    )


def may_walk(tags: Tags) -> bool:
    kind = tags.get("highway")
    if kind is None or kind in _NOT_BUILT:
        return False
    if "foot" in tags:
        return tags["foot"] not in _FORBIDDEN
    # A street closed to all but buses nearly always has pavements.
    return kind not in _NO_WALKING and (tags.get("access") not in _FORBIDDEN or is_for_buses(tags))


def is_bus_stop(tags: Tags) -> bool:
    is_stop = tags.get("public_transport") in ("platform", "stop_position")
    return tags.get("highway") == "bus_stop" or (is_stop and tags.get("bus") == "yes")


def is_stop(tags: Tags) -> bool:
    return (
        tags.get("public_transport") in ("platform", "stop_position", "station")
        or tags.get("highway") in ("bus_stop", "platform")
        or tags.get("railway") in ("tram_stop", "halt", "station", "stop", "platform")
    )


def special_service(tags: Tags) -> str | None:
    """What keeps a route out of a city's everyday network, if anything."""
    if tags["route"] in NOT_PLANNED:
        return tags["route"].replace("_", " ")
    if tags.get("state") in ("proposed", "disused") or tags.get("disused") == "yes":
        return "disused or proposed"
    kind = _SPECIAL_SERVICES.get(tags.get("service") or tags.get("bus", ""))
    # On a train, by_night only says that it also runs then.
    if tags.get("by_night") == "only" or (tags.get("by_night"), tags["route"]) == ("yes", "bus"):
        kind = kind or "night"
    return kind


def parse_minutes(text: str) -> float | None:
    """A span as mappers write it: 10, 7.5, 10 min, 00:10 or 00:07:30."""
    if match := re.fullmatch(r"\s*(\d{1,4}(?:[.,]\d+)?)\s*(?:min\w*)?\s*", text):
        minutes = float(match[1].replace(",", "."))
    elif match := re.fullmatch(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*", text):
        minutes = 60 * int(match[1]) + int(match[2]) + int(match[3] or 0) / 60
    else:
        return None
    return minutes if minutes >= 1 else None


def assumed_minutes(metres: NDArray[np.float64], mode: Mode) -> NDArray[np.float64]:
    return STOP_S[mode] / 60 + 60 * metres / 1000 / CRUISING_KPH[mode]


def speed_words(mode: Mode) -> str:
    return f"{mode} {CRUISING_KPH[mode]:g} km/h plus {STOP_S[mode]:g} s a stop"
