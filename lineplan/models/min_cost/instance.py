"""A problem as the minimal-cost models read it: two-way links, riders, and one vehicle type.

A `Path` is a two-way line. One that runs three times an hour is listed thrice.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lineplan.core import Flags, Floats, Ints
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.vehicle import Vehicle
from lineplan.evaluation.fleet import vehicles_for
from lineplan.evaluation.pool import require_links, riders_between_stops
from lineplan.models.min_cost.evaluator import check_turnaround
from lineplan.network.paths import Path

PERIOD_MIN = 60.0
# Every step of the search takes shortest paths between all stops, and so does the evaluator.
MOST_STOPS = 600


@dataclass(frozen=True, eq=False)
class Instance:
    """Link e joins the stops `ends[e]`. Its arcs are e, in that order, and e + links, backwards."""

    stops: tuple[str, ...]
    ends: Ints
    km: Floats
    minutes: Floats  # the paper's L_drive + L_wait
    riders: Floats
    vehicle_name: str
    vehicle: Vehicle
    dwell_min: float
    turnaround_min: float

    @property
    def links(self) -> range:
        return range(len(self.km))

    @property
    def tails(self) -> Ints:
        return self.ends.T.ravel()

    @property
    def heads(self) -> Ints:
        return self.ends[:, ::-1].T.ravel()

    @cached_property
    def origins(self) -> list[int]:
        return np.flatnonzero(self.riders.any(axis=1)).tolist()

    @cached_property
    def link_at(self) -> list[dict[int, int]]:
        """Per stop, the link to each of its neighbours."""
        found: list[dict[int, int]] = [{} for _ in self.stops]
        for link, (a, b) in enumerate(self.ends.tolist()):
            found[a][b] = found[b][a] = link
        return found

    @cached_property
    def tied(self) -> Flags:
        """The largest set of stops that riders tie together, so that links in use must join it."""
        group = connected_components(csr_array(self.riders), directed=False)[1]
        return np.asarray(group == np.bincount(group).argmax())

    @property
    def most_trips(self) -> int:
        """So many trips an hour hold all riders at once.

        HiGHS prepares a table for each whole-number variable, in a time that grows with the square
        of its range and ignores the time limit. So the variables are given limits.
        """
        return max(math.ceil(self.riders.sum() / self.vehicle.capacity), 1)

    @property
    def turning_min(self) -> float:
        """What a trip takes beyond its links: the turnaround replaces its last dwell."""
        return self.turnaround_min - self.dwell_min

    @cached_property
    def link_cost(self) -> Floats:
        """Of one round trip an hour, before vehicles are rounded up."""
        hours = self.minutes / PERIOD_MIN
        return 2 * (self.vehicle.cost_per_km * self.km + self.vehicle.cost_per_vehicle_hour * hours)

    def turning_everywhere(self) -> "Instance":
        """Definition 6: Model 1 of this instance is Model 1* of the original."""
        return replace(self, minutes=self.minutes + self.turning_min, dwell_min=self.turnaround_min)

    def turning_in_steps(self) -> "Instance":
        """The same Model 2*, with a turnaround for which Model 2 is a closer bound on it.

        If round trips over links and the period all come in steps of 12 min, then turning for
        2 min takes as many vehicles as turning for 12.
        """
        seconds = 120 * self.minutes
        if not np.allclose(seconds, seconds.round(), rtol=0, atol=1e-9):
            return self
        step_min = math.gcd(round(60 * PERIOD_MIN), *map(round, seconds.tolist())) / 60
        turning_min = step_min * math.ceil(2 * self.turning_min / step_min - 1e-9) / 2
        return replace(self, turnaround_min=self.dwell_min + turning_min)

    def links_of(self, path: Path) -> list[int]:
        return [self.link_at[a][b] for a, b in pairwise(path)]

    def round_trip_min(self, path: Path) -> float:
        """(4) and (5) for both directions."""
        return 2 * (float(self.minutes[self.links_of(path)].sum()) + self.turning_min)

    def frequencies(self, lines: Iterable[Path]) -> Ints:
        used = [link for path in lines for link in self.links_of(path)]
        return np.bincount(np.array(used, np.intp), minlength=len(self.km))

    def fewest_lines(self, frequencies: Ints) -> int:
        """A line ends wherever a trip over a link finds none over another link to go on as."""
        trips, busiest = np.tile(frequencies, 2), np.zeros(len(self.stops), np.intp)
        np.maximum.at(busiest, self.tails, trips)
        total = np.bincount(self.tails, trips, len(self.stops))
        return int(np.maximum(2 * busiest - total, total % 2).sum()) // 2

    def cost(self, frequencies: Ints, vehicles: int) -> float:
        km = 2 * float(self.km @ frequencies)
        return self.vehicle.cost_per_vehicle_hour * vehicles + self.vehicle.cost_per_km * km

    def pooled_cost(self, frequencies: Ints, lines: int = 0) -> float:
        """(9) and (10), or with the number of lines (14) and (15)."""
        busy_min = 2 * (float(self.minutes @ frequencies) + lines * self.turning_min)
        return self.cost(frequencies, vehicles_for(busy_min))

    def parts(self, frequencies: Ints | None = None) -> Ints:
        """Per stop, the number of its connected part, over all links or over those in use."""
        ends = self.ends if frequencies is None else self.ends[frequencies > 0]
        graph = csr_array((np.ones(len(ends)), tuple(ends.T)), (len(self.stops),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    @cached_property
    def bridges(self) -> dict[int, Flags]:
        """The links that have no way round them, each with the stops on one of its sides."""
        found = {}
        for link, (a, b) in enumerate(self.ends.tolist()):
            part = self.parts((np.arange(len(self.km)) != link).astype(np.intp))
            if part[a] != part[b]:
                found[link] = part == part[a]
        return found

    def stranded(self) -> list[tuple[str, str]]:
        """The trips between stops that no links join."""
        part = self.parts()
        apart = (self.riders > 0) & (part[:, None] != part[None, :])
        return [(self.stops[a], self.stops[b]) for a, b in np.argwhere(apart)]


def read_instance(problem: Problem) -> Instance:
    """Lines run both ways, so a link counts only if there is one back. The two are averaged."""
    network, settings = problem.network, problem.settings
    require_links(network)
    if len(network.stops) > MOST_STOPS:
        raise InputError(
            f"The min-cost model copes with about {MOST_STOPS} stations, and this network has "
            f"{len(network.stops):,}. Use the city model, or keep only a part of the network."
        )
    if settings.layover_share:
        raise InputError(
            f"layover_share = {settings.layover_share:g}: in the min-cost model every trip has the "
            "same turnaround. Set layover_share = 0 and raise turnaround_min instead."
        )
    types = Counter(settings.vehicle_name(route) for route in network.routes)
    name = types.most_common(1)[0][0] if types else settings.mode_vehicle["bus"]
    dwell_min = check_turnaround(settings, name)

    index, between = network.stop_index, network.link_between
    pairs = sorted((a, b) for a, b in between if index[a] < index[b] and (b, a) in between)
    both = [(between[a, b], between[b, a]) for a, b in pairs]
    return Instance(
        stops=tuple(stop.id for stop in network.stops),
        ends=np.array([(index[a], index[b]) for a, b in pairs], np.intp).reshape(-1, 2),
        km=np.array([sum(link.km for link in two) / 2 for two in both]),
        minutes=np.array([sum(max(link.minutes, dwell_min) for link in two) / 2 for two in both]),
        riders=riders_between_stops(problem),
        vehicle_name=name,
        vehicle=settings.vehicle(name),
        dwell_min=dwell_min,
        turnaround_min=settings.turnaround_min,
    )
