"""Problems, scores and results as plain dictionaries. Outside scripts rely on these keys."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from lineplan.analysis.assessment import Baseline
from lineplan.analysis.overload import Overload
from lineplan.core.diff import RouteChange, diff
from lineplan.core.period import clock
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Result, Score
from lineplan.core.settings import Settings
from lineplan.energy.fuel import FuelUse, hourly_use
from lineplan.tables.inputs import checked

Record = dict[str, Any]

LEAST_RIDERS_SHOWN = 0.05
FIGURES = (
    "travel_time_min",
    "ride_min",
    "wait_min",
    "walk_min",
    "transfer_min",
    "energy_kwh",
    "cost",
    "vehicles",
    "vehicle_km",
    "unserved_riders",
)


def network_record(problem: Problem) -> Record:
    """Trips, hours and km are those of the window; for a source with none, of one hour."""
    network = problem.network
    trips = network.window_trips
    running_hours = sum(count * sum(pattern.minutes) for pattern, count in trips) / 60
    return {
        "name": network.name,
        "date": network.period and network.period.date.isoformat(),
        "window": network.window_s and "-".join(map(clock, network.window_s)),
        "stops": len(network.stops),
        "routes": len(network.routes),
        "trips": round(sum(count for _, count in trips)),
        "vehicle_hours": running_hours - problem.assumed_vehicle_hours,
        "assumed_vehicle_hours": problem.assumed_vehicle_hours,
        "vehicle_km": sum(count * sum(pattern.km) for pattern, count in trips),
        "riders_per_hour": problem.demand.riders_per_hour,
        "report": [{"kind": note.kind, "text": note.text} for note in problem.report],
        "data_check": [
            {key: value for key, value in asdict(note).items() if key != "is_total"}
            for note in checked(problem, problem.report)
        ],
    } | context_record(problem)


def context_record(problem: Problem) -> Record:
    """What a reader must know about any figure of this problem."""
    return {"demand": problem.demand.basis, "warnings": problem.warnings}


def unserved_warnings(problem: Problem, scores: Iterable[Score | None]) -> list[str]:
    """Travel time leaves these riders out, so it must never stand without them."""
    riders = max((score.unserved_riders for score in scores if score), default=0.0)
    if riders < LEAST_RIDERS_SHOWN:
        return []
    return [
        f"{riders:,.1f} of {problem.demand.riders_per_hour:,.1f} riders an hour cannot travel, as "
        "no service takes them where they are going. They are left out of the travel time."
    ]


def score_record(score: Score | None) -> Record:
    if score is None:
        return dict.fromkeys(FIGURES) | {"violations": [], "lines": []}
    return (
        {figure: getattr(score, figure) for figure in FIGURES}
        | {
            "vehicles_by_mode": dict(score.vehicles_by_mode),
            "violations": [violation.text for violation in score.violations],
            "lines": [line_record(scored) for scored in score.lines],
        }
        | ({"transfers": list(map(asdict, score.transfers))} if score.transfers else {})
        | ({} if score.route_minutes is None else {"route_minutes": score.route_minutes})
    )


def impact_record(baseline: Baseline, score: Score | None) -> Record:
    """A plan's fuels, and what a city plan changes. A range is its low and its high end."""
    settings = baseline.problem.settings
    fuels = fuel_record(hourly_use(score, settings), settings) if score else {}
    if (impact := baseline.impact(score)) is None:
        return fuels
    assert baseline.today and score
    riders, co2 = impact.riders_change_share, impact.car_co2_kg
    return fuels | {
        "routes_changed": impact.routes_changed,
        "changes": list(map(change_record, diff(baseline.problem.network, baseline.today, score))),
        "stops_closed": impact.stops_closed,
        "worst_extra_min": impact.worst_extra_min,
        "riders_change_share": riders.likely,
        "riders_change_range": [riders.low, riders.high],
        "car_co2_kg": co2.likely,
        "car_co2_kg_range": [co2.low, co2.high],
    }


def change_record(change: RouteChange) -> Record:
    return {
        "route": change.route_id,
        "name": change.name,
        "kind": change.kind,
        "sentence": change.sentence,
        "partners": list(change.reshaping.partners if change.reshaping else ()),
    }


def fuel_record(use: FuelUse, settings: Settings) -> Record:
    return asdict(use) | {"co2_kg": use.co2_kg(settings)}


def overload_record(overload: Overload) -> Record:
    remedy = overload.remedy
    return {
        "missing_places": overload.missing_places,
        "hops": [
            {
                "line": hop.line.id,
                "from": hop.line.path[hop.start],
                "to": hop.line.path[hop.end],
                "riders": hop.riders,
                "places": hop.places,
            }
            for hop in overload.crowded
        ],
        "remedy": remedy
        and score_record(remedy.score)
        | {
            "status": "optimal" if remedy.is_least else "feasible",
            "beyond_allowed": list(remedy.beyond_allowed),
        },
    }


def line_record(score: LineScore) -> Record:
    line = score.line
    return {
        "id": line.id,
        "base": line.base,
        "name": score.route.name,
        "express": line.express,
        "service": line.service,
        "stops": list(line.stops),
        "frequency": line.frequency,
        "two_way": line.two_way,
        "vehicle": line.vehicle,
        "energy_kwh": score.energy_kwh,
        "peak_load_share": score.peak_load_share,
    }


def result_record(result: Result) -> Record:
    relaxed = {} if result.relaxed_cost is None else {"cost": result.relaxed_cost}
    return score_record(result.score) | {
        **relaxed,
        "status": result.status,
        "bound": result.bound,
        "gap": result.gap,
        "seconds": result.seconds,
        "message": result.message,
    }
