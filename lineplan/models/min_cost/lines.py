"""Solve Models 2 and 2*: split Model 1's load into lines, then improve on them."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from lineplan.core import Ints
from lineplan.core.deadline import Deadline
from lineplan.evaluation.fleet import vehicles_for
from lineplan.models.min_cost.carrying import Trees
from lineplan.models.min_cost.formulation import (
    build_line_ends,
    build_line_pure,
    build_lines,
    simple_paths,
)
from lineplan.models.min_cost.instance import PERIOD_MIN, Instance
from lineplan.models.min_cost.load import Load, fits_flows
from lineplan.network.paths import Path, joined_ends
from lineplan.solver.highs import minimise, reaches, whole_values

# What counts, and a finer figure that shows the way towards less of it.
Price = Callable[[Counter[Path]], tuple[int, float]]

STEPS_PER_HOP = 300
MOST_STEPS = 30_000
FIRST_WARMTH = 0.15
# Left free, a busy network ends up with a different line for every trip. Nobody could read that
# plan, and routing its riders takes minutes. So a split may add only a few kinds of line.
FEW_KINDS, MORE_KINDS = 16, 2

MOST_PATHS = 5_000


def long_lines(instance: Instance, frequencies: Ints) -> list[Path]:
    """Take the busiest link and extend it both ways over the busiest links, until none is left."""
    left, lines = frequencies.copy(), []
    while left.any():
        path = instance.ends[left.argmax()].tolist()
        for _ in range(2):
            while onward := [
                (left[link], stop)
                for stop, link in instance.link_at[path[-1]].items()
                if left[link] and stop not in path
            ]:
                path.append(max(onward)[1])
            path.reverse()
        links = instance.links_of(tuple(path))
        copies = int(left[links].min())
        left[links] -= copies
        lines += [_forwards(tuple(path))] * copies
    return lines


def ends_joined(lines: Sequence[Path]) -> Iterator[list[Path]]:
    """The lines, and then with ever more of them cut, until the ends of all that touch meet."""
    now = list(lines)
    while True:
        yield now
        part = _parts(now)
        at_stop: dict[int, dict[int, int]] = defaultdict(dict)
        for number, line in enumerate(now):
            for stop in line[1:-1]:
                if part[line[0]] != part.get(stop):
                    at_stop[stop][part[line[0]]] = number
        # Where a line ends already, one cut joins two parts; elsewhere it takes two.
        meetings = [stop for stop, ending in at_stop.items() if len(ending) + (stop in part) > 1]
        if not meetings:
            return
        stop = max(meetings, key=lambda stop: (stop in part, len(at_stop[stop])))
        cut = [now[number] for number in at_stop[stop].values()][: 2 - (stop in part)]
        now = now.copy()
        for line in cut:
            now.remove(line)
            now += [_forwards(line[: line.index(stop) + 1]), _forwards(line[line.index(stop) :])]


def recombine(
    lines: Sequence[Path], price: Price, deadline: Deadline, enough: int = -1
) -> list[Path]:
    """Anneal: cut two lines at a stop that they share, and join the halves crosswise.

    With a single stop as the second line this is a split, and at two lines' ends a merger.
    """
    chance, now = random.Random(0), Counter(lines)
    best, best_price = now, price(now)
    now_price, steps = best_price, min(STEPS_PER_HOP * sum(map(len, lines)), MOST_STEPS)
    most_kinds = max(len(now) + MORE_KINDS, FEW_KINDS)
    for step in range(steps):
        if best_price[0] <= enough or deadline.is_over():
            break
        tried = _crossed(now, chance)
        if tried is None or len(tried) > most_kinds:
            continue
        new = price(tried)
        if sum(new) <= sum(now_price) + FIRST_WARMTH * (1 - step / steps) * chance.expovariate(1):
            now, now_price = tried, new
            if new < best_price:
                best, best_price = tried, new
    return list(best.elements())


def _crossed(lines: Counter[Path], chance: random.Random) -> Counter[Path] | None:
    """One copy of two lines, or all that they have in common. None if one would loop."""
    first = chance.choice(list(lines))
    stop = chance.choice(first if chance.random() < 0.5 else (first[0], first[-1]))
    sharing = [line for line in lines if stop in line and line != first]
    taken = [first, chance.choice(sharing)] if sharing and chance.random() < 0.9 else [first]
    second = taken[1][:: chance.choice((1, -1))] if taken[1:] else (stop,)
    i, j = first.index(stop), second.index(stop)
    crossed = first[:i] + second[j:], second[:j] + first[i:]
    if any(len(set(line)) < len(line) for line in crossed):
        return None
    copies, changed = chance.choice((1, min(lines[line] for line in taken))), lines.copy()
    for line in taken:
        changed[line] -= copies
    for line in crossed:
        changed[_forwards(line)] += copies * (len(line) > 1)
    return +changed


def line_count(lines: Counter[Path]) -> tuple[int, float]:
    """Model 2's price. A short line is the nearest to being merged away."""
    return lines.total(), 0.3 * sum(copies * len(line) ** 0.5 for line, copies in lines.items())


def line_pure_vehicles(instance: Instance) -> Price:
    """Model 2*'s price. A vehicle with little to do is the nearest to being saved."""

    @cache
    def of_line(line: Path) -> tuple[int, float]:
        minutes = instance.round_trip_min(line)
        vehicles = vehicles_for(minutes)
        return vehicles, -0.9 * (vehicles - minutes / PERIOD_MIN) ** 2

    def price(lines: Counter[Path]) -> tuple[int, float]:
        priced = [(copies, *of_line(line)) for line, copies in lines.items()]
        return sum(n * whole for n, whole, _ in priced), sum(n * idle for n, _, idle in priced)

    return price


def shared_vehicles(instance: Instance) -> Price:
    """Model 3's price without deadheads: lines share vehicles if their ends meet."""
    round_trip_min = cache(instance.round_trip_min)

    def price(lines: Counter[Path]) -> tuple[int, float]:
        part = _parts(lines)
        busy_min: dict[int, float] = defaultdict(float)
        for line, copies in lines.items():
            busy_min[part[line[0]]] += copies * round_trip_min(line)
        hours = sum(busy_min.values()) / PERIOD_MIN
        return sum(map(vehicles_for, busy_min.values())), 2 * hours + 0.2 * len(busy_min)

    return price


def forced_changes(instance: Instance, frequencies: Ints, most_vehicles: int) -> Price:
    """An estimate of transfers: riders through a stop for whom no line goes through with room.

    Riders are taken to follow the fastest links in use. Vehicles count only above `most_vehicles`.
    """
    minutes = instance.minutes + (frequencies == 0) * instance.minutes.sum()
    on_arc = Trees(instance).loads(np.tile(minutes, 2))
    onward = (on_arc > 0).T @ on_arc
    tails, heads = instance.tails.tolist(), instance.heads.tolist()
    through = {
        (tails[a], heads[a], heads[b]): float(onward[a, b])
        for a, b in np.argwhere((instance.heads[:, None] == instance.tails) & (onward > 0))
    }
    # In units that suit the annealing's warmth: a typical change of lines weighs about 1.
    unit = float(np.minimum(list(through.values()) or [1.0], 1).mean())
    vehicles = shared_vehicles(instance)

    @cache
    def passes(line: Path) -> list[tuple[int, int, int]]:
        ways = (zip(way, way[1:], way[2:], strict=False) for way in (line, line[::-1]))
        return [stops for way in ways for stops in way if stops in through]

    def price(lines: Counter[Path]) -> tuple[int, float]:
        offered: dict[tuple[int, int, int], int] = defaultdict(int)
        for line, copies in lines.items():
            for stops in passes(line):
                offered[stops] += copies
        staying = sum(min(through[stops], count) for stops, count in offered.items())
        excess = max(vehicles(lines)[0] - most_vehicles, 0)
        return 10 * excess, 0.2 * len(lines) - staying / unit

    return price


def _parts(lines: Collection[Path]) -> dict[int, int]:
    """For each terminal, one terminal that stands for all that lines connect it to."""
    return joined_ends((line[0], line[-1]) for line in lines)


def _forwards(path: Path) -> Path:
    return path if path[0] < path[-1] else path[::-1]


@dataclass(frozen=True)
class LineSolution:
    """Lines that carry everyone, with their cost and the bound in one model."""

    paths: Sequence[Path]
    cost: float
    bound: float

    @property
    def is_proven(self) -> bool:
        return reaches(self.cost, self.bound)


def cheapest_lines(instance: Instance, load: Load, deadline: Deadline) -> LineSolution:
    """Model 2."""

    def cost(lines: Sequence[Path]) -> float:
        return instance.pooled_cost(instance.frequencies(lines), len(lines))

    def split(frequencies: Ints) -> list[Path]:
        lines = long_lines(instance, frequencies)
        if reaches(cost(lines), instance.pooled_cost(frequencies)):
            return lines
        return recombine(lines, line_count, deadline.share(0.3))

    first = split(load.frequencies)
    found = LineSolution(first, cost(first), load.bound)
    if (
        found.is_proven
        or deadline.is_over()
        or not instance.turning_min
        or not fits_flows(instance)
    ):
        return found
    if paths := simple_paths(instance, MOST_PATHS):
        return _improved(found, build_lines(instance, load.cuts, paths), paths, cost, deadline)

    m = build_line_ends(instance, load.cuts, flows=True)
    start = zip(m.frequency.values(), load.frequencies.tolist(), strict=True)
    outcome = minimise(m, deadline.share(0.9), start=start, known_bound=load.bound)
    if outcome.objective is not None:
        first = min(first, split(np.array(whole_values(m.frequency))), key=cost)
    return LineSolution(first, cost(first), outcome.bound or 0.0)


def cheapest_line_pure(instance: Instance, load: Load, deadline: Deadline) -> LineSolution:
    """Model 2*."""

    def cost(lines: Sequence[Path]) -> float:
        vehicles = sum(vehicles_for(instance.round_trip_min(line)) for line in lines)
        return instance.cost(instance.frequencies(lines), vehicles)

    def split(lines: Sequence[Path]) -> list[Path]:
        least = vehicles_for(2 * float(instance.minutes @ instance.frequencies(lines)))
        return recombine(lines, line_pure_vehicles(instance), deadline.share(0.3), least)

    first = split(long_lines(instance, load.frequencies))
    found = LineSolution(first, cost(first), load.bound)
    if found.is_proven or deadline.is_over() or not fits_flows(instance):
        return found
    if paths := simple_paths(instance, MOST_PATHS):
        return _improved(found, build_line_pure(instance, load.cuts, paths), paths, cost, deadline)
    pooled = cheapest_lines(instance.turning_in_steps(), load, deadline.share(0.9))
    first = min(first, split(pooled.paths), key=cost)
    return LineSolution(first, cost(first), pooled.bound)


def copies_start(
    m: ConcreteModel, paths: Sequence[Path], lines: Sequence[Path]
) -> list[tuple[Any, float]]:
    copies = Counter(lines)
    return [(m.copies[number], copies[path]) for number, path in enumerate(paths)]


def chosen_lines(m: ConcreteModel, paths: Sequence[Path]) -> list[Path]:
    return list(Counter(dict(zip(paths, whole_values(m.copies), strict=True))).elements())


def _improved(
    found: LineSolution,
    m: ConcreteModel,
    paths: Sequence[Path],
    cost: Callable[[Sequence[Path]], float],
    deadline: Deadline,
) -> LineSolution:
    outcome = minimise(
        m, deadline, start=copies_start(m, paths, found.paths), known_bound=found.bound
    )
    best = found.paths
    if outcome.objective is not None:
        best = min(best, chosen_lines(m, paths), key=cost)
    return LineSolution(best, cost(best), outcome.bound or 0.0)
