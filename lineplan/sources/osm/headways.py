"""When a route relation runs and how often, from its opening hours and interval tags."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import opening_hours
from numpy.typing import NDArray

from lineplan.core.period import When
from lineplan.sources.osm.tags import Tags, parse_minutes

# Where no date is given: a Tuesday in term time, in both hemispheres.
USUAL_DAY = dt.date(2026, 3, 10)
# When the tags with these endings hold. The later one wins.
_INTERVAL_HOURS = {
    "interval": "24/7",
    "interval:evening": "20:00-24:00",
    "interval:peak": "Mo-Fr 07:00-09:00,16:00-18:00",
    "interval:saturday": "Sa",
    "interval:sunday": "Su",
}
_CONDITIONAL = re.compile(r"([^;@]+)@\s*(\([^)]*\)|[^;]+)")
_MINUTE = dt.timedelta(minutes=1)


@dataclass(frozen=True)
class Headways:
    """One value for each minute of the window."""

    runs: NDArray[np.bool_]
    tagged_per_hour: NDArray[np.float64]  # 0 where no tag gives it, or where nothing runs
    unreadable: frozenset[str]  # "opening_hours", "interval" or both
    # What the tags give in the middle of the window, even where nothing runs. 0 if none does.
    midway_per_hour: float
    is_masters: bool  # whether that is the route master's


def headways_of(tags: Tags, master_tags: Tags, when: When) -> Headways:
    """A route master's tags hold for each of its variants, wherever that has none of its own."""
    start_s, end_s = when.window_or_default
    midnight = dt.datetime.combine(when.date or USUAL_DAY, dt.time())
    start, minutes = midnight + dt.timedelta(seconds=start_s), (end_s - start_s) // 60
    unreadable = set()

    hours = tags.get("opening_hours") or master_tags.get("opening_hours") or "24/7"
    runs = _minutes_within(hours, start, minutes, if_unsure=True)
    if runs is None:
        runs = np.ones(minutes, bool)
        unreadable.add("opening_hours")

    of_master, of_variant = np.zeros((2, minutes))
    for tagged, source in ((of_master, master_tags), (of_variant, tags)):
        for value, condition in _interval_rules(source):
            holds = _minutes_within(condition, start, minutes, if_unsure=False)
            if holds is not None and (headway_min := parse_minutes(value)):
                tagged[holds] = 60 / headway_min
            elif holds is None or holds.any():
                unreadable.add("interval")
    per_hour, middle = np.where(of_variant > 0, of_variant, of_master), minutes // 2
    midway = float(per_hour[middle])
    return Headways(runs, per_hour * runs, frozenset(unreadable), midway, not of_variant[middle])


def listed_frequency(headways: Headways, assumed_per_hour: float, variants: int) -> float:
    """What the first release's plans call today's. It shared a master's interval among variants."""
    if headways.is_masters:
        return (headways.midway_per_hour or assumed_per_hour) / variants
    return headways.midway_per_hour


def mean_frequency(alike: Sequence[Headways], assumed_per_hour: float) -> tuple[float, bool]:
    """Departures an hour of relations that count as one, and whether any had to be assumed."""
    per_hour = np.max([headways.tagged_per_hour for headways in alike], axis=0)
    untagged = np.any([headways.runs for headways in alike], axis=0) & (per_hour == 0)
    mean = float(np.where(untagged, assumed_per_hour, per_hour).mean())
    return round(mean, 12), bool(untagged.any())


def _interval_rules(tags: Tags) -> list[tuple[str, str]]:
    """Values with their hours. As in opening_hours, the last rule that holds wins."""
    rules = [(tags[key], hours) for key, hours in _INTERVAL_HOURS.items() if key in tags]
    conditional = _CONDITIONAL.findall(tags.get("interval:conditional", ""))
    return rules + [(value, condition.strip("() ")) for value, condition in conditional]


def _minutes_within(
    hours: str, start: dt.datetime, minutes: int, if_unsure: bool
) -> NDArray[np.bool_] | None:
    """None if the hours cannot be read. A comment, such as "on school days", makes them unsure."""
    if not opening_hours.validate(hours):
        return None
    within = np.zeros(minutes, bool)
    spans = opening_hours.OpeningHours(hours).intervals(start, start + minutes * _MINUTE)
    for first, end, state, comment in spans:
        if state != opening_hours.State.CLOSED:
            is_sure = state == opening_hours.State.OPEN and not comment
            within[(first - start) // _MINUTE : (end - start) // _MINUTE] = is_sure or if_unsure
    return within
