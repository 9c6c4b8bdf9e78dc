"""What a timetable says about getting from one vehicle, or one trip, to the next.

Both kinds name stops and patterns by id. One that names something which the network lacks, as
after a selection, has no effect.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class TransferRule:
    """A change between two stops, in this order, is open however far apart they are.

    It takes the walk or `least_min`, whichever is longer, and is forbidden if that is infinite.
    Only a rule that forbids may name routes; it then holds for those alone.
    """

    from_stop: str
    to_stop: str
    least_min: float = 0.0
    from_route: str | None = None
    to_route: str | None = None

    def renamed(self, prefix: str, stop_ids: Mapping[str, str]) -> "TransferRule":
        start, end = (stop_ids.get(stop, stop) for stop in (self.from_stop, self.to_stop))
        routes = (route and prefix + route for route in (self.from_route, self.to_route))
        return TransferRule(start, end, self.least_min, *routes)


@dataclass(frozen=True)
class Connection:
    """Riders who reach `from_stop` on one pattern leave `to_stop` on another, `minutes` later.

    "through": the vehicle runs on as the other pattern, and they stay aboard.
    "coupled": the two patterns are portions of one vehicle from this stop to the next.
    "timed": they change to a vehicle that waits for them.
    """

    kind: Literal["through", "coupled", "timed"]
    from_pattern: str
    to_pattern: str
    from_stop: str
    to_stop: str
    minutes: float = 0.0

    def renamed(self, prefix: str, stop_ids: Mapping[str, str]) -> "Connection":
        start, end = (stop_ids.get(stop, stop) for stop in (self.from_stop, self.to_stop))
        patterns = prefix + self.from_pattern, prefix + self.to_pattern
        return Connection(self.kind, *patterns, start, end, self.minutes)
