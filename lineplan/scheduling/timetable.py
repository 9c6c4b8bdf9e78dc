"""From the plans of a day's periods to its timetable.

plans -> series of trips -> their times -> trains fitted in -> blocks
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from lineplan.assignment.timetable import TimetableAssigner
from lineplan.core import Floats
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.diff import same_service
from lineplan.core.geo import points_m
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Mode
from lineplan.core.period import DAY_S, clock
from lineplan.core.plan import todays_lines
from lineplan.core.result import OnProgress, ignore_progress, lines_by_route
from lineplan.core.timetable import DayTrip, Planned, Timetable
from lineplan.evaluation.blocks import SAME_TERMINUS_M, peak_of
from lineplan.evaluation.fleet import Fleet
from lineplan.network.rail import LEAST_SEPARATION_S, ON_RAILS, RailTrack
from lineplan.scheduling.blocks import WHOLE_DAY, VehicleLimit, with_trips
from lineplan.scheduling.changeover import Changeover
from lineplan.scheduling.departures import Series, series_of
from lineplan.scheduling.rail import MOST_HOLD_S, TrackUse, fitted_in
from lineplan.scheduling.retiming import Retiming, VehiclePrice
from lineplan.scheduling.runs import runs_of
from lineplan.scheduling.today import has_own_feed, todays_timetable, window_of
from lineplan.sources.gtfs.transfers import LONGEST_TIMED_S

ROUNDS, RETIMING_ROUNDS = 3, 10
# Beyond this many calls in the riders' reach, trips stay in step with today's.
MOST_ASSIGNED_CALLS = 1_000_000
# A change may keep vehicles busy this long before and after its window.
BESIDE_WINDOW_S = 90 * 60
# What riders would gain by a vehicle more, as a share of their time over its share of the fleet.
VEHICLE_WORTH = 0.3
NEAR_CLAIM_SHARE = 0.03  # of the plan's vehicles; any further ones weigh far more
PULSE_ROUTES, PULSE_SPREAD_S, LEAST_HOLD_S = 3, 60, 120


def timetable_of(
    plans: Sequence[Planned],
    today: Timetable | None = None,
    deadline: Deadline = NO_DEADLINE,
    on_progress: OnProgress = ignore_progress,
) -> Timetable:
    """`plans` are for periods of one day. `today` saves making that day's own timetable again.

    A route that no plan changes keeps its trips, unless the setting `retime_unchanged` is on.
    """
    refuse_overlaps([window_of(plan.problem.network) for plan in plans])
    today = today or todays_timetable([plan.problem for plan in plans])
    drawn = {s.route.id: s.route for p in plans for s in p.score.lines}
    day = replace(today, routes=dict(today.routes) | drawn, today=today)
    limits: list[VehicleLimit] = []
    for number in sorted(range(len(plans)), key=today.windows.__getitem__):
        timing = WindowTiming(day, number, plans[number], limits)
        day, limits = timing.timetable(deadline, on_progress), timing.limits
    return day


def refuse_overlaps(windows: Sequence[tuple[int, int]]) -> None:
    for one, other in combinations(windows, 2):
        if any(one[0] < other[1] + s and other[0] + s < one[1] for s in (-DAY_S, 0, DAY_S)):
            first, second = (f"{clock(start_s)}-{clock(end_s)}" for start_s, end_s in (one, other))
            raise InputError(
                f"The plans for {first} and for {second} overlap. Give one plan for each window."
            )


class WindowTiming:
    """Puts one plan's trips in the place of those of its window."""

    def __init__(
        self, day: Timetable, number: int, plan: Planned, limits: Sequence[VehicleLimit]
    ) -> None:
        self.day, self.number, self.plan, self.window = day, number, plan, day.windows[number]
        self.network, self.settings = plan.problem.network, plan.problem.settings
        self.all_series, replaced = self._series()
        self.fixed = [t for t in day.trips if t.window != number or t.route not in replaced]
        self.prices = self._vehicle_prices()
        self.limits = [*limits, *(price.limit for price in self.prices)]
        source = plan.problem.source if plan.problem.from_timetable else None
        self._on_track = (source or plan.problem).network
        modes = {day.routes[s.route].mode for s in self.all_series if s.likes[0].timetabled}
        self._tracks = {
            m: RailTrack(self._on_track, self.settings, m) for m in ON_RAILS if m in modes
        }
        self._todays = set(day.baseline.trips)

    def timetable(self, deadline: Deadline, on_progress: OnProgress) -> Timetable:
        if not self.all_series and len(self.fixed) == len(self.day.trips):
            return self.day
        if any(len(series.like) > 1 for series in self.all_series) and not deadline.is_over():
            assigner = TimetableAssigner(self.plan.problem, self.window)
            calls = sum(len(trip.arrivals_s) for trip, _ in assigner.in_reach(self.day.trips))
            if calls <= MOST_ASSIGNED_CALLS and assigner.demand.riders.any():
                about = self.fixed, self.all_series, self._built, self.prices, self._conflicts
                rounds = RETIMING_ROUNDS if self.settings.retime_unchanged else ROUNDS
                return Retiming(self.day, assigner, *about).best(rounds, deadline, on_progress)
        return self._built([0] * len(self.all_series))

    def _series(self) -> tuple[list[Series], set[str]]:
        """With the routes whose trips they replace."""
        network, settings, planned = self.network, self.settings, lines_by_route(self.plan.score)
        by_route = defaultdict(list)
        for trip in self.day.trips:
            by_route[trip.route].append(trip)
        meeting = meeting_trips(self.day.baseline, self.number, self.plan)
        route_of = {p.id: route.id for route in network.routes for p in route.patterns}
        found, replaced = list[Series](), network.route_by_id.keys() - planned.keys()
        for id_, scored in planned.items():
            route, lines = scored[0].route, [each.line for each in scored]
            todays = (
                todays_lines(network.route_by_id[id_], settings)
                if id_ in network.route_by_id
                else []
            )
            types = ({line.vehicle for line in some} for some in (lines, todays))
            is_same = same_service(lines, todays) and len(set(map(frozenset, types))) == 1
            # A feed does not say where trains meet on a single track, so theirs are not retimed.
            may_move = route.mode == "bus" and not (route.fixed or id_ in settings.locked_routes)
            may_move &= settings.retime_unchanged
            if is_same and has_own_feed(network) and not may_move:
                continue
            runs = runs_of(network, ((each.line, each.running_min) for each in scored))
            related = {id_, *(route_of.get(run.follows.id, id_) for run in runs if run.follows)}
            around = [trip for other in sorted(related) for trip in by_route[other]]
            most_s = 60 * settings.max_shift_min * may_move
            found += series_of(self.day, self.number, runs, around, meeting, most_s)
            replaced.add(id_)
        return list(map(Changeover(network, self.plan.score, self.window).applied, found)), replaced

    def _vehicle_prices(self) -> list[VehiclePrice]:
        """No more than today or than the plan claims, at any price; and what it claims, if less."""
        blocks, claimed = self.day.baseline.blocks, self.plan.score.vehicles
        if not has_own_feed(self.network):
            return [VehiclePrice((self.window, claimed), 1.0)]
        beside = self.window[0] - BESIDE_WINDOW_S, self.window[1] + BESIDE_WINDOW_S
        more = claimed - Fleet(self.network, self.settings).todays_vehicles
        inside = peak_of(blocks, self.window)[1]
        near = max(int(NEAR_CLAIM_SHARE * claimed), 1)
        around = max(peak_of(each, beside)[1] for each in (blocks, self.day.blocks))
        return [
            VehiclePrice((self.window, inside + more), VEHICLE_WORTH / max(inside, 1)),
            VehiclePrice((self.window, inside + more + near), 5 * VEHICLE_WORTH / max(inside, 1)),
            VehiclePrice((self.window, inside + max(more, 0)), 1.0),
            VehiclePrice((beside, max(around, inside + more)), 1.0),
        ]

    def _built(self, choice: Sequence[int]) -> Timetable:
        timed = [
            series.trips(option) for series, option in zip(self.all_series, choice, strict=True)
        ]
        trips, notes = [*self.fixed, *chain(*timed)], list(self._notes(timed))
        for mode in self._tracks:
            trips, more_notes = self._on_rails(mode, trips, set(chain(*timed)) - self._todays)
            notes += more_notes
        most = max(peak_of(self.day.baseline.blocks, WHOLE_DAY)[1], *(m for _, m in self.limits))
        day = with_trips(self.day, trips, [*self.limits, (WHOLE_DAY, most)])
        window = "-".join(map(clock, self.window))
        return replace(day, notes=(*day.notes, *(f"{window}: {note}" for note in notes)))

    def _is_on(self, mode: Mode, trip: DayTrip) -> bool:
        return trip.timetabled and self.day.routes[trip.route].mode == mode

    def _on_rails(
        self, mode: Mode, trips: Sequence[DayTrip], changed: set[DayTrip]
    ) -> tuple[list[DayTrip], list[str]]:
        track, routes = self._tracks[mode], dict(self.day.routes)
        new = [trip for trip in trips if trip in changed and self._is_on(mode, trip)]
        others = [trip for trip in trips if trip not in changed or not self._is_on(mode, trip)]
        is_published = self.plan.is_published or self.plan.problem.from_timetable
        most_hold_s = MOST_HOLD_S if is_published else DAY_S
        while True:
            use = TrackUse(track, [trip for trip in others if self._is_on(mode, trip)])
            try:
                placed, notes = fitted_in(use, new, self.window, routes, most_hold_s)
                return [*others, *placed], notes
            except InputError as error:
                if (
                    self.settings.min_separation_s is None
                    and track.separation_s > LEAST_SEPARATION_S
                ):
                    closest = self.settings.model_copy(
                        update={"min_separation_s": LEAST_SEPARATION_S}
                    )
                    track = RailTrack(self._on_track, closest, mode)
                elif self._on_track.trips or self.settings.passing_places:
                    raise
                else:
                    return list(trips), [f"The source does not say where trains can pass. {error}"]

    def _conflicts(self, number: int, choice: Sequence[int]) -> Floats | None:
        series = self.all_series[number]
        if (mode := self.day.routes[series.route].mode) not in self._tracks:
            return None
        others = (
            s.trips(at) for s, at in zip(self.all_series, choice, strict=True) if s is not series
        )
        near = (
            trip
            for trip in chain(self.fixed, *others)
            if trip.end_s > self.window[0] and trip.start_s < self.window[1] + BESIDE_WINDOW_S
        )
        use = TrackUse(self._tracks[mode], [trip for trip in near if self._is_on(mode, trip)])
        found = np.zeros(series.like.shape)
        for at, like in enumerate(series.likes):
            found[series.like == at] = use.conflicts(like, series.later_s[series.like == at])
        return np.asarray(found.sum(axis=1))

    def _notes(self, timed: Sequence[Sequence[DayTrip]]) -> Iterator[str]:
        hours, running = (self.window[1] - self.window[0]) / 3600, {t.line for t in chain(*timed)}
        frequency = {scored.line.id: scored.line.frequency for scored in self.plan.score.lines}
        findings = defaultdict(list)
        for series, trips in zip(self.all_series, timed, strict=True):
            lines, name = {t.line or "" for t in series.likes}, self.day.routes[series.route].name
            trips = series.uncut.trips(0) if series.uncut else trips
            if series.uncut:
                findings["At its edges, parts of these routes run as trips of their own"].append(
                    name
                )
            if series.is_uneven:
                findings[
                    "These routes keep their hours of service, so their headways differ"
                ].append(name)
            elif (
                not series.keeps_ids
                and abs(hours * sum(map(frequency.__getitem__, lines)) - len(trips)) > 1e-6
            ):
                findings["It holds no whole number of trips at these routes' headways"].append(name)
            if lines - running:
                findings["A variant too rare for one trip is left out of these routes"].append(name)
            if any(
                len(t.course.stops)
                > len(self.network.pattern_by_id.get(t.pattern or "", t.course).stops)
                for t in trips
                if t.is_new
            ):
                findings[
                    "The new headways also hold outside the planned area on these routes"
                ].append(name)
        for text, names in findings.items():
            yield f"{text}: {listing(dict.fromkeys(names))}."


def meeting_trips(today: Timetable, window: int, plan: Planned) -> set[DayTrip]:
    """The window's trips that hold a declared timed transfer, or that meet in a pulse.

    In a pulse, several routes leave a place together: at least half of those that start or wait
    there. Their vehicles have come in shortly before.
    """
    timed = [c for c in plan.problem.network.connections if c.kind == "timed"]
    patterns = {c.from_pattern for c in timed} | {c.to_pattern for c in timed}
    trips = [trip for trip in today.trips_in(window) if trip.timetabled and trip.listing]
    seated = {id_ for pair, may in today.in_seat.items() if may for id_ in pair}
    found = {trip for trip in trips if trip.pattern in patterns or trip.id in seated}
    events = [
        (trip.course.stops[at], trip.start_s + trip.departures_s[at], at >= 0, trip)
        for trip in trips
        for at in (0, *np.flatnonzero(trip.departures_s - trip.arrivals_s >= LEAST_HOLD_S), -1)
    ]
    if len(stops := sorted({stop for stop, *_ in events})) < 2:
        places = [0] * len(stops)
    else:
        points = points_m([today.stops[stop] for stop in stops])
        places = fclusterdata(points, SAME_TERMINUS_M, "distance", method="complete").tolist()
    by_place, place_of = defaultdict(list), dict(zip(stops, places, strict=True))
    for stop, at_s, leaves, trip in events:
        by_place[place_of[stop]].append((at_s, leaves, trip))
    for here in by_place.values():
        leaving = [(at_s, trip) for at_s, leaves, trip in here if leaves]
        least = max(PULSE_ROUTES, len({trip.route for _, trip in leaving}) / 2)
        for pulse_s in {at_s for at_s, _ in leaving}:
            together = [trip for at_s, trip in leaving if 0 <= at_s - pulse_s <= PULSE_SPREAD_S]
            if len({trip.route for trip in together}) >= least:
                found.update(together)
                found.update(
                    t
                    for at_s, leaves, t in here
                    if not leaves and 0 <= pulse_s - at_s <= LONGEST_TIMED_S
                )
    return found
