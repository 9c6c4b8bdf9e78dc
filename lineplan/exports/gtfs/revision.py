"""How timetables differ from today's, and on which of a feed's dates each difference holds."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineplan.core.messages import listing
from lineplan.core.network import FeedOrigin
from lineplan.core.period import DAY_S, clock
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import AROUND_WINDOW_S
from lineplan.core.wording import count
from lineplan.exports.gtfs.days import Days, later
from lineplan.exports.gtfs.original import Original
from lineplan.network.rail import ON_RAILS
from lineplan.sources.gtfs.calendar import describe_days

Departure = tuple[int, int]  # its row in trips.txt, and its start by the feed's clock


class TripChange(NamedTuple):
    """A trip is withdrawn, added, or else altered."""

    before: DayTrip | None
    after: DayTrip | None

    @property
    def trip(self) -> DayTrip:
        trip = self.before or self.after
        assert trip is not None
        return trip

    @property
    def later_s(self) -> float:
        return self.after.start_s - self.before.start_s if self.before and self.after else 0.0

    @property
    def only_moves(self) -> bool:
        return self.before is not None and self.after is not None and _runs_alike(*self)  # type: ignore[arg-type]

    def made_to(self, trip: DayTrip) -> DayTrip:
        """The same alteration of a trip with the same stops, which may have other running times."""
        before, after = self
        assert before is not None and after is not None
        if self.only_moves:
            return trip.moved(self.later_s)
        arrivals_s = trip.arrivals_s + after.arrivals_s - before.arrivals_s
        departures_s = trip.departures_s + after.departures_s - before.departures_s
        times_s = np.maximum.accumulate(np.column_stack([arrivals_s, departures_s]).ravel().round())
        changed = {
            "skips": after.skips,
            "layover_s": after.layover_s,
            "end_s": trip.start_s + times_s[-1],
        }
        trip = replace(trip, arrivals_s=times_s[::2], departures_s=times_s[1::2], **changed)
        return trip.moved(self.later_s)


def _runs_alike(one: DayTrip, other: DayTrip) -> bool:
    pairs = (one.arrivals_s, other.arrivals_s), (one.departures_s, other.departures_s)
    return one.skips == other.skips and all(a is b or abs(a - b).max() <= 0.5 for a, b in pairs)


def changes_of(timetable: Timetable) -> Iterator[TripChange]:
    planned = {trip.identity: trip for trip in timetable.trips}
    for before in timetable.baseline.trips:
        change = TripChange(before, planned.pop(before.identity, None))
        if change.after is not before and (change.later_s or not change.only_moves):
            yield change
    yield from (TripChange(None, trip) for trip in planned.values())


def feed_of(timetable: Timetable, trip: DayTrip) -> str | None:
    """The prefix of the feed that a trip belongs in. None for a route of a map."""
    if trip.listing or trip.repeats:
        return trip.listing.feed if trip.listing else None
    route_id = (*timetable.routes[trip.route].replaces, trip.route)[0]
    prefixes = [feed.prefix for feed in timetable.network.feeds]
    return max((p for p in prefixes if route_id.startswith(p)), key=len, default=prefixes[0])


@dataclass(frozen=True, eq=False)
class Addition:
    timetable: Timetable
    planned: DayTrip
    trip: DayTrip  # the same by the feed's clock
    days: Days


@dataclass
class Revision:
    """All days here are service days, and times are by the feed's clock."""

    edits: dict[Departure, list[tuple[Days, TripChange]]] = field(default_factory=dict)
    additions: list[Addition] = field(default_factory=list)
    # The days on which each timetable changes anything.
    days: dict[Timetable, Days] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def edit_on(self, departure: Departure, days: Days) -> TripChange | None:
        return next((change for own, change in self.edits.get(departure, ()) if own & days), None)


class Reviser:
    """Routes change on the dates on which they run as on the planned one, and nowhere else."""

    def __init__(self, original: Original) -> None:
        self.original, self.services, self.revision = original, original.services, Revision()
        self._days = cache(lambda service, shift: later(self.services.days(service), -shift))
        self._claimed: list[tuple[set[str], float, float, Days]] = []

    def revise(
        self, timetable: Timetable, origin: FeedOrigin, changes: Sequence[TripChange]
    ) -> None:
        offset_s = self.original.days.offset_s(origin.date)
        self.revision.days[timetable] = 0
        listed = (trip.listing for trip in timetable.baseline.trips if trip.listing)
        counted = {(at.row, at.start_s) for at in listed if at.feed == origin.prefix}
        outcomes = defaultdict(list)
        for (routes, window), some in _units(timetable, changes).items():
            starts_s = [change.before.start_s for change in some if change.before]
            if window is None:
                starts_s = [change.trip.start_s for change in some]
                starts_s += [min(starts_s) - AROUND_WINDOW_S, max(starts_s) + AROUND_WINDOW_S]
            else:
                starts_s += [timetable.windows[window][0], timetable.windows[window][1] - 1]
            span_s = min(starts_s) - offset_s, max(starts_s) - offset_s
            ids = {id_.removeprefix(origin.prefix) for id_ in routes}
            departures = self._departures(ids, span_s)
            days, other_days = self._like_days(departures, span_s, origin.date, timetable)
            for others, from_s, until_s, taken in self._claimed:
                days &= (
                    ~taken if others & ids and from_s <= span_s[1] and span_s[0] <= until_s else -1
                )
            self._claimed.append((ids, *span_s, days))
            self._enter(timetable, some, departures, counted, days, offset_s)
            outcomes[window].append(({c.trip.route for c in some}, days, other_days))
        for window, found in outcomes.items():
            self.revision.notes += self._notes(timetable, window, found)

    def _departures(self, lines: set[str] | None, span_s: tuple[float, float]) -> pd.DataFrame:
        """Those of any date, with the `shift` that brings them into the span, at `at_s`."""
        departures = self.original.days.departures
        departures = departures if lines is None else departures[departures.line.isin(lines)]
        back, within_s = np.divmod(departures.start_s - span_s[0], DAY_S)
        departures = departures.assign(shift=-back.astype(int), at_s=(span_s[0] + within_s).round())
        return departures[within_s <= span_s[1] - span_s[0]]

    def _running(self, departures: pd.DataFrame) -> Counter[Days]:
        """How many different departures have each set of dates."""
        by_departure: dict[object, Days] = {}
        columns = (
            departures[name].tolist() for name in ("service_id", "shift", "line", "at_s", "course")
        )
        for service, shift, *key in zip(*columns, strict=True):
            known, days = by_departure.get(tuple(key)), self._days(service, shift)
            by_departure[tuple(key)] = days if known is None else known | days
        return Counter(by_departure.values())

    def _like_days(
        self,
        departures: pd.DataFrame,
        span_s: tuple[float, float],
        date: dt.date,
        timetable: Timetable,
    ) -> tuple[Days, Days]:
        """The dates with the very departures of the planned one, and the others of its kind."""
        services, running = self.services, self._running(departures)
        planned = services.of([date.toordinal()])
        like = every = reduce(or_, running, 0)
        if not every & planned:
            # What is new runs whenever most of the planned date's trips do.
            departures = self._departures(None, span_s)
            weights = {days: n for days, n in self._running(departures).items() if days & planned}
            trips = Counter[int]()
            for days, number in weights.items():
                trips.update(dict.fromkeys(services.ordinals(days).tolist(), number))
            like = every = planned | services.of(
                d for d in trips if 2 * trips[d] > sum(weights.values())
            )
        for days in running:
            like &= days if days & planned else ~days
        if timetable.dates is not None:
            kinds = [services.of(day.toordinal() for day in timetable.dates) & every]
        else:
            # Night trips go by their service day, if that takes in more of them.
            shifts = 0, *departures["shift"].mode()[:1]
            kinds = [services.of_the_same_kind(every, date, int(shift)) for shift in shifts]
        kind = max(kinds, key=lambda days: (days & like).bit_count())
        return like & kind, kind & ~like

    def _enter(
        self,
        timetable: Timetable,
        changes: Sequence[TripChange],
        departures: pd.DataFrame,
        counted: set[Departure],
        days: Days,
        offset_s: float,
    ) -> None:
        revision, shifted = self.revision, cache(lambda shift: later(days, shift))
        changed = {c.before.listing[1:3]: c for c in changes if c.before and c.before.listing}
        alike = defaultdict(list)
        columns = ("trip", "start_s", "service_id", "shift", "line", "at_s", "course")
        for row, start_s, service, shift, *key in zip(
            *(departures[c].tolist() for c in columns), strict=True
        ):
            alike[tuple(key)].append(((row, int(start_s)), service, shift))
        for group in alike.values():
            # Copies of a trip, and its like on other dates, share its fate.
            todays, seen = [own for own, *_ in group if own in counted], Counter[str]()
            for departure, service, shift in group if todays else ():
                like = (
                    departure
                    if departure in counted
                    else todays[min(seen[service], len(todays) - 1)]
                )
                seen[service] += 1
                if like in changed and shifted(shift) & self.services.days(service):
                    revision.edits.setdefault(departure, []).append((shifted(shift), changed[like]))
                    revision.days[timetable] |= shifted(shift)
        for new in (change.after for change in changes if change.after and not change.before):
            start_s = new.start_s - offset_s
            shift = min(new.listing.shift if new.listing else 0, int(start_s // DAY_S))
            trip = new.moved(-offset_s - shift * DAY_S)
            revision.additions += [Addition(timetable, new, trip, shifted(shift))] * bool(days)
            revision.days[timetable] |= shifted(shift)

    def _notes(
        self, timetable: Timetable, window: int | None, found: Sequence[tuple[set[str], Days, Days]]
    ) -> Iterator[str]:
        when = "Other hours" if window is None else "-".join(map(clock, timetable.windows[window]))
        routes, days, other_days = (reduce(or_, column) for column in zip(*found, strict=True))
        if days:
            dates = describe_days(pd.Index(self.services.ordinals(days)))
            yield f"{when}: new trips or times for {count(len(routes), 'route')}, {dates}."
        if other_days:
            ids = sorted(id_ for some, _, others in found if others for id_ in some)
            yield (
                f"{when}: some days have another timetable, which stays as it is: "
                f"{describe_days(pd.Index(self.services.ordinals(other_days)))}. "
                f"Routes: {listing(dict.fromkeys(timetable.routes[id_].name for id_ in ids))}."
            )


def _units(
    timetable: Timetable, changes: Sequence[TripChange]
) -> dict[tuple[frozenset[str], int | None], list[TripChange]]:
    """The changes that hold only together, by their routes and window.

    Trains share their track, and redrawn routes take over from one another.
    """
    routes, running = timetable.routes, {(trip.route, trip.window) for trip in timetable.trips}
    drawn = {c.after.route for c in changes if c.after and c.after.course.is_drawn}
    if drawn:
        drawn |= {id_ for route in drawn for id_ in routes[route].replaces}
        drawn |= {c.trip.route for c in changes if (c.trip.route, c.trip.window) not in running}
    together = {id_: frozenset(drawn) for id_ in drawn}
    for mode in ON_RAILS:
        ids = {
            trip.route
            for trip in timetable.trips
            if trip.timetabled and routes[trip.route].mode == mode
        }
        ids |= drawn if ids & drawn else set()
        together |= dict.fromkeys(ids, frozenset(ids))
    units = defaultdict(list)
    for change in changes:
        trip = change.trip
        units[together.get(trip.route) or frozenset([trip.route]), trip.window].append(change)
    return units
