"""How often each pattern runs: from the gaps between departures, or from a stated headway.

Counting the departures in a window would read a half-hourly route as every 24, 30 or 40 minutes,
by where the window's edges happen to fall.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan.core.network import Route
from lineplan.core.period import Period
from lineplan.core.trips import Seconds

# A longer gap is a break in the service, unless the other gaps are like it.
LONGEST_GAP_S = 65 * 60
# Gaps are even if none is farther from their mean than this share of it, or than a minute.
EVEN_SHARE = 0.15
# Gaps that differ are taken as a round headway if their mean is this near to one.
ROUND_HEADWAYS_S, NEAR_ENOUGH = (300, 60), 0.03
# Trips that leave this soon after each other, with none before or after, serve one bell or shift.
BUNCH_GAP_S, BUNCH_SPAN_S = 10 * 60, 30 * 60
BUNCHED = "bunched trips"


class Start(NamedTuple):
    """A departure of one line, in or near the window."""

    start_s: float
    pattern: str | None  # None if no trip of the window has its calls
    first_stop: str
    last_stop: str


class Band(NamedTuple):
    """A stretch of time for which the feed promises a headway, and no departure times."""

    start_s: float
    end_s: float
    headway_s: float


def with_headways(
    route: Route, starts: Sequence[Start], bands: Mapping[str, list[Band]], period: Period
) -> Route:
    """`starts` are the timetabled departures, and `bands` are by pattern."""
    by_pattern: dict[str | None, list[float]] = defaultdict(list)
    for start in starts:
        by_pattern[start.pattern].append(start.start_s)
    frequency = {id_: _stated(some, period) for id_, some in bands.items()}
    bunched = [False] * bool(bands)
    for direction, starts_s in _by_direction(route, starts).items():
        own = {p.id: np.sort(by_pattern[p.id]) for p in route.patterns if p.direction == direction}
        counts = {id_: len(_inside(some, period)) for id_, some in own.items()}
        rates = {id_: _even(own[id_], period) for id_ in own if counts[id_]}
        if not rates:
            continue
        if not all(rates.values()):
            trips = sum(counts.values())
            rate = _even(starts_s, period) or _uneven(starts_s, period) or trips / period.hours
            rates = {id_: rate * (counts[id_] / trips) for id_ in rates}
        for id_, rate in rates.items():
            frequency[id_] = frequency.get(id_, 0.0) + rate
        bunched.append(_is_bunched(starts_s, period))
    patterns = tuple(
        replace(p, frequency=frequency.get(p.id) or p.frequency) for p in route.patterns
    )
    fixed = route.fixed or BUNCHED * all(bunched or [False])
    return replace(route, patterns=patterns, fixed=fixed)


def _even(starts_s: Seconds, period: Period) -> float:
    """Departures an hour if they are evenly spaced right through the window, and else 0."""
    low, high = np.searchsorted(starts_s, [period.start_s, period.end_s])
    # With few departures in the window, those beside it must bear their headway out.
    spaced_s = starts_s[low:high] if high - low > 2 else starts_s[max(low - 1, 0) : high + 1]
    gaps_s = np.diff(spaced_s)
    if high - low == 2 and 2 * (starts_s[low + 1] - starts_s[low]) == period.end_s - period.start_s:
        return 2 / period.hours
    if len(gaps_s) < 2:
        return 0.0
    mean_s = gaps_s.mean()
    edge_s = max(spaced_s[0] - period.start_s, period.end_s - spaced_s[-1])
    if max(np.abs(gaps_s - mean_s).max(), edge_s - mean_s) > max(EVEN_SHARE * mean_s, 60):
        return 0.0
    return 3600 / (_rounded(mean_s) if np.ptp(gaps_s) else float(mean_s)) if mean_s else 0.0


def _uneven(starts_s: Seconds, period: Period) -> float:
    """Departures an hour if the service runs on past both edges of the window, and else 0.

    The gap that holds an edge counts for the share of it that lies inside.
    """
    low, high = np.searchsorted(starts_s, [period.start_s, period.end_s])
    if low == 0 or high == len(starts_s) or high - low < 2:
        return 0.0
    near_s = starts_s[low - 1 : high + 1]
    gaps_s = np.diff(near_s)
    if max(gaps_s[0], gaps_s[-1]) > max(LONGEST_GAP_S, 1.5 * gaps_s[1:-1].max()):
        return 0.0
    first, last = np.interp([period.start_s, period.end_s], near_s, np.arange(len(near_s)))
    return 3600 / _rounded((period.end_s - period.start_s) / (last - first))


def _rounded(headway_s: float) -> float:
    rounded = (step * round(headway_s / step) for step in ROUND_HEADWAYS_S)
    return float(next((r for r in rounded if abs(r / headway_s - 1) <= NEAR_ENOUGH), headway_s))


def _stated(bands: Sequence[Band], period: Period) -> float:
    """Feeds end a band at 07:59 and start the next at 08:00, which is no break."""
    trips = 0.0
    for band in bands:
        later = (o.start_s for o in bands if 0 <= o.start_s - band.end_s < band.headway_s)
        end_s = min(later, default=band.end_s)
        end_s = period.end_s if 0 <= period.end_s - end_s <= 60 else end_s
        trips += (
            max(min(end_s, period.end_s) - max(band.start_s, period.start_s), 0) / band.headway_s
        )
    return trips / period.hours


def _by_direction(route: Route, starts: Sequence[Start]) -> dict[int, Seconds]:
    """A variant that runs only outside the window goes with those that start or end as it does."""
    ways: dict[object, set[int]] = defaultdict(set)
    for pattern in route.patterns:
        for key in (pattern.id, (0, pattern.stops[0]), (-1, pattern.stops[-1])):
            ways[key].add(pattern.direction)
    way_of = {key: min(own) for key, own in ways.items() if len(own) == 1}
    found: dict[int, list[float]] = defaultdict(list)
    for start_s, pattern_id, first, last in starts:
        way = way_of.get(pattern_id, way_of.get((0, first), way_of.get((-1, last))))
        if way is not None:
            found[way].append(start_s)
    return {direction: np.sort(starts_s) for direction, starts_s in found.items()}


def _inside(starts_s: Seconds, period: Period) -> Seconds:
    return starts_s[(starts_s >= period.start_s) & (starts_s < period.end_s)]


def _is_bunched(starts_s: Seconds, period: Period) -> bool:
    inside_s = _inside(starts_s, period)
    if inside_s[-1] - inside_s[0] > BUNCH_SPAN_S:
        return False
    around = (starts_s > inside_s[0] - 2 * LONGEST_GAP_S) & (
        starts_s < inside_s[-1] + LONGEST_GAP_S
    )
    run_s = starts_s[around]
    close = len(run_s) > 2 and np.median(np.diff(run_s)) <= BUNCH_GAP_S
    return bool(close and np.ptp(run_s) <= BUNCH_SPAN_S)
