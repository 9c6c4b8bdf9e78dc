"""Links between runs: through running, coupled portions, and timed or limited transfers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lineplan.assignment.assigner import wait_rule
from lineplan.assignment.graph import Calls, Link, Walks, links_of
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.core.transfers import Connection


class RunOf(NamedTuple):
    route: str
    pattern: str | None  # None for a run that today's timetable lacks, such as a new express


def keeps_connections(frequency: float, todays_frequency: float) -> bool:
    """Whether every one of today's trips can still leave when it does."""
    multiple = frequency / todays_frequency if todays_frequency else 0.0
    return multiple > 0.5 and math.isclose(multiple, round(multiple), abs_tol=1e-6)


class Linker:
    """Applies a network's connections, and its rules for single routes, to any set of runs."""

    def __init__(self, network: Network, transfer: Walks, settings: Settings) -> None:
        self.network, self.transfer, self.settings = network, transfer, settings
        stops, patterns = network.stop_index, network.pattern_by_id
        self.connections = [
            connection
            for connection in network.connections
            if {connection.from_pattern, connection.to_pattern} <= patterns.keys()
            and {connection.from_stop, connection.to_stop} <= stops.keys()
        ]
        # By the arriving route and its stop, then by the departing route and its stop.
        self.least_min: dict[tuple[str, int], dict[tuple[str | None, int], float]] = {}
        for rule in network.transfer_rules:
            if rule.from_route is not None and {rule.from_stop, rule.to_stop} <= stops.keys():
                onto = self.least_min.setdefault((rule.from_route, stops[rule.from_stop]), {})
                onto[rule.to_route, stops[rule.to_stop]] = rule.least_min
        self._walks: dict[int, dict[int, float]] = {}

    def linked(self, calls: Calls, runs: Sequence[RunOf]) -> Calls:
        if not (self.connections or self.least_min):
            return calls
        calls = calls._replace(
            boards=calls.boards.copy(),
            transfers=calls.transfers.copy(),
            frequency=calls.frequency.copy(),
        )
        visits = _Visits(calls, runs, self.network)
        links = [*self._connections(calls, runs, visits), *self._limited_transfers(calls, runs)]
        links += self._coupled_portions(calls, visits)
        return calls._replace(links=links_of(links))

    def _connections(
        self, calls: Calls, runs: Sequence[RunOf], visits: "_Visits"
    ) -> Iterator[Link]:
        for connection in self.connections:
            arrivals = visits.at(connection.from_pattern, connection.from_stop)
            departures = visits.at(connection.to_pattern, connection.to_stop)
            if connection.kind == "coupled" or not (arrivals and departures):
                continue
            call, to = arrivals[-1], departures[0]
            ends_there = connection.kind != "through" or calls.minutes[call] == 0
            if not (calls.minutes[call - 1] > 0 and calls.minutes[to] > 0 and ends_there):
                continue  # an area's edge has cut off the hop before or after
            # A route's vehicles run on into its own next trip at any headway.
            one_route = runs[calls.run[call]].route == runs[calls.run[to]].route
            timed = connection.kind == "timed" or not one_route
            if timed and not self._still_meet(
                connection, calls.frequency[call], calls.frequency[to]
            ):
                continue
            if connection.kind == "through":
                minutes = connection.minutes - calls.hold_min[call]
                yield Link(call, to, minutes, 0.0, changes=False, timed=timed)
            elif calls.alights[call] and calls.boards[to]:
                walk_min = self._walks_from(calls, call).get(calls.stop[to], 0.0)
                spare_min = max(connection.minutes - walk_min / self.settings.walk_weight, 0)
                yield self._change(
                    calls, call, to, walk_min, self.settings.wait_weight * spare_min, True
                )

    def _still_meet(self, connection: Connection, arriving: float, departing: float) -> bool:
        patterns = self.network.pattern_by_id
        return keeps_connections(
            arriving, patterns[connection.from_pattern].frequency
        ) and keeps_connections(departing, patterns[connection.to_pattern].frequency)

    def _limited_transfers(self, calls: Calls, runs: Sequence[RunOf]) -> Iterator[Link]:
        """Riders whom a rule keeps from some line cannot wait for any, so they pick one."""
        factor_min = wait_rule(self.settings).factor_min
        at_stops = np.isin(calls.platform, [stop for _, stop in self.least_min])
        for call in np.flatnonzero(at_stops).tolist():
            rules = self.least_min.get((runs[calls.run[call]].route, calls.platform[call]))
            if not (rules and calls.alights[call]):
                continue
            calls.transfers[call] = False
            for stop, walk_min in self._walks_from(calls, call).items():
                for to in calls.at_stop[calls.stop_start[stop] : calls.stop_start[stop + 1]]:
                    least_min = rules.get((runs[calls.run[to]].route, calls.platform[to]), 0.0)
                    if calls.boards[to] and least_min < np.inf:
                        on_foot_min = max(walk_min, self.settings.walk_weight * least_min)
                        wait_min = factor_min / calls.frequency[to]
                        yield self._change(calls, call, to, on_foot_min, wait_min, False)

    def _coupled_portions(self, calls: Calls, visits: "_Visits") -> list[Link]:
        """One vehicle is one chance to board: riders board the rarer portion, and move along it."""
        links, shared = [], np.zeros(len(calls.stop))
        for connection in self.connections:
            if connection.kind != "coupled":
                continue
            for one in visits.at(connection.from_pattern, connection.from_stop):
                for other in visits.at(connection.to_pattern, connection.to_stop):
                    rarer, to = sorted((one, other), key=lambda at: (calls.frequency[at], at))
                    goes_on = calls.minutes[rarer] > 0 and calls.minutes[to] > 0
                    if (
                        goes_on
                        and calls.boards[rarer]
                        and calls.stop[rarer + 1] == calls.stop[to + 1]
                    ):
                        shared[to] = max(shared[to], calls.frequency[rarer])
                        later_min = calls.hold_min[to + 1] - calls.hold_min[rarer + 1]
                        links.append(Link(rarer + 1, to + 1, later_min, 0.0, False, False))
        alone = calls.frequency - shared
        calls.boards[alone < 1e-9] = False
        calls.frequency[alone >= 1e-9] = alone[alone >= 1e-9]
        return links

    def _change(
        self, calls: Calls, call: int, to: int, walk_min: float, wait_min: float, timed: bool
    ) -> Link:
        minutes = walk_min + wait_min + self.settings.transfer_penalty_min - calls.hold_min[call]
        return Link(call, to, minutes, wait_min, changes=True, timed=timed)

    def _walks_from(self, calls: Calls, call: int) -> dict[int, float]:
        stop = int(calls.stop[call])
        if stop not in self._walks:
            walks = np.flatnonzero(self.transfer.to == stop)
            ends = np.searchsorted(self.transfer.start, walks, side="right") - 1
            self._walks[stop] = dict(zip(ends.tolist(), self.transfer.minutes[walks], strict=True))
        return self._walks[stop]


class _Visits:
    """The calls of each pattern's run at a stop."""

    def __init__(self, calls: Calls, runs: Sequence[RunOf], network: Network) -> None:
        self._calls, self._stop_index = calls, network.stop_index
        self._runs: dict[str | None, list[int]] = defaultdict(list)
        for number, run in enumerate(runs):
            self._runs[run.pattern].append(number)
        self._found: dict[tuple[str, str], list[int]] = {}

    def at(self, pattern: str, stop: str) -> list[int]:
        if (pattern, stop) not in self._found:
            starts, platform = self._calls.run_start, self._calls.platform
            self._found[pattern, stop] = [
                int(starts[run] + at)
                for run in self._runs[pattern][:1]
                for at in np.flatnonzero(
                    platform[starts[run] : starts[run + 1]] == self._stop_index[stop]
                )
            ]
        return self._found[pattern, stop]
