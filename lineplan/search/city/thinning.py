"""Draw up a limited-stop pattern in one go, from today's riders."""

import math

import numpy as np

from lineplan.evaluation.strategies.graph import Floats
from lineplan.search.city.levers import Levers
from lineplan.search.city.readings import Reading

# A zone counts as living by a pattern if its nearest stop of all is at most this much nearer.
NEAR_MIN = 5.0


def stops_to_skip(
    levers: Levers, today: Reading, minutes_per_kwh: float, most_extra_min: float = math.inf
) -> frozenset[str]:
    """The stops that cost their riders less than skipping them saves, never two in a row.

    No zone's walk to any of the route's patterns grows by more than `most_extra_min`.
    """
    net_min = today.loss_min - today.saved_min - minutes_per_kwh * today.saved_kwh
    walks = _walks_to_patterns(levers) if math.isfinite(most_extra_min) else []
    skipped: frozenset[str] = frozenset()
    for slot in np.argsort(net_min, kind="stable").tolist():
        stop = levers.stops[slot]
        if net_min[slot] >= 0:
            break
        if stop not in levers.skippable or levers.beside[stop] & skipped:
            continue
        if walks and today.loss_min[slot] > most_extra_min * today.movements[slot]:
            continue
        more = skipped | {stop}
        served = np.array([own not in more for own in levers.stops])
        in_reach = all(
            (minutes[:, served].min(axis=1) <= minutes.min(axis=1) + most_extra_min).all()
            for minutes in walks
        )
        if in_reach and levers.walkable(more, stop):
            skipped = more
    return skipped


def _walks_to_patterns(levers: Levers) -> list[Floats]:
    """Per pattern, weighted minutes [zone, slot] for the zones that live closest to its stops.

    Zones with a nearer stop elsewhere are left to the exact check: most never use this route.
    """
    evaluator = levers.evaluator
    access, network = evaluator.assigner.walking.access, evaluator.problem.network
    zone_count = len(access.start) - 1
    zones = np.repeat(np.arange(zone_count), np.diff(access.start))
    nearest_min = np.full(zone_count, np.inf)
    np.minimum.at(nearest_min, zones, access.minutes)

    tables = []
    for pattern in levers.patterns:
        slot_of = np.full(len(network.stops), -1)
        slot_of[[network.stop_index[stop] for stop in pattern.stops]] = levers.slots[pattern.id]
        on_it = slot_of[access.to] >= 0
        minutes = np.full((zone_count, len(levers.stops)), np.inf)
        minutes[zones[on_it], slot_of[access.to[on_it]]] = access.minutes[on_it]
        own_min = minutes.min(axis=1)
        tables.append(minutes[np.isfinite(own_min) & (own_min <= nearest_min + NEAR_MIN)])
    return tables
