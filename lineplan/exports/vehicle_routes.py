"""Blocks or periodic vehicle routes, and the timetable that goes with them, as CSV tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from lineplan.core.network import Network
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.schedule import departures
from lineplan.core.timetable import Timetable
from lineplan.core.wording import line_name
from lineplan.exports.files import csv_text

Row = list[str | float]

ROUTE_COLUMNS = (
    *("vehicle_route", "vehicles", "interval_min", "leg", "kind", "route", "line"),
    *("from_id", "from", "to_id", "to", "start_min", "end_min", "layover_min", "km"),
)
TIMETABLE_COLUMNS = ("route", "line", "trip", "repeats_min", "to", "stop_id", "stop", "minute")


def leg_kind(leg: Leg) -> str:
    """Scripts read these words, so a deadhead stays an "empty run" here."""
    if leg.line is not None:
        return "trip"
    return "empty run (estimated)" if leg.estimated else "empty run"


def vehicle_routes_csv(
    network: Network, lines: Iterable[Line], routes: Sequence[VehicleRoute]
) -> str:
    """A row per leg, with the first vehicle's times. Each further one follows an interval later."""
    names = {line.id: line_name(network, line) for line in lines}
    rows: list[Row] = []
    for number, route in enumerate(routes, 1):
        again_min = route.legs[0].start_min + route.vehicles * route.interval_min
        next_starts = [*(leg.start_min for leg in route.legs[1:]), again_min]
        for at, (leg, next_min) in enumerate(zip(route.legs, next_starts, strict=True), 1):
            start, end = (network.stop_by_id[leg.path[side]] for side in (0, -1))
            row: Row = [number, route.vehicles, route.interval_min, at, leg_kind(leg)]
            row += [names.get(leg.line or "", ""), leg.line or "", start.id, start.name, end.id]
            rows.append(
                [*row, end.name, leg.start_min, leg.end_min, next_min - leg.end_min, leg.km]
            )
    return csv_text(ROUTE_COLUMNS, rows)


def timetable_csv(network: Network, lines: Iterable[Line], routes: Sequence[VehicleRoute]) -> str:
    """A row per trip and stop served: the minute of departure, and at the last stop of arrival."""
    rows: list[Row] = []
    for line in lines:
        serving = [route for route in routes if any(leg.line == line.id for leg in route.legs)]
        repeats_min = max((route.interval_min for route in serving), default=0.0)
        for (line_id, path), trips in departures(serving, repeats_min).items():
            for number, (start_min, leg) in enumerate(trips if line_id == line.id else (), 1):
                head: Row = [line_name(network, line), line.id, number, repeats_min]
                head.append(network.stop_by_id[path[-1]].name)
                for stop, minute in _calls(network, line, leg):
                    rows.append([*head, stop, network.stop_by_id[stop].name, start_min + minute])
    return csv_text(TIMETABLE_COLUMNS, rows)


def _calls(network: Network, line: Line, leg: Leg) -> Iterator[tuple[str, float]]:
    """What a line saves by skipping stops is spread over the whole trip."""
    pattern, last, skips = line.pattern_in(network), len(line.path) - 1, set(line.skips)
    if leg.path != line.path:
        pattern, skips = pattern.reversed(), {last - at for at in skips}
    running_min = leg.end_min - leg.start_min
    pace = running_min / sum(pattern.minutes) if skips else 1.0
    for at, minute in enumerate(accumulate(pattern.minutes, initial=0.0)):
        if at not in skips:
            yield leg.path[at], running_min if at == last else min(pace * minute, running_min)


def blocks_csv(day: Timetable) -> str:
    """A row per trip and deadhead in the window. Each block is one vehicle, and does not repeat."""
    (start_s, end_s), rows = day.windows[0], list[Row]()
    blocks = (block for block in day.blocks if block.start_s < end_s and block.end_s > start_s)
    for number, block in enumerate(blocks, 1):
        legs: list[tuple[list[str], list[str], float, float, float]] = []
        for at, trip in enumerate(block.trips):
            stops = trip.course.stops
            about = ["trip", day.routes[trip.route].name, trip.line or ""]
            legs.append((about, [stops[0], stops[-1]], trip.start_s, trip.end_s, trip.km))
            if at < len(block.deadheads) and (run := block.deadheads[at]).km:
                ends = [stops[-1], block.trips[at + 1].course.stops[0]]
                about = ["empty run (estimated)", "", ""]
                legs.append((about, ends, trip.end_s, trip.end_s + run.seconds, run.km))
        next_s = [*(leg[2] for leg in legs[1:]), block.end_s]
        pairs = zip(legs, next_s, strict=True)
        inside = [(leg, then_s) for leg, then_s in pairs if leg[2] < end_s and then_s > start_s]
        for at, ((about, ends, from_s, until_s, km), then_s) in enumerate(inside, 1):
            places = [cell for stop in ends for cell in (stop, day.stops[stop].name)]
            minutes = (from_s - start_s) / 60, (until_s - start_s) / 60, (then_s - until_s) / 60
            rows.append([number, 1, "", at, *about, *places, *minutes, km])
    return csv_text(ROUTE_COLUMNS, rows)


def trips_csv(day: Timetable) -> str:
    """As `timetable_csv`, for the trips that start in the window."""
    rows, numbers = list[Row](), Counter[str | None]()
    for trip in sorted(day.trips_in(0), key=lambda trip: (trip.route, trip.line or "")):
        numbers[trip.line] += 1
        head: Row = [day.routes[trip.route].name, trip.line or "", numbers[trip.line], ""]
        head.append(day.stops[trip.course.stops[-1]].name)
        minutes = ((trip.start_s - day.windows[0][0] + trip.departures_s) / 60).tolist()
        for at, stop in enumerate(trip.course.stops):
            rows += [[*head, stop, day.stops[stop].name, minutes[at]]] * (at not in trip.skips)
    return csv_text(TIMETABLE_COLUMNS, rows)
