"""The days of a year's plan, each as a timetable with blocks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from lineplan.annual.idle_time import laid_out, tightened
from lineplan.annual.plan import SingleTripChange
from lineplan.annual.reading import ServiceDay, ServiceYear
from lineplan.annual.spans import with_todays_coverage
from lineplan.annual.totals import Totals, day_totals, fleet_of, has_given_blocks, trip_cost
from lineplan.annual.trips import with_changes
from lineplan.annual.workers import Workers
from lineplan.core.diff import changed_routes
from lineplan.core.result import Score
from lineplan.core.timetable import Planned, Timetable
from lineplan.evaluation.blocks import WORKED_OUT_BLOCK_S, peak_of
from lineplan.scheduling.blocks import BLOCK_S, WHOLE_DAY, with_trips
from lineplan.scheduling.costs import block_use


@dataclass(frozen=True, eq=False)
class PlannedDay:
    timetable: Timetable
    totals: Totals


@dataclass(frozen=True)
class WindowShare:
    """A window's part of its day."""

    cost: float
    vehicle_km: float
    vehicle_hours: float
    peak_vehicles: int


def window_shares(day: ServiceDay, built: PlannedDay) -> list[tuple[WindowShare, WindowShare]]:
    """Today's and the plan's. Added idle time goes to the windows whose blocks show it."""
    before, after = (
        list(_shares(each, day.totals.markup)) for each in (day.timetable, built.timetable)
    )
    trips = [trip for block in built.timetable.blocks for trip in block.trips]
    idle_cost = built.totals.cost - trip_cost(built.timetable, trips, day.totals.markup)
    more = [max(now[1] - was[1], 0) for was, now in zip(before, after, strict=True)]
    return [
        (was, replace(now, cost=now.cost + idle_cost * own / (sum(more) or 1)))
        for (was, _), (now, _), own in zip(before, after, more, strict=True)
    ]


def _shares(day: Timetable, markup: float) -> Iterator[tuple[WindowShare, float]]:
    """Each with what its blocks cost beyond the usual for its trips."""
    edges_s = [WHOLE_DAY[0], *(start_s for start_s, _ in day.windows[1:]), WHOLE_DAY[1]]
    for number, window in enumerate(day.windows):
        trips = [t for block in day.blocks for t in block.trips if t.window == number]
        cost, paid = (
            trip_cost(day, trips, markup),
            block_use(day, (edges_s[number], edges_s[number + 1])),
        )
        hours = float(sum(trip.end_s - trip.start_s for trip in trips)) / 3600
        share = WindowShare(cost, sum(t.km for t in trips), hours, fleet_of(day, window))
        yield share, paid.cost + trip_cost(day, trips, 0.0) - cost


class DayBuilder:
    """Builds no day twice, as a corrected choice leaves most of them as they were."""

    def __init__(self, year: ServiceYear, workers: Workers) -> None:
        self.year, self.workers = year, workers
        self._built: dict[object, PlannedDay] = {}

    def days(
        self, scores: Sequence[Score], changes: Sequence[SingleTripChange], share: float
    ) -> list[PlannedDay]:
        """`scores` are by part. The work fills that share of the progress."""
        keys, pieces = [], {}
        for day in self.year.days:
            planned = tuple(scores[at] for at in day.parts)
            todays = [self.year.parts[at].today for at in day.parts]
            own = tuple(change for change in changes if day.type.date in change.dates)
            keys.append(key := (day, planned, own))
            if not (own or any(map(changed_routes, todays, planned))):
                self._built[key] = PlannedDay(day.timetable, day.totals)
            elif key not in self._built:
                pieces[key] = partial(planned_day, day, planned, todays, own)
        found = self.workers.run("Building timetables and blocks", share, list(pieces.values()))
        self._built |= zip(pieces, found, strict=True)
        return [self._built[key] for key in keys]


def planned_day(
    day: ServiceDay,
    scores: Sequence[Score],
    todays: Sequence[Score],
    changes: Sequence[SingleTripChange],
) -> PlannedDay:
    plans = {
        window: Planned(problem, score)
        for window, (problem, score) in enumerate(zip(day.problems, scores, strict=True))
        if changed_routes(todays[window], score)
    }
    timetable = tightened(with_plans(day.timetable, plans, changes), day.totals.markup)
    return PlannedDay(timetable, day_totals(timetable, scores, todays, day.totals))


def with_plans(
    today: Timetable,
    plans: Mapping[int, Planned],
    changes: Sequence[SingleTripChange],
    block_s: float = BLOCK_S,
) -> Timetable:
    """`plans` are by window. Trips stay in step with today's, with no search for better times."""
    day = laid_out(today, plans)
    trips = with_changes(with_todays_coverage(today, day.trips), changes)
    block_s = block_s if has_given_blocks(today) else WORKED_OUT_BLOCK_S
    return with_trips(day, trips, [(WHOLE_DAY, peak_of(today.blocks, WHOLE_DAY)[1])], block_s)
