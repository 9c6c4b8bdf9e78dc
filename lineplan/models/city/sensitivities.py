"""One assignment's sensitivities by route, and the stopping patterns drawn up from them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lineplan.assignment.flows import (
    ALIGHTING_LOSS_MIN,
    BOARDING_LOSS_MIN,
    CONNECTION_LOSS_MIN,
    GAIN_MIN,
    SATURATION,
)
from lineplan.assignment.graph import Floats, LineCalls, calls_of
from lineplan.assignment.prices import PROBE_GAIN_MIN, PROBE_SATURATION, PROBE_WAIT_FACTOR_MIN
from lineplan.evaluation.city import CityEvaluator, Evaluation
from lineplan.evaluation.route_options import RouteOptions


@dataclass
class RouteSensitivity:
    """A route's local or its express, per hour. Arrays follow `RouteOptions.stops`."""

    movements: Floats  # boardings and alightings
    loss_min: Floats  # to the stop's own riders if it were skipped
    saved_min: Floats  # by the riders passing through
    saved_kwh: Floats
    # These two are by direction.
    load_share: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    gain_min: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    saturation: float = 0.0
    connection_min: float = 0.0  # what its timed connections save

    @cached_property
    def peak_load_share(self) -> float:
        return max(self.load_share.values())

    @cached_property
    def total_gain_min(self) -> float:
        return sum(self.gain_min.values())

    @cached_property
    def dependence(self) -> float:
        """The share of its riders' useful departures that this service provides."""
        return self.saturation / self.total_gain_min if self.total_gain_min > 0 else 1.0


# By route id, and whether it is the express.
Readings = dict[tuple[str, bool], RouteSensitivity]


def read(evaluation: Evaluation, options_by_route: dict[str, RouteOptions]) -> Readings:
    prices = evaluation.assignment.prices
    assert prices is not None
    loss_min = prices.per_call[BOARDING_LOSS_MIN] + prices.per_call[ALIGHTING_LOSS_MIN]
    readings: Readings = {}
    first = 0
    for score in evaluation.score.lines:
        if score.line.base not in options_by_route:
            break  # the lines of routes that the search must leave alone come last
        line, route_options = score.line, options_by_route[score.line.base]
        key = (line.base, line.service == "express")
        if key not in readings:
            readings[key] = RouteSensitivity(*np.zeros((4, len(route_options.stops))))
        reading = readings[key]
        pattern = score.pattern
        fullest = max(reading.load_share[pattern.direction], score.peak_load_share)
        reading.load_share[pattern.direction] = fullest

        for way, trip in enumerate(route_options.evaluator.book.trips(line)):
            calls = slice(first, first + len(trip.positions))
            first = calls.stop
            travel_order = slice(None, None, -1 if way else 1)
            slots = route_options.slots[pattern.id][travel_order]
            alightings = score.alightings[way, travel_order]
            through = -alightings
            through[1:] += score.loads[way, travel_order]
            profile = trip.profile
            saved_kwh = line.frequency * profile.skip_kwh + through * profile.skip_kwh_per_rider

            np.add.at(reading.movements, slots, score.boardings[way, travel_order] + alightings)
            np.add.at(reading.loss_min, slots[trip.positions], loss_min[calls])
            np.add.at(reading.saved_min, slots, through * profile.skip_min)
            np.add.at(reading.saved_kwh, slots, saved_kwh)
            reading.gain_min[pattern.direction] += float(prices.per_call[GAIN_MIN, calls].sum())
            reading.saturation += float(prices.per_call[SATURATION, calls].sum())
            reading.connection_min += float(prices.per_call[CONNECTION_LOSS_MIN, calls].sum())
    return readings


# A draft serves this share of the route's stops, the busiest ones. The search refines it.
SERVED_SHARES = (0.12, 0.25, 0.45)


@dataclass(frozen=True)
class ExpressDraft:
    skipped: frozenset[str]
    probe_runs: slice
    share: float  # of the route's riders, those whose both stops it serves


class ExpressDrafts:
    """Every route's drafts, and the probes through which each assignment prices them."""

    def __init__(
        self, evaluator: CityEvaluator, all_route_options: list[RouteOptions], today: Readings
    ) -> None:
        self.by_route: dict[str, list[ExpressDraft]] = {}
        runs: list[LineCalls] = []
        for route_options in all_route_options:
            sensitivities = self.by_route[route_options.route.id] = []
            movements = today[route_options.route.id, False].movements
            for skipped in _drafts(route_options, movements):
                first = len(runs)
                for line in route_options.express_lines(skipped, 1.0):
                    runs += [trip.run for trip in evaluator.book.trips(line)]
                served = movements[[stop not in skipped for stop in route_options.stops]].sum()
                share = float(served / max(movements.sum(), 1e-9)) ** 2
                sensitivities.append(ExpressDraft(skipped, slice(first, len(runs)), share))
        stop_count = len(evaluator.problem.network.stops)
        self.probes = calls_of(runs, [1.0] * len(runs), range(len(runs)), stop_count)

    def saving_min(
        self,
        draft: ExpressDraft,
        per_probe: Floats,
        frequency: float,
        crowding: float,
        local_min: float,
    ) -> float:
        """What the express saves beside a local thinned so that its waits grow by `crowding`.

        The riders who want the express are taken as one crowd at one stop. Their longer wait, at
        most their share of the `local_min` that thinning costs, adds to the express's margin.
        """
        totals = per_probe[:, draft.probe_runs].sum(axis=1)
        if totals[PROBE_GAIN_MIN] <= 0:
            return 0.0
        combined = totals[PROBE_GAIN_MIN] / totals[PROBE_SATURATION]
        longer_wait_min = totals[PROBE_WAIT_FACTOR_MIN] * (crowding - 1) / combined
        margin_min = totals[PROBE_GAIN_MIN] * combined + min(
            longer_wait_min, draft.share * local_min
        )
        return float(margin_min * frequency / (combined / crowding + frequency))


def _drafts(route_options: RouteOptions, movements: Floats) -> list[frozenset[str]]:
    if not route_options.may_add_express:
        return []
    busiest_first = [route_options.stops[slot] for slot in np.argsort(-movements, kind="stable")]
    ranked = [stop for stop in busiest_first if stop in route_options.express_skippable]
    served_counts = sorted({int(share * len(ranked)) for share in SERVED_SHARES})
    return [frozenset(ranked[count:]) for count in served_counts]


# A zone counts as living by a pattern if its nearest stop of all is at most this much nearer.
NEAR_MIN = 5.0


def stops_to_skip(
    route_options: RouteOptions,
    today: RouteSensitivity,
    minutes_per_kwh: float,
    most_extra_min: float = math.inf,
) -> frozenset[str]:
    """The stops that cost their riders less than skipping them saves, never two in a row.

    No zone's walk to any of the route's patterns grows by more than `most_extra_min`.
    """
    net_min = today.loss_min - today.saved_min - minutes_per_kwh * today.saved_kwh
    walks = _walks_to_patterns(route_options) if math.isfinite(most_extra_min) else []
    droppable = route_options.droppable - route_options.essential_stops
    skipped: frozenset[str] = frozenset()
    for slot in np.argsort(net_min, kind="stable").tolist():
        stop = route_options.stops[slot]
        if net_min[slot] >= 0:
            break
        if stop not in droppable or route_options.beside[stop] & skipped:
            continue
        if walks and today.loss_min[slot] > most_extra_min * today.movements[slot]:
            continue
        more = skipped | {stop}
        served = np.array([stop not in more for stop in route_options.stops])
        in_reach = all(
            (minutes[:, served].min(axis=1) <= minutes.min(axis=1) + most_extra_min).all()
            for minutes in walks
        )
        if in_reach and route_options.walkable(more, stop):
            skipped = more
    return skipped


def _walks_to_patterns(route_options: RouteOptions) -> list[Floats]:
    """Per pattern, weighted minutes [zone, slot] for the zones that live closest to its stops.

    Zones with a nearer stop elsewhere are left to the exact check: most never use this route.
    """
    evaluator = route_options.evaluator
    access, network = evaluator.assigner.ends.walks, evaluator.problem.network
    zone_count = len(access.start) - 1
    zones = np.repeat(np.arange(zone_count), np.diff(access.start))
    nearest_min = np.full(zone_count, np.inf)
    np.minimum.at(nearest_min, zones, access.minutes)

    tables = []
    for pattern in route_options.patterns:
        slot_of = np.full(len(network.stops), -1)
        slot_of[[network.stop_index[stop] for stop in pattern.stops]] = route_options.slots[
            pattern.id
        ]
        on_it = slot_of[access.to] >= 0
        minutes = np.full((zone_count, len(route_options.stops)), np.inf)
        minutes[zones[on_it], slot_of[access.to[on_it]]] = access.minutes[on_it]
        own_min = minutes.min(axis=1)
        tables.append(minutes[np.isfinite(own_min) & (own_min <= nearest_min + NEAR_MIN)])
    return tables
