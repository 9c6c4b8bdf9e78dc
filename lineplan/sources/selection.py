"""Which routes to plan: by agency, mode, route and area."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

from lineplan.core.errors import InputError, listing, raise_problems
from lineplan.core.network import Mode, Route
from lineplan.sources.area import Area
from lineplan.sources.wording import did_you_mean, quoted

# Before a route's id, where another route has the same text as its name.
ID_ONLY = "id:"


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
        if unknown := [mode for mode in self.modes if mode not in get_args(Mode)]:
            known = listing(get_args(Mode))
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
    return typed in (route.id, ID_ONLY + route.id) or typed.casefold() == route.name.casefold()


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
