"""What is said of vehicle routes, the same on a terminal and in the app."""

from collections.abc import Mapping, Sequence

from lineplan.core.errors import listing
from lineplan.core.network import Network
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.schedule import Schedules, count_vehicles, empty_km, hourly_cost
from lineplan.core.settings import Settings
from lineplan.views.panels import cards
from lineplan.views.words import counted, line_name, signed

UNEVEN = "The timetable follows from the vehicles, so headways may be uneven."


def interlining_summary(found: Schedules) -> str:
    shared, apart = count_vehicles(found.interlined), count_vehicles(found.separate)
    claim = "" if found.is_optimal else " (best found)"
    return (
        f"{counted(shared, 'vehicle')} with interlining{claim}, and {apart:,} if each stays on "
        f"its own route. {UNEVEN}"
    )


def interlining_cards(found: Schedules, lines: Mapping[str, Line], settings: Settings) -> str:
    def card(label: str, routes: Sequence[VehicleRoute]) -> tuple[str, str, str]:
        note = f"{empty_km(routes):,.1f} km an hour run empty"
        return label, counted(count_vehicles(routes), "vehicle"), note

    apart, shared = (
        hourly_cost(own, lines, settings) for own in (found.separate, found.interlined)
    )
    claim = "the cheapest possible" if found.is_optimal else "best found"
    change = f"cost {signed(shared - apart)} an hour" if round(shared - apart) else "the same cost"
    saving = f"{change}; {claim}"
    return cards(
        [
            card("Each vehicle on one route", found.separate),
            card("With interlining", found.interlined),
            ("Interlining saves", counted(found.vehicles_saved, "vehicle"), saving),
        ]
    )


def vehicle_route_text(network: Network, lines: Mapping[str, Line], route: VehicleRoute) -> str:
    names = {line_name(network, lines[leg.line]) for leg in route.legs if leg.line is not None}
    in_order = sorted(names, key=lambda name: (len(name), name))
    return f"{counted(route.vehicles, 'vehicle')} on {listing(in_order)}"


def empty_run_text(leg: Leg) -> str:
    return f"Empty run, {leg.km:,.1f} km" + (" (estimated)" if leg.estimated else "")
