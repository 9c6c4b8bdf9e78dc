"""A gravity estimate of today's riders, from the timetable alone.

    riders[i, j]  ~  size[i] size[j] exp(-perceived minutes[i, j] / decay)

Agencies run vehicles where riders are, so departures stand in for a zone's size. Only trips that
today's network makes possible, and that are too long to walk, get riders.
"""

import numpy as np
from scipy.spatial.distance import cdist

from lineplan.core.demand import Demand, Zone
from lineplan.core.errors import InputError
from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.report import Note
from lineplan.core.settings import Settings
from lineplan.estimation.zones import zones_of
from lineplan.evaluation.strategies.assignment import Assigner
from lineplan.evaluation.strategies.graph import Calls, Floats, Walking
from lineplan.evaluation.timetable import todays_calls, todays_runs
from lineplan.evaluation.walking import walking_of

SIZE_EXPONENT = 0.75
DECAY_MIN = 30.0
SHORTEST_TRIP_M = 800.0
# Without a total from the user, vehicles are this full on average, if the fullest routes allow.
MEAN_OCCUPANCY = 0.2
BUSY_ROUTE_QUANTILE, BUSY_ROUTE_LOAD_SHARE = 0.95, 0.8


def estimate_demand(network: Network, settings: Settings) -> tuple[Demand, Note]:
    """Only `riders_per_hour` and `max_zones` matter: editing a vehicle must not move riders."""
    if not (network.runs_today and network.has_coordinates):
        raise InputError(
            f"{network.name}: there is no demand, and estimating it takes stop coordinates and "
            "today's frequencies. Add demand.csv (origin, destination, riders) or use --demand."
        )
    calls = todays_calls(network)
    departures = np.bincount(calls.stop, calls.frequency, len(network.stops)).astype(float)
    zones, radius_m = zones_of(network, departures, settings.max_zones)
    walking = walking_of(network, zones, Settings())

    own_departures = [sum(departures[network.stop_index[s]] for s in zone.stops) for zone in zones]
    size = np.array(own_departures) ** SIZE_EXPONENT
    riders = np.outer(size, size) * _willingness(zones, walking, calls)
    if not riders.any():
        raise InputError(
            f"{network.name}: demand cannot be estimated, as no trip on it is longer than "
            f"{SHORTEST_TRIP_M:.0f} m. Give a table of origin, destination, riders with --demand."
        )
    riders /= riders.sum()
    total = settings.riders_per_hour or _plausible_total(network, Demand(zones, riders), walking)
    origin = "as set" if settings.riders_per_hour else "assumed from the places on offer"
    note = Note(
        "assumed",
        f"Demand is an estimate, not a count: a gravity model over {len(zones):,} zones (stops "
        f"within {radius_m:,.0f} m), with {total:,.0f} riders an hour ({origin}). "
        "Give your own stop-to-stop table before you rely on rider figures.",
    )
    return Demand(zones, riders * total, "estimated"), note


def _willingness(zones: tuple[Zone, ...], walking: Walking, calls: Calls) -> Floats:
    points = points_m(zones)
    far_enough = cdist(points, points) >= SHORTEST_TRIP_M
    trip_min = np.full(far_enough.shape, np.inf)
    everyone = Demand(zones, far_enough.astype(float))
    Assigner(everyone, walking, Settings()).assign(calls, trip_min=trip_min)

    # A trip that is best made on foot is no transit trip.
    direct = walking.direct
    origins = np.repeat(np.arange(len(zones)), np.diff(direct.start))
    walked = trip_min[origins, direct.to] >= direct.minutes * (1 - 1e-9)
    trip_min[origins[walked], direct.to[walked]] = np.inf
    return np.asarray(np.exp(-trip_min / DECAY_MIN) * far_enough)


def _plausible_total(network: Network, one_rider: Demand, walking: Walking) -> float:
    defaults, calls = Settings(), todays_calls(network)
    assignment = Assigner(one_rider, walking, defaults).assign(calls)
    load = np.cumsum(assignment.boardings - assignment.alightings)
    capacity = [
        defaults.vehicle(defaults.vehicle_name(r)).capacity for r, *_ in todays_runs(network)
    ]
    places = calls.frequency * np.array(capacity)[calls.run]
    occupancy = (load * calls.minutes).sum() / (places * calls.minutes).sum()
    peak_shares = np.maximum.reduceat(load / places, calls.run_start[:-1])
    busy_share = np.quantile(peak_shares, BUSY_ROUTE_QUANTILE)
    total = min(MEAN_OCCUPANCY / occupancy, BUSY_ROUTE_LOAD_SHARE / busy_share)
    return float(f"{total:.2g}")
