"""Links between runs: through running, coupled portions, and timed or limited transfers."""

from collections.abc import Iterable, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from lineplan.assignment.assigner import wait_rule
from lineplan.assignment.graph import Calls, Flags, Floats, Ints, Links, Walks
from lineplan.assignment.walking import waiting_stops
from lineplan.core.network import Network
from lineplan.core.settings import Settings

Amount = Floats | float


class RunOf(NamedTuple):
    route: str
    pattern: str | None  # None for a run that today's timetable lacks, such as a new express
    kept: Set[int] | None = None  # if it is redrawn, the stops where it keeps today's times


def keeps_connections(frequency: Amount, todays: Amount) -> Any:
    """Whether all of today's trips can still leave when they do."""
    multiple: Any = frequency / todays
    return (multiple > 0.5) & (abs((multiple + 0.5) % 1 - 0.5) < 1e-6)


class _Connections(NamedTuple):
    """A network's, as arrays. Those with two rows are for the arrival and the departure."""

    kind: np.ndarray
    visits: np.ndarray  # the pattern's number * stops + stop
    frequencies: Floats  # today's
    one_route: Flags
    minutes: Floats
    walk_min: Floats  # weighted


class Linker:
    """Applies a network's connections, and its rules for single routes, to any set of runs."""

    def __init__(self, network: Network, transfer: Walks, settings: Settings) -> None:
        self.network, self.transfer, self.settings = network, transfer, settings
        self._numbers = {pattern: number for number, pattern in enumerate(network.pattern_by_id)}
        self._connections = self._arrays()
        self._has_connection = np.zeros(len(network.stops), bool)
        self._has_connection[self._connections.visits % len(network.stops)] = True
        # By the arriving route and its stop, then by the departing route and its stop.
        self._least_min: dict[tuple[str, int], dict[tuple[str | None, int], float]] = {}
        stops = network.stop_index
        for rule in network.transfer_rules:
            if rule.from_route is not None and {rule.from_stop, rule.to_stop} <= stops.keys():
                onto = self._least_min.setdefault((rule.from_route, stops[rule.from_stop]), {})
                onto[rule.to_route, stops[rule.to_stop]] = rule.least_min

    def linked(self, calls: Calls, runs: Sequence[RunOf]) -> Calls:
        if not (runs and (len(self._connections.kind) or self._least_min)):
            return calls
        calls = calls._replace(
            boards=calls.boards.copy(),
            transfers=calls.transfers.copy(),
            frequency=calls.frequency.copy(),
        )
        first, last = self._visits(calls, runs)
        parts = (
            self._onward(calls, last[0], first[1]),
            self._limited_transfers(calls, runs),
            self._coupled_portions(calls, *first),
        )
        columns: Iterable[Any] = zip(calls.links, *parts, strict=True)
        joined = (np.concatenate(column).astype(column[0].dtype) for column in columns)
        return calls._replace(links=Links(*joined))

    def _arrays(self) -> _Connections:
        network, stops, patterns = self.network, self.network.stop_index, self.network.pattern_by_id
        route_of = {p.id: route.id for route in network.routes for p in route.patterns}
        known = [
            c
            for c in network.connections
            if {c.from_pattern, c.to_pattern} <= patterns.keys()
            and {c.from_stop, c.to_stop} <= stops.keys()
        ]
        ends = [
            [(c.from_pattern, stops[c.from_stop]) for c in known],
            [(c.to_pattern, stops[c.to_stop]) for c in known],
        ]
        waits_at = waiting_stops(network) if known else np.empty(0, np.int32)
        pairs = (
            (waits_at[start], waits_at[end]) for (_, start), (_, end) in zip(*ends, strict=True)
        )
        return _Connections(
            np.array([c.kind for c in known], str),
            np.array([[self._numbers[p] * len(stops) + at for p, at in end] for end in ends], int),
            np.array([[patterns[pattern].frequency for pattern, _ in end] for end in ends], float),
            np.array([route_of[c.from_pattern] == route_of[c.to_pattern] for c in known], bool),
            np.array([c.minutes for c in known], float),
            np.array([self._walks_from(start).get(end, 0.0) for start, end in pairs], float),
        )

    def _visits(self, calls: Calls, runs: Sequence[RunOf]) -> tuple[Ints, Ints]:
        """The first and the last call for each end of each connection, or -1."""
        numbers = np.array([self._numbers.get(run.pattern or "", -1) for run in runs])
        at = np.flatnonzero(self._has_connection[calls.platform])
        pairs = zip(calls.run[at].tolist(), calls.platform[at].tolist(), strict=True)
        on_time = ((kept := runs[run].kept) is None or stop in kept for run, stop in pairs)
        at = at[np.fromiter(on_time, bool, len(at))]
        visits = numbers[calls.run[at]] * len(self.network.stops) + calls.platform[at]
        # Of several runs on one pattern, such as the way back of a two-way line, the first counts.
        _, firsts, which = np.unique(visits, return_index=True, return_inverse=True)
        visits[calls.run[at] != calls.run[at[firsts]][which]] = -1
        order = visits.argsort(kind="stable")
        first, end = (
            visits[order].searchsorted(self._connections.visits, side) for side in ("left", "right")
        )
        at = np.append(at[order], -1)
        return np.where(first < end, at[first], -1), np.where(first < end, at[end - 1], -1)

    def _onward(self, calls: Calls, call: Ints, to: Ints) -> Links:
        """Through running and timed transfers."""
        kind, _, todays, one_route, minutes, walk_min = self._connections
        # A skipped stop or an area's edge may have taken away either end.
        there = (call > 0) & (to >= 0) & (calls.minutes[call - 1] > 0) & (calls.minutes[to] > 0)
        through = (kind == "through") & (calls.minutes[call] == 0) & (calls.minutes[to - 1] == 0)
        changes = (kind == "timed") & calls.alights[call] & calls.boards[to]
        # A route's vehicles run on into its own next trip at any headway.
        timed = changes | ~one_route
        meet = np.all(keeps_connections(calls.frequency[[call, to]], todays.clip(1e-9)), axis=0)
        kept = there & (through | changes) & (meet | ~timed)

        settings = self.settings
        wait_min = (
            changes * settings.wait_weight * (minutes - walk_min / settings.walk_weight).clip(0)
        )
        minutes = np.where(changes, walk_min + wait_min + settings.transfer_penalty_min, minutes)
        columns = call, to, minutes - calls.hold_min[call], wait_min, changes, timed
        return Links._make(column[kept] for column in columns)

    def _limited_transfers(self, calls: Calls, runs: Sequence[RunOf]) -> Links:
        """Riders whom a rule keeps from some line cannot wait for any, so they pick one."""
        if not self._least_min:
            return calls.links
        rows, settings, factor_min = [], self.settings, wait_rule(self.settings).factor_min
        at_stops = np.isin(calls.platform, [stop for _, stop in self._least_min])
        for call in np.flatnonzero(at_stops & calls.alights).tolist():
            rules = self._least_min.get((runs[calls.run[call]].route, calls.platform[call]))
            if rules is None:
                continue
            calls.transfers[call] = False
            fixed_min = settings.transfer_penalty_min - calls.hold_min[call]
            for stop, walk_min in self._walks_from(calls.stop[call]).items():
                for to in calls.at_stop[calls.stop_start[stop] : calls.stop_start[stop + 1]]:
                    least_min = rules.get((runs[calls.run[to]].route, calls.platform[to]), 0.0)
                    if calls.boards[to] and least_min < np.inf:
                        on_foot_min = max(walk_min, settings.walk_weight * least_min)
                        wait_min = factor_min / calls.frequency[to]
                        rows.append((call, to, fixed_min + on_foot_min + wait_min, wait_min, 1, 0))
        return Links._make(np.array(rows, float).reshape(-1, 6).T)

    def _coupled_portions(self, calls: Calls, one: Ints, other: Ints) -> Links:
        """One vehicle is one chance to board: riders board the rarer portion, and move along it."""
        kept = (self._connections.kind == "coupled") & (one >= 0) & (other >= 0)
        kept &= (calls.minutes[one] > 0) & (calls.minutes[other] > 0)
        pairs = np.sort([one[kept], other[kept]], axis=0)
        rarer, to = np.where(
            calls.frequency[pairs[0]] <= calls.frequency[pairs[1]], pairs, pairs[::-1]
        )
        together = calls.boards[rarer] & (calls.stop[rarer + 1] == calls.stop[to + 1])
        rarer, to = rarer[together], to[together]

        alone = calls.frequency.copy()
        np.minimum.at(alone, to, calls.frequency[to] - calls.frequency[rarer])
        calls.boards[alone < 1e-9] = False
        np.copyto(calls.frequency, alone, where=alone >= 1e-9)
        later_min, no = calls.hold_min[to + 1] - calls.hold_min[rarer + 1], np.zeros(len(to), bool)
        return Links(rarer + 1, to + 1, later_min, np.zeros(len(to)), changes=no, timed=no)

    def _walks_from(self, stop: int) -> dict[int, float]:
        walks = slice(self.transfer.start[stop], self.transfer.start[stop + 1])
        return dict(
            zip(self.transfer.to[walks].tolist(), self.transfer.minutes[walks], strict=True)
        )
