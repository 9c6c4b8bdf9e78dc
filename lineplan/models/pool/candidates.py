"""The line pool as numbers, and the way between a choice from it and a plan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from lineplan.core import Floats
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Route
from lineplan.core.plan import Line, Plan, local_line, plan_for
from lineplan.core.problem import Problem
from lineplan.core.validation import FREQUENCY_SLACK
from lineplan.core.vehicle import Vehicle
from lineplan.energy.profile import Profile
from lineplan.evaluation.pool import (
    check_savings,
    least_frequency,
    line_profile,
    require_links,
    riders_between_stops,
)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A line that may run: a pool line, or the express based on one.

    With a given stopping pattern, `stops` and `profile` know only the stops that it serves.
    """

    line: Line  # how a plan lists it, but for its frequency and skips
    route: Route
    stops: tuple[int, ...]  # in the network's order of stops
    profile: Profile
    vehicle: Vehicle
    frequencies: tuple[float, ...]  # allowed beside 0, rising
    skippable: tuple[int, ...] = ()  # positions; an express skips at least one

    @property
    def express(self) -> bool:
        return bool(self.skippable)

    @property
    def directions(self) -> int:
        return 2 if self.line.two_way else 1

    @property
    def km(self) -> float:
        return sum(self.route.patterns[0].km)

    def minutes_between(self, start: int, end: int) -> float:
        """From one position to a later one without stopping."""
        profile = self.profile
        return float(profile.minutes[start:end].sum() - profile.skip_min[start + 1 : end].sum())


@dataclass(frozen=True)
class Service:
    """How one candidate runs. `skips` are rising positions."""

    frequency: float = 0.0
    skips: tuple[int, ...] = ()


# A line concept: one service per candidate.
Concept = tuple[Service, ...]


@dataclass(frozen=True, eq=False)
class Pool:
    """`riders[origin, destination]` are per hour. An express follows its local in `candidates`."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    riders: Floats
    # The wait on changing to a line that runs once an hour, where the model counts one.
    hourly_wait_min: float = 0.0

    @cached_property
    def origins(self) -> list[int]:
        return np.flatnonzero(self.riders.any(axis=1)).tolist()

    @cached_property
    def expresses(self) -> dict[int, Candidate]:
        return {c: candidate for c, candidate in enumerate(self.candidates) if candidate.express}

    @cached_property
    def positions(self) -> int:
        """The stops of all candidates together: a measure of how much there is to choose."""
        return sum(len(candidate.stops) for candidate in self.candidates)

    @cached_property
    def quickest_min(self) -> Floats:
        """Between any two stops, if every line ran and every express skipped as one rider liked."""
        penalty_min = self.problem.settings.transfer_penalty_min
        rides = np.full(self.riders.shape, np.inf)
        for candidate in self.candidates:
            saved = np.zeros(len(candidate.stops))
            saved[list(candidate.skippable)] = candidate.profile.skip_min[list(candidate.skippable)]
            passing = np.concatenate(([0], np.cumsum(candidate.profile.minutes - saved[1:])))
            start, end = np.triu_indices(len(saved), 1)
            minutes = penalty_min + passing[end] + saved[end] - passing[start]
            stops = np.array(candidate.stops)
            for way in [(start, end), (end, start)][: candidate.directions]:
                np.minimum.at(rides, (stops[way[0]], stops[way[1]]), minutes)
        return np.asarray(shortest_path(csgraph_from_dense(rides, np.inf)) - penalty_min)

    def ideal_min(self) -> float:
        """A travel time that no plan beats."""
        trips = self.riders > 0
        return float(self.riders[trips] @ self.quickest_min[trips])

    def lacks_capacity(self) -> bool:
        """Whether more riders start or end at some stop than all lines could hold there."""
        leaving, arriving = np.zeros((2, len(self.riders)))
        for line in self.candidates:
            for stops in [line.stops, line.stops[::-1]][: line.directions]:
                np.add.at(leaving, list(stops[:-1]), line.vehicle.capacity * line.frequencies[-1])
                np.add.at(arriving, list(stops[1:]), line.vehicle.capacity * line.frequencies[-1])
        riders = np.concatenate((self.riders.sum(axis=1), self.riders.sum(axis=0)))
        return bool((riders > np.concatenate((leaving, arriving)) * (1 + 1e-6)).any())

    def all_locals(self) -> Concept:
        """Every pool line as often as it may run, and no express."""
        return tuple(Service(0.0 if c.express else c.frequencies[-1]) for c in self.candidates)

    def plan_of(self, concept: Concept, model: str) -> Plan:
        lines = tuple(
            replace(
                candidate.line,
                frequency=service.frequency,
                skips=service.skips or candidate.line.skips,
            )
            for candidate, service in zip(self.candidates, concept, strict=True)
            if service.frequency > 0
        )
        return plan_for(self.problem.network, lines, model)

    def concept_of(self, plan: Plan) -> Concept:
        """The inverse of `plan_of`."""
        running = {
            line.id: Service(line.frequency, line.skips if line.service == "express" else ())
            for line in plan.lines
        }
        return tuple(running.get(candidate.line.id, Service()) for candidate in self.candidates)


def read_pool(problem: Problem, expresses: bool) -> Pool:
    """Raises InputError for a problem that no choice from the pool could solve."""
    require_links(problem.network)
    taken = {*problem.network.route_by_id, *problem.network.pattern_by_id}
    candidates = []
    for route in problem.network.routes:
        local = _local(route, problem)
        if local.frequencies:
            candidates.append(local)
            if expresses and (express := _express(local, problem, taken)):
                candidates.append(express)
                taken.add(express.line.id)
    if not candidates:
        raise InputError(
            "No line of the pool may run: each needs an allowed frequency of at most "
            f"max_frequency = {problem.settings.max_frequency:g}. Raise it, or add lines."
            + " A longer max_headway_min would allow lower ones."
            * problem.from_timetable
        )
    pool = Pool(problem, tuple(candidates), riders_between_stops(problem))
    _check_demand(pool)
    return pool


def without_spare_frequencies(pool: Pool) -> Pool:
    """Where frequency only buys capacity, none is needed beyond the first that holds everyone."""
    if any(limit.least for limit in pool.problem.settings.operating_limits):
        return pool

    def trimmed(candidate: Candidate) -> Candidate:
        enough = np.searchsorted(
            candidate.frequencies, pool.riders.sum() / candidate.vehicle.capacity
        )
        if candidate.route.costs:  # a higher frequency may be the cheaper one
            return candidate
        return replace(candidate, frequencies=candidate.frequencies[: enough + 1])

    return replace(pool, candidates=tuple(map(trimmed, pool.candidates)))


def _local(route: Route, problem: Problem) -> Candidate:
    if len(route.patterns) != 1:
        raise InputError(
            f"Route {route.id} has {len(route.patterns)} stop sequences, and a pool line has one. "
            "List each as a line of its own, or use the city model."
        )
    settings, (pattern,) = problem.settings, route.patterns
    line = local_line(route, pattern, settings)
    return candidate_of(line, allowed_frequencies(route, problem), problem)


def allowed_frequencies(route: Route | None, problem: Problem) -> tuple[float, ...]:
    settings = problem.settings
    least = least_frequency(problem, route.id) - FREQUENCY_SLACK if route else 0.0
    menu = (route and route.frequencies) or range(1, math.floor(settings.max_frequency) + 1)
    return tuple(sorted({float(f) for f in menu if max(least, 0) < f <= settings.max_frequency}))


def candidate_of(line: Line, frequencies: tuple[float, ...], problem: Problem) -> Candidate:
    """A candidate that runs just as this line does, at any of these frequencies."""
    network, settings = problem.network, problem.settings
    pattern = line.pattern_in(network)
    route = network.route_by_id.get(line.base, Route(line.base, line.base, ()))
    profile = line_profile(pattern, line.vehicle, settings)
    check_savings(pattern, profile, line.skips, settings, line.vehicle)
    return Candidate(
        line,
        replace(route, patterns=(pattern,)),
        stops=tuple(network.stop_index[stop] for stop in line.stops),
        profile=_between_stops(profile, line.skips) if line.skips else profile,
        vehicle=settings.vehicle(line.vehicle),
        frequencies=frequencies,
    )


def _between_stops(profile: Profile, skips: tuple[int, ...]) -> Profile:
    """Each hop runs from one served stop to the next."""
    skipped = np.isin(np.arange(len(profile.skip_min)), skips)
    starts = np.flatnonzero(~skipped[:-1])

    def joined(per_hop: Floats, saved: Floats) -> Floats:
        return np.add.reduceat(per_hop - (saved * skipped)[:-1], starts)

    nothing = np.zeros(len(starts) + 1)
    return Profile(
        joined(profile.minutes, profile.skip_min),
        joined(profile.kwh, profile.skip_kwh),
        joined(profile.kwh_per_rider, profile.skip_kwh_per_rider),
        *(nothing,) * 5,
    )


def _express(local: Candidate, problem: Problem, taken: set[str]) -> Candidate | None:
    settings, stops = problem.settings, [problem.network.stops[stop] for stop in local.stops]
    skippable = tuple(
        at
        for at in range(1, len(stops) - 1)
        if {stops[at].id, stops[at].station}.isdisjoint(settings.protected_stops)
    )
    may_skip = settings.allow_express and settings.may_skip_stops(local.route.id)
    if local.line.skips or not (skippable and may_skip):
        return None
    check_savings(local.route.patterns[0], local.profile, skippable, settings, local.line.vehicle)
    name = f"{local.route.id}x"
    while name in taken:
        name += "x"
    return replace(local, line=replace(local.line, id=name, service="express"), skippable=skippable)


def _check_demand(pool: Pool) -> None:
    if not pool.riders.any():
        raise InputError("The demand has no riders between different stops. Add some.")
    stranded = np.where(np.isinf(pool.quickest_min), pool.riders, 0)
    if not stranded.any():
        return
    names = [
        stop.id if stop.name in ("", stop.id) else f"{stop.name} ({stop.id})"
        for stop in pool.problem.network.stops
    ]
    involved = np.flatnonzero(stranded.any(axis=0) | stranded.any(axis=1))
    served = [stop for candidate in pool.candidates for stop in candidate.stops]
    off_pool = [names[stop] for stop in np.setdiff1d(involved, served)]
    trips = listing(f"{names[o]} to {names[d]}" for o, d in np.argwhere(stranded))
    raise InputError(
        f"No line of the pool can carry {stranded.sum():,.6g} riders an hour: {trips}. "
        + (f"No line stops at {listing(off_pool)}. " if off_pool else "")
        + "Add a line that joins these stops, or take these riders out of the demand."
    )
