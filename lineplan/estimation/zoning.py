"""What every estimate starts from: zones, and how readily people ride between them."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError
from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.estimation.zones import zones_of
from lineplan.evaluation.strategies.assignment import Assigner, Assignment
from lineplan.evaluation.strategies.graph import Calls, Floats, Walking
from lineplan.evaluation.timetable import todays_calls, todays_runs
from lineplan.evaluation.walking import walking_of

SIZE_EXPONENT = 0.75
DECAY_MIN = 30.0
SHORTEST_TRIP_M = 800.0
NUDGE_MIN = 1e-3
# Without a total from the user, vehicles are this full on average, if the fullest routes allow.
MEAN_OCCUPANCY = 0.2
BUSY_ROUTE_QUANTILE, BUSY_ROUTE_LOAD_SHARE = 0.95, 0.8


class Zoning:
    """Today's network in zones. Riders behave as by default: editing a setting must not move them.

    Stops with a higher `priority` lead their zones; by default, those with more departures.
    """

    def __init__(self, network: Network, max_zones: int, priority: Floats | None = None) -> None:
        self.network, self.calls = network, todays_calls(network)
        self.departures = self.per_stop(self.calls.frequency)
        priority = self.departures if priority is None else priority
        self.zones, self.radius_m = zones_of(network, priority, max_zones)
        self.zone_of = np.empty(len(network.stops), int)  # by stop
        for number, zone in enumerate(self.zones):
            self.zone_of[[network.stop_index[stop] for stop in zone.stops]] = number
        self._walking = walking_of(network, self.zones, Settings())

    def __str__(self) -> str:
        return f"{len(self.zones):,} zones (stops within {self.radius_m:,.0f} m)"

    def per_stop(self, per_call: Floats) -> Floats:
        return np.bincount(self.calls.stop, per_call, len(self.network.stops)).astype(float)

    def per_zone(self, per_stop: Floats) -> Floats:
        return np.bincount(self.zone_of, per_stop, len(self.zones)).astype(float)

    def assign(self, riders: Floats) -> Assignment:
        assigner = Assigner(Demand(self.zones, riders.view()), self._walking, Settings())
        return assigner.assign(self.calls)

    def over_transfers(self, per_stop: Floats) -> Floats:
        """For each pair of zones, the expected sum of `per_stop` over the trip's transfers."""
        walks = self._walking.transfer
        starts = np.repeat(np.arange(len(per_stop)), np.diff(walks.start))
        extra = NUDGE_MIN * (per_stop[starts] + per_stop[walks.to]) / 2
        walking = self._walking._replace(transfer=walks._replace(minutes=walks.minutes + extra))
        return self._slope(self._skim(walking, self.calls))

    def over_minutes(self, per_call: Floats) -> Floats:
        """For each pair of zones, the expected sum of `per_call` over the minutes on board."""
        calls = self.calls._replace(minutes=self.calls.minutes * (1 + NUDGE_MIN * per_call))
        return self._slope(self._skim(self._walking, calls))

    def _slope(self, nudged_min: Floats) -> Floats:
        """A cost too small to change anyone's way adds to a trip as often as the trip meets it."""
        possible = np.isfinite(self._trip_min)
        gain = np.subtract(nudged_min, self._trip_min, np.zeros_like(nudged_min), where=possible)
        return gain / NUDGE_MIN

    def _skim(self, walking: Walking, calls: Calls) -> Floats:
        everyone = Demand(self.zones, 1 - np.eye(len(self.zones)))
        trip_min = np.full(everyone.riders.shape, np.inf)
        Assigner(everyone, walking, Settings()).assign(calls, trip_min=trip_min)
        return trip_min

    @cached_property
    def _trip_min(self) -> Floats:
        return self._skim(self._walking, self.calls)

    @cached_property
    def size(self) -> Floats:
        """Agencies run vehicles where riders are, so departures stand in for a zone's size."""
        return self.per_zone(self.departures) ** SIZE_EXPONENT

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
                f"{SHORTEST_TRIP_M:.0f} m. Give origin, destination, riders with --demand."
            )
        return willingness

    def scaled(self, riders: Floats, riders_per_hour: float | None) -> tuple[Floats, str]:
        """To the given total or else a plausible one, and words that say which."""
        one_rider = riders / riders.sum()
        total = riders_per_hour or self._plausible_total(one_rider)
        origin = "as set" if riders_per_hour else "assumed from the places on offer"
        return one_rider * total, f"{total:,.0f} riders an hour ({origin})"

    def _plausible_total(self, one_rider: Floats) -> float:
        defaults, calls = Settings(), self.calls
        assignment = self.assign(one_rider)
        load = np.cumsum(assignment.boardings - assignment.alightings)
        routes = (route for route, *_ in todays_runs(self.network))
        capacity = [defaults.vehicle(defaults.vehicle_name(route)).capacity for route in routes]
        places = calls.frequency * np.array(capacity)[calls.run]
        occupancy = (load * calls.minutes).sum() / (places * calls.minutes).sum()
        peak_shares = np.maximum.reduceat(load / places, calls.run_start[:-1])
        busy_share = np.quantile(peak_shares, BUSY_ROUTE_QUANTILE)
        total = min(MEAN_OCCUPANCY / occupancy, BUSY_ROUTE_LOAD_SHARE / max(busy_share, 1e-12))
        return float(f"{total:.2g}")
