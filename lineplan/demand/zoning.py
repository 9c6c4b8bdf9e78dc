"""What every estimate starts from: zones, and how readily people ride between them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lineplan.assignment.assigner import Assigner, Assignment
from lineplan.assignment.graph import LANES, Calls, Floats, Walking, new_labels
from lineplan.assignment.links import Linker
from lineplan.assignment.walking import perceived_min_per_m, waiting_stops, walking_of
from lineplan.core.demand import Demand, StopShares, Zone
from lineplan.core.geo import EARTH_RADIUS_M, points_m
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.evaluation.trips import todays_calls, todays_runs

MOST_ROUNDS = 100
TOLERANCE = 1e-6

# The smallest zone holds the stops on both sides of a street, and little more.
LEAST_RADIUS_M = 120.0
GROWTH = 1.1
# How far from their stop riders typically start, in a straight line.
CATCHMENT_M = 200.0

SIZE_EXPONENT = 0.75
DECAY_MIN = 30.0
SHORTEST_TRIP_M = 800.0
NUDGE_MIN = 1e-3
# Without a total from the user, vehicles are this full on average, if the fullest routes allow.
MEAN_OCCUPANCY = 0.2
BUSY_ROUTE_QUANTILE, BUSY_ROUTE_LOAD_SHARE = 0.95, 0.8


def balanced(seed: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """`a[i] seed[i, j] b[j]` with these sums. The columns' total is scaled to that of the rows.

    Where the seed's zeros allow no such matrix, the rows hold and the columns come close.
    """
    column_sums = column_sums * ratio(row_sums.sum(), column_sums.sum())
    columns = (column_sums > 0).astype(float)
    rows = ratio(row_sums, seed @ columns)
    for _ in range(MOST_ROUNDS):
        arriving = rows @ seed
        if np.abs(arriving * columns - column_sums).sum() <= TOLERANCE * row_sums.sum():
            break
        columns = ratio(column_sums, arriving)
        # Sums that cannot be met would drive the factors apart without end.
        columns = np.maximum(ratio(columns, columns.max()), 1e-30) * (columns > 0)
        rows = ratio(row_sums, seed @ columns)
    return rows[:, None] * seed * columns


def ratio(above: Floats | float, below: Floats | float, otherwise: float = 0.0) -> Floats:
    result = np.full(np.broadcast(above, below).shape, otherwise, dtype=float)
    return np.divide(above, below, out=result, where=np.greater(below, 0))


def zones_of(
    network: Network, departures: Floats, max_zones: int
) -> tuple[tuple[Zone, ...], float]:
    """The smallest zones that number at most `max_zones`, and their radius in metres."""
    points = points_m(network.stops)
    tree, radius_m = KDTree(points), LEAST_RADIUS_M
    while (
        len(groups := list(islice(_groups(tree, departures, radius_m), max_zones + 1))) > max_zones
    ):
        radius_m *= GROWTH
    return tuple(_zone(network, points, members) for members in groups), radius_m


def _groups(tree: KDTree, departures: Floats, radius_m: float) -> Iterator[list[int]]:
    """The busiest stop not yet taken takes the free stops around it, and leads its group."""
    taken: set[int] = set()
    # Ties go by position, which no renaming or reordering of stops changes.
    for lead in np.lexsort((*tree.data.T, -departures.round(9))).tolist():
        if lead not in taken:
            near = tree.query_ball_point(tree.data[lead], radius_m, return_sorted=True)
            group = [lead, *(stop for stop in near if stop != lead and stop not in taken)]
            taken.update(group)
            yield group


def _zone(network: Network, points: Floats, members: list[int]) -> Zone:
    centre = points[members].mean(axis=0)
    x, y, z = centre * EARTH_RADIUS_M / np.linalg.norm(centre)
    lead = network.stops[members[0]]
    return Zone(
        id=lead.id,
        name=lead.name,
        lat=float(np.degrees(np.arcsin(z / EARTH_RADIUS_M))),
        lon=float(np.degrees(np.arctan2(y, x))),
        stops=tuple(network.stops[member].id for member in members),
        spread_m=CATCHMENT_M,
    )


class Zoning:
    """Today's network in zones. Riders behave as by default: editing a setting must not move them.

    Stops with a higher `priority` lead their zones; by default, those with more departures.
    """

    def __init__(self, network: Network, max_zones: int, priority: Floats | None = None) -> None:
        self.network, self.calls = network, todays_calls(network)
        self.departures = self.per_stop(self.calls.frequency)
        # Agencies run vehicles where riders are, so departures stand in for a stop's size.
        self.stop_size = self.departures**SIZE_EXPONENT
        priority = self.departures if priority is None else priority
        self.zones, self.radius_m = zones_of(network, priority, max_zones)
        self.zone_of = np.empty(len(network.stops), int)  # by stop
        for number, zone in enumerate(self.zones):
            self.zone_of[[network.stop_index[stop] for stop in zone.stops]] = number
        self._by_zone = np.array([network.stop_index[s] for zone in self.zones for s in zone.stops])
        self._reluctance_m: Floats | None = None
        self.usual_shares = self.shares(self.stop_size, self.stop_size)
        self._walking = walking_of(network, self.zones, Settings(), self.usual_shares)
        self.calls = todays_calls(network, Linker(network, self._walking.transfer, Settings()))

    def __str__(self) -> str:
        return f"{len(self.zones):,} zones (stops within {self.radius_m:,.0f} m)"

    def per_stop(self, per_call: Floats) -> Floats:
        return np.bincount(self.calls.platform, per_call, len(self.network.stops)).astype(float)

    def per_zone(self, per_stop: Floats) -> Floats:
        """Sums along the first axis."""
        firsts = np.flatnonzero(np.diff(self.zone_of[self._by_zone], prepend=-1))
        return np.add.reduceat(per_stop[self._by_zone].astype(float), firsts)

    def shares(self, starts: Floats, ends: Floats) -> StopShares:
        """From any amounts by stop; `starts` may be [stop, destination].

        Where a zone has none at all, its stops share alike.
        """

        def in_zone(amounts: Floats) -> Floats:
            if amounts.ndim == 2:
                otherwise = in_zone(amounts.sum(axis=1))[:, None]
            else:
                otherwise = 1 / np.bincount(self.zone_of)[self.zone_of]
            totals = self.per_zone(amounts)[self.zone_of]
            return np.where(totals > 0, ratio(amounts, totals), otherwise)

        stops = tuple(self.network.stops[at] for at in self._by_zone)
        starts, ends = in_zone(starts)[self._by_zone], in_zone(ends)[self._by_zone]
        return StopShares(stops, self.zone_of[self._by_zone], starts, ends, self._reluctance_m)

    def keep_to_stops(self, reluctance_min: Floats) -> None:
        """From now on, each stop's riders need to gain this much more to walk to another."""
        self._reluctance_m = reluctance_min[self._by_zone] / perceived_min_per_m(Settings())
        self.usual_shares = self.shares(self.stop_size, self.stop_size)
        self._walking = walking_of(self.network, self.zones, Settings(), self.usual_shares)
        vars(self).pop("_trip_min", None)

    def assign(self, riders: Floats, shares: StopShares | None = None) -> Assignment:
        demand = Demand(self.zones, riders.view(), stop_shares=shares or self.usual_shares)
        return Assigner(demand, self._walking, Settings()).assign(self.calls)

    def boarding_loss_min(self) -> Floats:
        """[stop, destination]: what its riders lose by boarding there, not at their best stop."""
        zone_count, walks = len(self.zones), self._walking.ends.walks
        nobody = Demand(self.zones, np.zeros((zone_count,) * 2), stop_shares=self.usual_shares)
        assigner, labels = Assigner(nobody, self._walking, Settings()), new_labels(self.calls)
        waits_at = np.repeat(waiting_stops(self.network)[self._by_zone], np.diff(walks.start))
        loss_min = np.empty((len(self._by_zone), zone_count))
        for first in range(0, zone_count, LANES):
            destinations = np.arange(first, min(first + LANES, zone_count), dtype=np.int32)
            starting = assigner.label(self.calls, destinations, labels).starting
            via_min = starting[walks.to, : len(destinations)] + walks.minutes[:, None]
            best_min = np.minimum.reduceat(via_min, walks.start[:-1]).clip(max=1e9)
            loss_min[self._by_zone, first : first + LANES] = (
                via_min[walks.to == waits_at] - best_min
            )
        return loss_min

    def over_transfers(self, per_stop: Floats) -> Floats:
        """For each pair of zones, the expected sum of `per_stop` over the trip's transfers."""
        walks = self._walking.transfer
        starts = np.repeat(np.arange(len(per_stop)), np.diff(walks.start))
        extra = NUDGE_MIN * (per_stop[starts] + per_stop[walks.to]) / 2
        walking = self._walking._replace(transfer=walks._replace(minutes=walks.minutes + extra))
        return self._slope(self._skim(walking, self.calls))

    def over_minutes(self, per_call: Floats) -> Floats:
        """For each pair of zones, the expected sum of `per_call` over the minutes on board."""
        minutes = self.calls.minutes * (1 + NUDGE_MIN * per_call)
        calls = self.calls._replace(minutes=minutes, clock_min=np.cumsum(minutes) - minutes)
        return self._slope(self._skim(self._walking, calls))

    def _slope(self, nudged_min: Floats) -> Floats:
        """A cost too small to change anyone's way adds to a trip as often as the trip meets it."""
        possible = np.isfinite(self._trip_min)
        gain = np.subtract(nudged_min, self._trip_min, np.zeros_like(nudged_min), where=possible)
        return gain / NUDGE_MIN

    def _skim(self, walking: Walking, calls: Calls) -> Floats:
        everyone = Demand(self.zones, 1 - np.eye(len(self.zones)), stop_shares=self.usual_shares)
        trip_min = np.full(everyone.riders.shape, np.inf)
        Assigner(everyone, walking, Settings()).assign(calls, trip_min=trip_min)
        return trip_min

    @cached_property
    def _trip_min(self) -> Floats:
        return self._skim(self._walking, self.calls)

    @cached_property
    def size(self) -> Floats:
        return self.per_zone(self.stop_size)

    @cached_property
    def willingness(self) -> Floats:
        """exp(-perceived minutes / decay), for trips that are possible and too long to walk."""
        points = points_m(self.zones)
        far_enough = cdist(points, points) >= SHORTEST_TRIP_M
        trip_min = self._trip_min.copy()

        # A trip that is best made on foot is no transit trip.
        direct = self._walking.direct
        origins = np.repeat(np.arange(len(self.zones)), np.diff(direct.start))
        walked = trip_min[origins, direct.to] >= direct.minutes * (1 - 1e-9)
        trip_min[origins[walked], direct.to[walked]] = np.inf
        willingness = np.asarray(np.exp(-trip_min / DECAY_MIN) * far_enough)
        if not willingness.any():
            raise InputError(
                f"{self.network.name}: demand cannot be estimated, as no trip on it is longer than "
                f"{SHORTEST_TRIP_M:.0f} m. Give a demand file with origin, destination and riders."
            )
        return willingness

    def scaled(
        self, riders: Floats, shares: StopShares, riders_per_hour: float | None
    ) -> tuple[Floats, str]:
        """To the given total or else a plausible one, and words that say which."""
        one_rider = riders / riders.sum()
        total = riders_per_hour or self._plausible_total(one_rider, shares)
        origin = "as set" if riders_per_hour else "assumed from the capacity on offer"
        return one_rider * total, f"{total:,.0f} riders an hour ({origin})"

    def _plausible_total(self, one_rider: Floats, shares: StopShares) -> float:
        defaults, calls = Settings(), self.calls
        assignment = self.assign(one_rider, shares)
        load = np.cumsum(assignment.load_change)
        routes = (route for route, *_ in todays_runs(self.network))
        capacity = [defaults.vehicle(defaults.vehicle_name(route)).capacity for route in routes]
        offered = calls.frequency * np.array(capacity)[calls.run]
        occupancy = (load * calls.minutes).sum() / (offered * calls.minutes).sum()
        peak_shares = np.maximum.reduceat(load / offered, calls.run_start[:-1])
        busy_share = np.quantile(peak_shares, BUSY_ROUTE_QUANTILE)
        total = min(MEAN_OCCUPANCY / occupancy, BUSY_ROUTE_LOAD_SHARE / max(busy_share, 1e-12))
        return float(f"{total:.2g}")
