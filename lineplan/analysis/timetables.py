"""What a timetable costs and what riders make of it, beside another on the same riders."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from lineplan.analysis.riders import Outcomes
from lineplan.assignment.scan import ALIGHTS_AT, BOARDS_AT, COURSE, NEEDS_MIN
from lineplan.assignment.timetable import RiderSample, TimetableAssigner, TimetableSkim
from lineplan.core import Floats
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.demand import Demand
from lineplan.core.geo import points_m
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Score, ignore_progress
from lineplan.core.timetable import DayTrip, Planned, Timetable
from lineplan.core.wording import count
from lineplan.evaluation.blocks import peak_of
from lineplan.evaluation.city import CityEvaluator
from lineplan.scheduling.blocks import WHOLE_DAY
from lineplan.scheduling.costs import WindowUse, use_beside, window_use
from lineplan.scheduling.timetable import timetable_of
from lineplan.scheduling.today import has_own_feed, todays_timetable
from lineplan.sources.gathering import is_near

SAMPLED_RIDERS = 5000
NOTED_STOP_SHARE = 0.05
# A connection is a mean wait up to the first. It is made or broken by a change of the second.
SHORT_WAIT_MIN, NOTICED_WAIT_MIN = 8.0, 3.0
LONGEST_WAIT_MIN = 60.0
LEAST_CONNECTING_SHARE = 5e-4  # of all riders
# A stop of another feed with the same id is the same stop, unless it is this far off.
SAME_STOP_M = 300.0


@dataclass(frozen=True)
class TimetableFigures:
    """Time, energy and cost are per hour, as a plan's are. Hours and km are the window's totals."""

    timetable_time_min: float  # perceived, summed over riders
    energy_kwh: float  # in service
    diesel_litres: float  # a part of that energy
    cost: float
    vehicle_hours: float  # of the trips that start in the window
    peak_vehicles: int  # the most blocks out at once in the window
    deadhead_km: float  # between trips; runs to and from a depot are not in it
    vehicle_km: float
    paid_hours: float  # with layovers and deadheads
    trips: int
    day_peak_vehicles: int
    unserved_riders: float  # an hour, with no way to travel at any time in the window


@dataclass(frozen=True)
class ConnectionChange:
    """Waits are means over the window's arrivals, from when riders are ready to board."""

    kind: Literal["made", "broken"]
    from_route: str
    to_route: str
    from_stop: str
    to_stop: str
    towards: str  # the last stop of the trips that riders change to
    before_min: float
    after_min: float
    riders: float  # an hour, on the timetable that has it; estimated from a sample


@dataclass(frozen=True, eq=False)
class TimetableComparison:
    """A plan's timetable beside today's, or another feed's beside the source's."""

    before: TimetableFigures
    after: TimetableFigures
    today: Timetable = field(repr=False)
    timetable: Timetable = field(repr=False)
    window: int  # among the timetables' windows
    connections: tuple[ConnectionChange, ...] = field(repr=False)  # the busiest first
    outcomes: Outcomes = field(repr=False)  # a trip's minutes are not split into parts
    notes: tuple[str, ...] = ()
    # Of the demand: those that have a stop within a walk, and in the other feed have none.
    far_zones: tuple[int, ...] = field(default=(), repr=False)

    @property
    def time_share(self) -> float:
        """The change in perceived time."""
        before_min = self.before.timetable_time_min
        return self.after.timetable_time_min / before_min - 1 if before_min else 0.0


def schedule_plan(
    plan: Planned,
    todays_score: Score | None,
    deadline: Deadline = NO_DEADLINE,
    on_progress: OnProgress = ignore_progress,
) -> TimetableComparison:
    """The plan's timetable and blocks, beside today's. Both scores are of one model."""
    on_progress(Progress(0.0, "Reading the day's trips"))
    timetable = timetable_of([plan], None, deadline, on_progress)
    on_progress(Progress(1.0, "Putting riders on the timetable"))
    return beside_today(timetable, 0, plan, todays_score)


def beside_today(
    timetable: Timetable, window: int, plan: Planned, todays_score: Score | None
) -> TimetableComparison:
    """For one window of a timetable, whose plan is given."""
    assigner = TimetableAssigner(plan.problem, timetable.windows[window])
    sides = (timetable.baseline, todays_score, assigner), (timetable, plan.score, assigner)
    found = _compared(window, *sides, timetable.notes)
    others = found.before.peak_vehicles - todays_score.vehicles if todays_score else 0
    unplanned = {t.route for t in timetable.baseline.block_of} - assigner.network.route_by_id.keys()
    if others > 0 and unplanned and has_own_feed(assigner.network):
        note = (
            f"Today's blocks have {count(others, 'vehicle')} more than the chart, as they also run "
            "routes that have no trip starting in the planned hours."
        )
        return replace(found, notes=(*found.notes, note))
    return found


def compare_feeds(
    problem: Problem, other: Network, on_progress: OnProgress = ignore_progress
) -> TimetableComparison:
    """Another network's timetable, with the problem's riders, settings and window."""
    if problem.network.has_coordinates != other.has_coordinates:
        raise InputError(f"Only one of {problem.network.name} and {other.name} has coordinates.")
    on_progress(Progress(0.1, "Reading both days' trips"))
    today = todays_timetable([problem])
    settings = problem.settings.model_copy(update={"operating_limits": ()})
    timetable = todays_timetable([replace(problem, network=other, settings=settings)])
    # A stop that has trips only beside the window still serves the window's riders.
    served = {stop for trip in timetable.trips for stop in trip.course.stops}
    beside = served.intersection(problem.network.stop_by_id).difference(other.stop_by_id)
    other = replace(other, stops=(*other.stops, *(timetable.stops[id_] for id_ in sorted(beside))))
    moved, far_zones, notes = _on_network(replace(problem, settings=settings), other)
    if len({any(block.is_given for block in day.blocks) for day in (today, timetable)}) > 1:
        notes.append("Only one feed has blocks, so in neither do riders stay aboard by them.")
    on_progress(Progress(0.5, "Putting riders on both timetables"))
    assigner = TimetableAssigner(problem, today.windows[0])
    its_assigner = TimetableAssigner(moved, timetable.windows[0], assigner.most_min)
    before = today, CityEvaluator(problem).today, assigner
    after = timetable, CityEvaluator(moved).today, its_assigner
    return replace(_compared(0, before, after, notes), far_zones=far_zones)


def _on_network(problem: Problem, other: Network) -> tuple[Problem, tuple[int, ...], list[str]]:
    """Riders whom the other network has no stop in reach of walk to its nearest one."""
    network, demand, settings = problem.network, problem.demand, problem.settings
    same = {id_ for id_ in network.stop_by_id if id_ in other.stop_by_id}
    if other.has_coordinates:
        same = {s for s in same if is_near(network.stop_by_id[s], other.stop_by_id[s], SAME_STOP_M)}
    zones = [
        replace(z, stops=tuple(stop for stop in z.stops if stop in same)) for z in demand.zones
    ]
    far = np.zeros(len(zones), bool)
    if other.has_coordinates:
        apart_m, nearest = KDTree(points_m(other.stops)).query(points_m(zones))
        todays_m = KDTree(points_m(network.stops)).query(points_m(zones))[0]
        reach_m = settings.access_walk_m / settings.walk_detour
        for at, zone in enumerate(zones):
            if not zone.stops and (demand.zones[at].stops or todays_m[at] <= reach_m):
                far[at] = apart_m[at] > reach_m
                # With a spread, riders walk to a zone's stop too.
                stops = (other.stops[nearest[at]].id,)
                zones[at] = replace(zone, stops=stops, spread_m=max(zone.spread_m, 1e-3))
    riders = demand.riders[far].sum() + demand.riders[~far][:, far].sum()
    if riders > 0.9 * demand.riders_per_hour or not any(zone.stops for zone in zones):
        raise InputError(
            f"{other.name} has no stops near the riders of {network.name}. Compare two feeds of "
            "one place."
        )
    text = (
        f"{riders:,.0f} riders an hour start or end over {settings.access_walk_m:,.0f} m from any "
        "stop of the other feed. They are taken to walk to its nearest one."
    )
    moved = replace(problem, network=other, demand=replace(demand, zones=tuple(zones)))
    notes = [text] * bool(riders >= 0.5) + _moved_stops(network, other)
    return moved, tuple(np.flatnonzero(far).tolist()), notes


def _moved_stops(network: Network, other: Network) -> list[str]:
    """Counts and the estimate both put riders where the stops are, and not where they live."""
    if not other.has_coordinates:
        return []
    apart_m = KDTree(points_m(other.stops)).query(points_m(network.stops))[0]
    share = float((apart_m > SAME_STOP_M).mean())
    text = (
        f"The other feed lacks {share:.0%} of today's stops. Where riders come from counts or the "
        "estimate, they start at today's stops, so their walks to the other feed's are overstated."
    )
    return [text] * (share > NOTED_STOP_SHARE)


Side = tuple[Timetable, Score | None, TimetableAssigner]


def _compared(window: int, old: Side, new: Side, notes: Sequence[str]) -> TimetableComparison:
    today, timetable, riders = old[0], new[0], old[2].demand.riders
    stay_aboard = all(any(block.is_given for block in day.blocks) for day in (today, timetable))
    skims: list[TimetableSkim] = []
    flows: dict[_Change, float] = defaultdict(float)
    waits = []
    for day, _, assigner in (old, new):
        sample = assigner.sample(SAMPLED_RIDERS)
        skims.append(assigner.skim(day if stay_aboard else replace(day, blocks=()), sample))
        waits.append(_Waits(day, assigner))
        for change, changing in _changes(assigner, sample).items():
            flows[change] = max(flows[change], changing)
    # What a change to one window's trips pushes over its edges counts too.
    with_edges = _is_same_outside(today, timetable, window)
    before, after = skims
    change_min = after.window_min - before.window_min
    if with_edges:
        change_min = after.with_edges_min - before.with_edges_min
    could = riders * before.is_served
    before_min = float((could * before.window_min).sum())
    uses = [window_use(today, window, old[1]), window_use(timetable, window, new[1])]
    if with_edges:
        uses[1] = use_beside(uses[0], uses[1], today, timetable)
    if not could.any():  # nothing runs today
        could, change_min = riders * after.is_served, after.window_min
    minutes = before_min, before_min + float((could * change_min).sum())
    figures = [
        _figures(day, window, use, total_min, float(riders[~skim.is_served].sum()))
        for day, use, total_min, skim in zip((today, timetable), uses, minutes, skims, strict=True)
    ]
    least = LEAST_CONNECTING_SHARE * riders.sum()
    return TimetableComparison(
        before=figures[0],
        after=figures[1],
        today=today,
        timetable=timetable,
        window=window,
        connections=tuple(_made_and_broken({c: n for c, n in flows.items() if n >= least}, *waits)),
        outcomes=_outcomes(old[2].demand, change_min, before, after),
        notes=tuple(notes),
    )


def _outcomes(
    demand: Demand, change_min: Floats, before: TimetableSkim, after: TimetableSkim
) -> Outcomes:
    pairs = np.nonzero(demand.riders * before.is_served * after.is_served)
    lost = demand.riders * before.is_served * ~after.is_served
    gained = demand.riders * ~before.is_served * after.is_served
    return Outcomes(
        demand,
        pairs[0].astype(np.int32),
        pairs[1].astype(np.int32),
        demand.riders[pairs],
        change_min[pairs][None],
        lost.sum(axis=1),
        float(gained.sum()),
        float((gained * after.window_min - lost * before.window_min).sum()),
    )


def _is_same_outside(one: Timetable, other: Timetable, window: int) -> bool:
    """Whether the two differ only in trips that are under way in the window."""
    start_s, end_s = one.windows[window]

    def outside(day: Timetable) -> set[object]:
        beside = (t for t in day.trips if t.end_s < start_s - 1800 or t.start_s >= end_s + 1800)
        return {(round(t.start_s), round(t.end_s), t.course.stops[0]) for t in beside}

    has_edges = not any(trip.repeats for day in (one, other) for trip in day.trips)
    return has_edges and outside(one) == outside(other)


def _figures(
    day: Timetable, window: int, use: WindowUse, minutes: float, unserved: float
) -> TimetableFigures:
    hours = float(np.ptp(day.windows[window])) / 3600
    return TimetableFigures(
        timetable_time_min=minutes,
        energy_kwh=use.energy_kwh / hours,
        diesel_litres=use.fuel.diesel_litres / hours,
        cost=use.cost / hours,
        vehicle_hours=use.vehicle_hours,
        peak_vehicles=peak_of(day.blocks, day.windows[window])[1],
        deadhead_km=use.deadhead_km,
        vehicle_km=use.vehicle_km,
        paid_hours=use.paid_hours,
        trips=use.trips,
        day_peak_vehicles=peak_of(day.blocks, WHOLE_DAY)[1],
        unserved_riders=unserved,
    )


Hop = tuple[str, str, str]  # a route, and two stops in a row
# The hop that riders arrive by, the one that they leave by, and the minutes that they need.
_Change = tuple[Hop, Hop, float]


def _changes(assigner: TimetableAssigner, sample: RiderSample) -> dict[_Change, float]:
    journeys, found = sample.journeys, defaultdict[_Change, float](float)
    later_legs = np.arange(1, journeys.calls.shape[2]) < journeys.legs[..., None]
    rider, journey, leg = np.nonzero(later_legs)
    rows = zip(
        journeys.calls[rider, journey, leg][:, [COURSE, ALIGHTS_AT]].tolist(),
        journeys.calls[rider, journey, leg + 1][:, [COURSE, BOARDS_AT]].tolist(),
        journeys.minutes[rider, journey, leg + 1, NEEDS_MIN].clip(0).round(2).tolist(),
        (sample.riders[rider] * journeys.share[rider, journey]).tolist(),
        strict=True,
    )
    for (one, off), (other, on), needs_min, riders in rows:
        arriving, leaving = assigner.courses[one], assigner.courses[other]
        found[_hop(arriving, off - 1), _hop(leaving, on), needs_min] += riders
    return found


def _hop(trip: DayTrip, at: int) -> Hop:
    return trip.route, trip.course.stops[at], trip.course.stops[at + 1]


class _Waits:
    def __init__(self, day: Timetable, assigner: TimetableAssigner) -> None:
        self._length_min = assigner.length_min
        self._starts: dict[int, list[tuple[DayTrip, float]]] = defaultdict(list)
        for trip, start_min in assigner.in_reach(day.trips):
            self._starts[assigner.course_of(trip)].append((trip, start_min))
        self._passing: dict[Hop, list[tuple[int, int]]] = defaultdict(list)
        for course, ((trip, _), *_) in self._starts.items():
            for at in range(len(trip.course.stops) - 1):
                self._passing[_hop(trip, at)].append((course, at))

    def leaving(self, hop: Hop) -> Iterator[tuple[DayTrip, int, float]]:
        for course, at in self._passing.get(hop, ()):
            yield from ((trip, at, start_min) for trip, start_min in self._starts[course])

    def mean_min(self, change: _Change) -> float | None:
        """None where one of the two does not run."""
        arriving, leaving, needs_min = change
        ready_min = [
            s + t.arrivals_s[at + 1] / 60
            for t, at, s in self.leaving(arriving)
            if at + 1 not in t.skips
        ]
        ready = np.array(
            [at_min + needs_min for at_min in ready_min if 0 <= at_min < self._length_min]
        )
        leaves_min = sorted(
            s + t.departures_s[at] / 60 for t, at, s in self.leaving(leaving) if at not in t.skips
        )
        if not (len(ready) and leaves_min):
            return None
        next_min = np.append(leaves_min, np.inf)[np.searchsorted(leaves_min, ready - 0.01)]
        return float((next_min - ready).clip(0, LONGEST_WAIT_MIN).mean())


def _made_and_broken(
    flows: dict[_Change, float], before: _Waits, after: _Waits
) -> Iterator[ConnectionChange]:
    seen = set()
    for change in sorted(flows, key=flows.__getitem__, reverse=True):
        (from_route, _, from_stop), (to_route, to_stop, _), _ = change
        was_min, now_min = before.mean_min(change), after.mean_min(change)
        if was_min is None or now_min is None or change[:2] in seen:
            continue
        seen.add(change[:2])
        short_min, long_min = sorted((was_min, now_min))
        if short_min <= SHORT_WAIT_MIN < long_min and long_min - short_min >= NOTICED_WAIT_MIN:
            towards = next(after.leaving(change[1]))[0].course.stops[-1]
            ends = from_route, to_route, from_stop, to_stop, towards
            kind: Literal["made", "broken"] = "made" if now_min < was_min else "broken"
            yield ConnectionChange(kind, *ends, was_min, now_min, flows[change])
