"""Running times and departures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from data.town.landscape import CENTRE
from data.town.network import Hop, Network, stops_along, turned
from data.town.routes import Route

STOP_S = 20  # braking, doors and pulling away
CLOCK_FACE_MIN = (4, 5, 6, 7.5, 10, 12, 15, 20, 30, 60)

# From and to which hour, and how many steps on the clock face the headway is above the peak's.
# Each span lasts whole hours, so that every headway fits it.
DAY_PLANS = {
    "weekday": ((5.5, 6.5, 3), (6.5, 9.5, 0), (9.5, 15.5, 2), (15.5, 18.5, 0), (18.5, 23.5, 3)),
    "weekend": ((6.5, 9.5, 4), (9.5, 18.5, 2), (18.5, 23.5, 4)),
}


@dataclass(frozen=True)
class Span:
    start_s: int
    end_s: int
    headway_s: int


@dataclass(frozen=True)
class Pattern:
    """One stop sequence of a route."""

    route: Route
    direction: int
    hops: list[Hop]
    is_short: bool = False
    lead_s: int = 0  # how long a full-length bus needs to reach this pattern's first stop

    @property
    def id(self) -> str:
        return f"{self.route.number}-{self.direction}{'-short' if self.is_short else ''}"

    def spans(self, service: str) -> Iterator[Span]:
        peak_step = CLOCK_FACE_MIN.index(self.route.peak_headway_min)
        for start_h, end_h, steps in DAY_PLANS[service]:
            step = min(peak_step + steps, len(CLOCK_FACE_MIN) - 1)
            headway_s, shift_s = round(60 * CLOCK_FACE_MIN[step]), 0
            if self.route.short_turn and steps == 0:
                # In the peaks, short and full-length buses take turns on the shared part.
                shift_s = (self.lead_s + headway_s) % (2 * headway_s) if self.is_short else 0
                headway_s *= 2
            elif self.is_short:
                continue
            yield Span(round(3600 * start_h) + shift_s, round(3600 * end_h) + shift_s, headway_s)


def running_s(hop: Hop) -> int:
    """Traffic is slowest in the old town and on minor roads."""
    outskirts = min(1.0, math.dist(hop.points.mean(axis=0), CENTRE) / 2.5)
    speed_kph = 24 + (17 if hop.on_avenue else 10) * outskirts
    return round(3600 * hop.km / speed_kph) + STOP_S


def patterns(network: Network) -> Iterator[Pattern]:
    for route, hops in network.ways.items():
        yield Pattern(route, 0, hops)
        yield Pattern(route, 1, turned(hops))
        if route.short_turn:
            turn = [stop.name for stop in stops_along(hops)].index(route.short_turn)
            lead_s = sum(map(running_s, hops[turn:]))
            yield Pattern(route, 0, hops[:turn], is_short=True)
            yield Pattern(route, 1, turned(hops[:turn]), is_short=True, lead_s=lead_s)
