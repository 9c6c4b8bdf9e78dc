"""Trips whose times cannot be true of their length, beyond what rounding explains."""

from dataclasses import replace

from lineplan.core.errors import listing
from lineplan.core.network import Mode
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.hops import Hops
from lineplan.sources.gtfs.routes import Routes
from lineplan.sources.gtfs.running_times import TOP_SPEED_KPH, least_seconds
from lineplan.sources.wording import count

# For a feed in which no trip of the mode has a running time.
USUAL_SPEED_KPH: dict[Mode, float] = {"bus": 20, "tram": 20, "metro": 35, "rail": 50}
_IMPOSSIBLE_TIMES_TOP_SPEED = 1.5
_MORE_THAN_ROUNDING_S = 300


def without_impossible(feed: Feed, measured: list[Hops], routes: Routes) -> list[Hops]:
    """Leave out what is far too fast overall, and point to single hops that are."""
    kept, impossible, doubtful = [], [], []
    lost_trips = 0
    for hops in measured:
        route = routes.by_id[hops.variant.route_id]
        short_s = least_seconds(hops.metres, route.mode) - hops.seconds
        hop = int(short_s.argmax())
        where = (
            f"route {route.name} from stop {hops.stops[hop]} to {hops.stops[hop + 1]} "
            f"({hops.metres[hop] / 1000:,.1f} km in {hops.seconds[hop] / 60:.1f} min)"
        )
        limit_m_s = _IMPOSSIBLE_TIMES_TOP_SPEED * TOP_SPEED_KPH[route.mode] / 3.6
        if 0 < limit_m_s * hops.seconds.sum() < hops.metres.sum():
            impossible.append(where)
            lost_trips += hops.variant.runs
            continue
        if hops.seconds.any() and short_s[hop] > _MORE_THAN_ROUNDING_S:
            doubtful.append(where)
        kept.append(hops)
    check = "Check the times and the stops' positions on"
    if impossible:
        text = f"{count(lost_trips, 'trip')} with an impossible speed."
        feed.note("left out", f"{text} {check} {listing(dict.fromkeys(impossible), 3)}.")
    if doubtful:
        text = "Some hops are far too long for their time, and were kept."
        feed.note("assumed", f"{text} {check} {listing(dict.fromkeys(doubtful), 3)}.")
    return kept


def with_assumed_times(
    feed: Feed, measured: list[Hops], routes: Routes
) -> tuple[list[Hops], float]:
    """Time trips that have one time at every stop like their mode's others. Gives the hours added.

    Leaving them out would strand their riders, and taking them at their word would make them
    the fastest way across the city.
    """
    mode_of = {id_: route.mode for id_, route in routes.by_id.items()}
    timed = [hops for hops in measured if hops.seconds.any()]
    untimed = [hops for hops in measured if not hops.seconds.any()]
    result, total_hours = list(timed), 0.0
    for mode in sorted({mode_of[hops.variant.route_id] for hops in untimed}):
        peers = [hops for hops in timed if mode_of[hops.variant.route_id] == mode]
        kph = _km(peers) / _hours(peers) if peers else USUAL_SPEED_KPH[mode]
        guessed = [
            replace(hops, seconds=3.6 * hops.metres / kph)
            for hops in untimed
            if mode_of[hops.variant.route_id] == mode
        ]
        names = dict.fromkeys(routes.by_id[hops.variant.route_id].name for hops in guessed)
        feed.note(
            "assumed",
            f"The timetable gives no running time to "
            f"{count(sum(hops.variant.runs for hops in guessed), 'trip')} of route "
            f"{listing(names)}. A usual {mode} speed of {kph:.0f} km/h is used, which adds "
            f"{_hours(guessed):,.1f} vehicle-hours.",
        )
        result += guessed
        total_hours += _hours(guessed)
    return result, total_hours


def _km(measured: list[Hops]) -> float:
    return float(sum(hops.metres.sum() * hops.variant.runs for hops in measured)) / 1000


def _hours(measured: list[Hops]) -> float:
    return float(sum(hops.seconds.sum() * hops.variant.runs for hops in measured)) / 3600
