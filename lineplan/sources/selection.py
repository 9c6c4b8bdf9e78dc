"""Which routes to plan, by agency, mode, route and area, and the network that this leaves."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from lineplan.core.demand import Demand
from lineplan.core.messages import InputError, Note, listing, raise_problems
from lineplan.core.network import PLANNED_MODES, Network, Pattern, Route
from lineplan.core.trips import Trip
from lineplan.core.wording import count, did_you_mean, quoted
from lineplan.sources.area import Area, within
from lineplan.sources.imported import Imported

# Before a route's id, where another route has the same text as its name.
ID_ONLY = "id:"
# What an area leaves of a pattern: the id that it goes by, and its first and last position.
Cut = tuple[str, int, int]


class NothingRuns(InputError):
    """A source has nothing for this selection or period. Among several, that is no fault."""

    def __init__(self, message: str, offered: Sequence[Route] = ()) -> None:
        super().__init__(message)
        self.offered = tuple(offered)


@dataclass(frozen=True)
class Selection:
    """A route must pass each kind of filter, by any one of its values. None given passes all."""

    agencies: tuple[str, ...] = ()  # names or ids
    modes: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()  # ids or names
    area: Area | None = None
    others_fixed: bool = False  # routes that do not pass stay, as they run today

    def __post_init__(self) -> None:
        if unknown := [mode for mode in self.modes if mode not in PLANNED_MODES]:
            known = listing(PLANNED_MODES)
            raise InputError(f"There is no mode {quoted(unknown[0])}. Choose from {known}.")
        if self.others_fixed and not self.filters_routes and self.area is None:
            raise InputError(
                "No route is left out, so none can stay as fixed service. "
                "Choose an agency, mode, route or area to plan."
            )

    @property
    def filters_routes(self) -> bool:
        return bool(self.agencies or self.modes or self.routes)

    @property
    def cutting_area(self) -> Area | None:
        """Where the network ends. If the area alone says what is fixed, the rest must stay."""
        return None if self.others_fixed and not self.filters_routes else self.area

    def plans(self, route: Route) -> bool:
        """Whether it passes the filters other than the area."""
        return (
            (not self.modes or route.mode in self.modes)
            and (not self.agencies or any(_is_agency(typed, route) for typed in self.agencies))
            and (not self.routes or any(_is_route(typed, route) for typed in self.routes))
        )

    def keeps(self, route: Route) -> bool:
        return self.others_fixed or self.plans(route)

    def check_names(self, name: str, offered: Sequence[Route]) -> None:
        """A misspelt name must not pass for a smaller network."""
        agencies = [route.agency for route in offered]
        routes = [route.name for route in offered]
        problems = [
            *_unknown("agency", self.agencies, _is_agency, offered, agencies),
            *_unknown("route", self.routes, _is_route, offered, routes),
        ]
        raise_problems(name, problems)

    def nothing_in(self, name: str, offered: Sequence[Route]) -> NothingRuns:
        given = (("agency", self.agencies), ("mode", self.modes), ("route", self.routes))
        wishes = [f"{kind} {listing(values, 4)}" for kind, values in given if values]
        remedy = f"It has {listing(sorted({route.mode for route in offered})) or 'no'} routes."
        if self.area is not None:
            wishes.append("two stops or more in the area")
            remedy += " In an area, longitude comes before latitude."
        text = f"{name}: no running route has {' and '.join(wishes)}. {remedy} Widen the choice."
        return NothingRuns(text, offered)


def _is_agency(typed: str, route: Route) -> bool:
    return typed.strip().casefold() in {route.agency.casefold(), route.agency_id.casefold()} - {""}


def _is_route(typed: str, route: Route) -> bool:
    typed = typed.strip()
    return any(
        typed in (id_, ID_ONLY + id_) or typed.casefold() == name.casefold()
        for id_, name in ((route.id, route.name), *route.parts)
    )


def _unknown(
    noun: str,
    given: Sequence[str],
    matches: Callable[[str, Route], bool],
    offered: Sequence[Route],
    names: Iterable[str],
) -> Iterable[str]:
    known = list(dict.fromkeys(filter(None, names)))
    for typed in given:
        if not any(matches(typed, route) for route in offered):
            close = [name for name in known if typed.strip().casefold() in name.casefold()]
            hint = did_you_mean(typed, known) or (
                f" Choose from {listing(map(quoted, close or known))}."
                if known
                else " It names none, so leave this filter out."
            )
            yield f"there is no {noun} {quoted(typed)}.{hint}"


def narrowed(imported: Imported, selection: Selection) -> Imported:
    """Readers may have dropped what surely is not wanted. The last word is here."""
    if not selection.filters_routes and selection.area is None:
        return imported
    network = imported.network
    inside = _stops_inside(network, selection.area)
    routes = [route for route in network.routes if selection.keeps(route)]
    cuts: dict[str, Cut] = {}
    if selection.cutting_area is not None:
        routes = [cut for route in routes if (cut := _cut_route(route, inside, cuts)).patterns]
    planned = {
        route.id
        for route in routes
        if selection.plans(route) and any(len(inside & set(p.stops)) > 1 for p in route.patterns)
    }
    stops = {stop for route in routes for pattern in route.patterns for stop in pattern.stops}
    if network.links and not selection.filters_routes:
        stops |= inside  # new lines may use stops that have none today
    if not planned and (network.routes or selection.filters_routes or len(stops) < 2):
        raise selection.nothing_in(network.name, imported.offered)

    smaller = replace(
        network,
        stops=tuple(stop for stop in network.stops if stop.id in stops),
        routes=tuple(routes),
        links=tuple(link for link in network.links if {link.start, link.end} <= stops),
    )
    smaller = replace(smaller, trips=tuple(_trips_left(imported, smaller, selection, cuts)))
    fixed = [route for route in routes if route.id not in planned]
    demand, lost_riders = _demand_at(imported.demand, stops)
    notes = _report(imported, smaller, fixed, lost_riders)
    fixed_ids = tuple(r.id for r in routes if r.id not in planned or r.id in imported.fixed_routes)
    if any(_shortened(network, smaller)):
        # The hours of cut trips are not the timetable's anyway, so none are set apart from them.
        imported = replace(imported, assumed_vehicle_hours=0.0)
    return replace(imported, network=smaller, demand=demand, notes=notes, fixed_routes=fixed_ids)


def _stops_inside(network: Network, area: Area | None) -> set[str]:
    if area is None:
        return set(network.stop_by_id)
    if not network.has_coordinates:
        raise InputError(
            f"{network.name} has no coordinates, so no area can be cut from it. "
            "Add lat and lon to its stops, or give no area."
        )
    lon, lat = np.array([(stop.lon, stop.lat) for stop in network.stops]).T
    return {network.stops[at].id for at in np.flatnonzero(within(area, lon, lat))}


def _trips_left(
    imported: Imported, smaller: Network, selection: Selection, cuts: Mapping[str, Cut]
) -> Iterator[Trip]:
    """A route with no trip starting in the window may still have vehicles out in it."""
    whole = imported.network
    idle = {r.id for r in imported.offered if r.id not in whole.route_by_id and selection.keeps(r)}
    uncut = smaller.route_by_id.keys() - {route.id for route in _shortened(whole, smaller)}
    for trip in whole.trips:
        if (selection.routes and not selection.others_fixed) or selection.cutting_area is not None:
            trip = replace(trip, block="")  # Its vehicle may also work routes that are left out.
        if trip.pattern and trip.pattern in cuts:
            yield trip.cut(*cuts[trip.pattern])
        elif trip.route in uncut or (trip.route in idle and _lies_in(trip, selection.cutting_area)):
            yield trip


def _lies_in(trip: Trip, area: Area | None) -> bool:
    return area is None or bool(within(area, *np.array([trip.origin, trip.destination]).T).all())


def _cut_route(route: Route, inside: Set[str], cuts: dict[str, Cut]) -> Route:
    """Patterns that differed only outside the area become one. Each is entered in `cuts`."""
    alike: dict[object, list[Pattern]] = {}
    for pattern in route.patterns:
        served = sorted(set(range(len(pattern.stops))).difference(pattern.skips))
        at = [position for position in served if pattern.stops[position] in inside]
        if len({pattern.stops[position] for position in at}) > 1:
            cut = _cut(pattern, at[0], at[-1])
            key = cut.stops, cut.direction, cut.two_way, cut.feed_route
            # Only a timetable's trips are split by where they let riders on and off.
            rules = (cut.no_pickup, cut.no_drop_off) if cut.trips else ()
            same = alike.setdefault((key, rules), [])
            same.append(cut)
            cuts[pattern.id] = same[0].id, at[0], at[-1]
    return replace(route, patterns=tuple(map(_merged, alike.values())))


def _cut(pattern: Pattern, first: int, last: int) -> Pattern:
    if (first, last) == (0, len(pattern.stops) - 1):
        return pattern
    return replace(
        pattern,
        stops=pattern.stops[first : last + 1],
        km=pattern.km[first:last],
        minutes=pattern.minutes[first:last],
        kwh=pattern.kwh and pattern.kwh[first:last],
        hold_min=pattern.hold_min and (*pattern.hold_min[first : last - 1], 0.0),
        shapes=pattern.shapes and pattern.shapes[first:last],
        no_pickup=frozenset(at - first for at in pattern.no_pickup if first <= at < last),
        no_drop_off=frozenset(at - first for at in pattern.no_drop_off if first < at <= last),
        skips=tuple(at - first for at in pattern.skips if first < at < last),
    )


def _merged(patterns: list[Pattern]) -> Pattern:
    frequencies = [pattern.frequency for pattern in patterns]
    if len(patterns) == 1 or not any(frequencies):
        return patterns[0]
    by_pattern = [(p.km, p.minutes, p.hold_min or (0.0,) * len(p.km)) for p in patterns]
    weights = [pattern.trips or pattern.frequency for pattern in patterns]
    km, minutes, hold_min = map(tuple, np.average(by_pattern, 0, weights).tolist())
    return replace(
        patterns[0],
        km=km,
        minutes=minutes,
        hold_min=hold_min if any(hold_min) else None,
        frequency=sum(frequencies),
        trips=sum(pattern.trips for pattern in patterns),
        listed_frequency=sum(pattern.listed_frequency for pattern in patterns),
        no_pickup=frozenset.intersection(*(pattern.no_pickup for pattern in patterns)),
        no_drop_off=frozenset.intersection(*(pattern.no_drop_off for pattern in patterns)),
    )


def _demand_at(demand: Demand | None, stops: Set[str]) -> tuple[Demand | None, float]:
    """The demand between the stops that are left, and the riders an hour who are not."""
    if demand is None:
        return None, 0.0
    zones = [replace(z, stops=tuple(s for s in z.stops if s in stops)) for z in demand.zones]
    kept = [at for at, zone in enumerate(zones) if zone.stops or not demand.zones[at].stops]
    riders = demand.riders[np.ix_(kept, kept)]
    smaller = replace(demand, zones=tuple(zones[at] for at in kept), riders=riders)
    return smaller, demand.riders_per_hour - smaller.riders_per_hour


def _report(
    before: Imported, network: Network, fixed: list[Route], lost_riders: float
) -> tuple[Note, ...]:
    text = (
        f"Selected: {len(network.routes) - len(fixed):,} of "
        f"{count(len(before.offered), 'route')} to plan, on a network of "
        f"{count(len(network.stops), 'stop')}."
    )
    if fixed:
        text += f" Fixed as today, and open to riders: {_names(fixed)}."
    notes = [Note("read", text), *before.notes]
    if cut := list(_shortened(before.network, network)):
        text = f"What lies outside the area, of {_names(cut)}."
        notes.append(Note("left out", f"{text} Their vehicles, cost and energy count only inside."))
    if lost_riders > 1e-6:
        text = f"{count(lost_riders, 'rider')} an hour from or to stops outside the selection."
        notes.append(Note("left out", text))
    return tuple(notes)


def _shortened(before: Network, after: Network) -> Iterator[Route]:
    for route in after.routes:
        if route.patterns != before.route_by_id[route.id].patterns:
            yield route


def _names(routes: list[Route]) -> str:
    return f"{count(len(routes), 'route')} ({listing(dict.fromkeys(r.name for r in routes), 6)})"
