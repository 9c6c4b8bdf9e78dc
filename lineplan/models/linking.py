"""From a loaded problem to stations with links between them, and riders from one to another."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.plan import Line, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Fuel
from lineplan.energy.profile import Profile
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.pool import line_profile
from lineplan.network.aggregation import on_stations, only_picked
from lineplan.network.stations import stations_of
from lineplan.network.track import LEAST_SHARE_PASSED, STREET_MODES

# An annealer's every step needs shortest paths between all stops.
MOST_STOPS = 300


def with_links(problem: Problem) -> Problem:
    """Prepared for a model that makes its own lines."""
    stations = problem if problem.prepared else linked(problem)
    return problem if stations is problem else replace(stations, source=problem)


def check_stops(problem: Problem, model: str, most: int = MOST_STOPS) -> None:
    if len(problem.network.stops) > most and (stations := count_stations(problem)) > most:
        raise InputError(
            f"The {model} model copes with about {most} stations, and this network has "
            f"{stations:,}. Use the city model, or plan only the routes of one corridor."
        )


def count_stations(problem: Problem) -> int:
    """How many stops the prepared problem will have, without the work of preparing it."""
    network, picked = problem.network, problem.settings.routes
    if problem.prepared or (network.links and not picked):
        return len(network.stops)
    routes = (route for route in network.routes if not picked or route.id in picked)
    served = {stop for route in routes for pattern in route.patterns for stop in pattern.stops}
    if network.links:
        return len(served)
    station = stations_of(network)
    return len({station[stop].id for stop in served})


def linked(problem: Problem) -> Problem:
    if locked := problem.settings.locked_routes:
        text = "Only the city model keeps locked or fixed routes as they are. This one may change"
        problem = problem.noted(Note("left out", f"{text} {listing(locked)}."))
    if not problem.network.links:
        return _with_todays_energy(on_stations(problem), problem)
    if problem.network.terrain or problem.settings.route_energy_scale:
        text = "Only the city model counts hills and the factors of single routes on this network."
        problem = problem.noted(Note("left out", text))
    return only_picked(problem) if problem.settings.routes else problem


def _with_todays_energy(stations: Problem, feed: Problem) -> Problem:
    """Fit the energy to the city model's, so that today takes the same in every model.

    That one knows each trip's speed and load, and the stops that buses pass unasked.
    """
    settings, picked = stations.settings, feed.settings.routes
    if settings.skip_saves_kwh is not None or settings.energy_riders != Settings().energy_riders:
        return stations  # the user has an energy model in mind
    city_kwh: dict[Fuel, float] = defaultdict(float)
    for scored in CityEvaluator(feed).today.lines:
        if not picked or scored.line.base in picked:
            city_kwh[settings.vehicles[scored.line.vehicle].fuel] += scored.energy_kwh
    text = "Energy is fitted to the city model's figure for today"
    if (saved_kwh := _saving_kwh(stations, city_kwh)) is not None:
        stations = stations.with_settings(skip_saves_kwh=saved_kwh)
        text += f", with {saved_kwh:g} kWh saved for each station passed"
    kwh: dict[Fuel, float] = defaultdict(float)
    for line, profile in _todays_profiles(stations):
        trip_kwh = profile.kwh.sum() - profile.skip_kwh[list(line.skips)].sum()
        kwh[settings.vehicles[line.vehicle].fuel] += _trips(line) * float(trip_kwh)
    scales = {
        "diesel_scale" if fuel == "diesel" else "electricity_scale": (
            settings.energy_scale(fuel) * city_kwh[fuel] / amount
        )
        for fuel, amount in kwh.items()
        if amount > 0 and city_kwh[fuel] > 0
    }
    note = Note("assumed", f"{text}: {sum(city_kwh.values()):,.0f} kWh an hour.")
    return stations.with_settings(**scales).noted(note)


def _saving_kwh(stations: Problem, city_kwh: Mapping[Fuel, float]) -> float | None:
    """What gives today's express trains their energy. They cruise faster than a link's mean."""
    today, modes = _todays_profiles(stations), {route.mode for route in stations.network.routes}
    passed = sum(_trips(line) * len(line.skips) for line, _ in today)
    inner = sum(_trips(line) * (len(line.path) - 2) for line, _ in today)
    is_one_kind = len(modes) == len(city_kwh) == 1 and modes.isdisjoint(STREET_MODES)
    if not (is_one_kind and passed > LEAST_SHARE_PASSED * inner):
        return None
    ((fuel, wanted_kwh),) = city_kwh.items()
    stopping_kwh = sum(_trips(line) * float(profile.kwh.sum()) for line, profile in today)
    saved_kwh = (stopping_kwh - wanted_kwh) / passed
    scale = stations.settings.energy_scale(fuel)
    # One saving for all stations would reward detours over any link that takes less.
    least_kwh = min(float(profile.kwh.min()) for _, profile in today)
    if not 0 < saved_kwh < 0.99 * least_kwh:
        return None
    return float(f"{saved_kwh / scale:.3g}")


def _todays_profiles(problem: Problem) -> list[tuple[Line, Profile]]:
    network, settings = problem.network, problem.settings
    return [
        (line, line_profile(line.pattern_in(network), line.vehicle, settings))
        for line in todays_plan(network, settings).lines
    ]


def _trips(line: Line) -> float:
    return line.frequency * (1 + line.two_way)
