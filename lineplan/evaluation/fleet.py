"""Vehicles and cost of a plan's lines. Every model counts them this way."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from lineplan.core.network import Network
from lineplan.core.plan import Line
from lineplan.core.result import RouteScore
from lineplan.core.settings import Settings

# A cycle that fills its vehicles exactly must not be rounded up by float noise.
ROUNDING_SLACK = 1e-6


@dataclass(frozen=True)
class Duty:
    """What one line asks of the operator."""

    line: Line
    running_min: float  # of one trip
    vehicle_km: float  # per hour, both directions of a two-way line


def score_routes(
    duties: Iterable[Duty], network: Network, settings: Settings
) -> tuple[RouteScore, ...]:
    by_route: dict[str, list[Duty]] = defaultdict(list)
    for duty in duties:
        by_route[duty.line.base].append(duty)
    return tuple(
        score_route(route, route_lines, network, settings)
        for route, route_lines in by_route.items()
    )


def score_route(
    route_id: str, duties: list[Duty], network: Network, settings: Settings
) -> RouteScore:
    """Whole vehicles: ceil(frequency x cycle / 60), with a layover after every trip.

    The directions and variants of a route share vehicles. Its express has its own, and no vehicle
    changes route.
    """
    busy: dict[tuple[bool, str], float] = defaultdict(float)
    km: dict[tuple[bool, str], float] = defaultdict(float)
    for duty in duties:
        line = duty.line
        fleet = (line.service == "express", line.vehicle)
        trip_min = duty.running_min + settings.layover_min(duty.running_min)
        busy[fleet] += line.frequency * (2 if line.two_way else 1) * trip_min / 60
        km[fleet] += duty.vehicle_km

    vehicles, cost = 0, 0.0
    for fleet, needed in busy.items():
        whole, vehicle = math.ceil(needed - ROUNDING_SLACK), settings.vehicle(fleet[1])
        vehicles += whole
        cost += whole * vehicle.cost_per_vehicle_hour + km[fleet] * vehicle.cost_per_km
    route = network.route_by_id.get(route_id)
    if route is not None and route.cost is not None:
        cost = sum(route.cost_at(duty.line.frequency) for duty in duties)
    return RouteScore(route_id, vehicles, cost)


def vehicles_for(busy_min: float, period_min: float = 60.0) -> int:
    """The whole periods that a cycle takes, which is the vehicles that it needs."""
    return math.ceil(busy_min / period_min - ROUNDING_SLACK)
