"""Solve Models 2 and 2*, starting from Model 1's load and bound."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from lineplan.models.min_cost.instance import Instance, Ints, Path, vehicles_for
from lineplan.models.min_cost.lines import (
    build_line_ends,
    build_line_pure,
    build_lines,
    simple_paths,
)
from lineplan.search.min_cost.load import Load, fits_flows
from lineplan.search.min_cost.mip import reaches, run_mip, whole_values
from lineplan.search.min_cost.splitting import line_count, long_lines, own_vehicles, recombine
from lineplan.search.published.clock import Clock

MOST_PATHS = 5_000


@dataclass(frozen=True)
class Lines:
    """Lines that carry everyone, with their cost and the bound in one model."""

    paths: Sequence[Path]
    cost: float
    bound: float

    @property
    def is_proven(self) -> bool:
        return reaches(self.cost, self.bound)


def cheapest_lines(instance: Instance, load: Load, clock: Clock) -> Lines:
    """Model 2."""

    def cost(lines: Sequence[Path]) -> float:
        return instance.pooled_cost(instance.frequencies(lines), len(lines))

    def split(frequencies: Ints) -> list[Path]:
        lines = long_lines(instance, frequencies)
        if reaches(cost(lines), instance.pooled_cost(frequencies)):
            return lines
        return recombine(lines, line_count, clock.share(0.3))

    first = split(load.frequencies)
    found = Lines(first, cost(first), load.bound)
    if found.is_proven or clock.is_over() or not instance.turning_min or not fits_flows(instance):
        return found
    if paths := simple_paths(instance, MOST_PATHS):
        return _improved(found, build_lines(instance, load.cuts, paths), paths, cost, clock)

    m = build_line_ends(instance, load.cuts, flows=True)
    start = zip(m.frequency.values(), load.frequencies.tolist(), strict=True)
    outcome = run_mip(m, clock.share(0.9), start, load.bound)
    if outcome.objective is not None:
        first = min(first, split(np.array(whole_values(m.frequency))), key=cost)
    return Lines(first, cost(first), outcome.bound or 0.0)


def cheapest_line_pure(instance: Instance, load: Load, clock: Clock) -> Lines:
    """Model 2*."""

    def cost(lines: Sequence[Path]) -> float:
        vehicles = sum(vehicles_for(instance.round_trip_min(line)) for line in lines)
        return instance.cost(instance.frequencies(lines), vehicles)

    def split(lines: Sequence[Path]) -> list[Path]:
        least = vehicles_for(2 * float(instance.minutes @ instance.frequencies(lines)))
        return recombine(lines, own_vehicles(instance), clock.share(0.3), least)

    first = split(long_lines(instance, load.frequencies))
    found = Lines(first, cost(first), load.bound)
    if found.is_proven or clock.is_over() or not fits_flows(instance):
        return found
    if paths := simple_paths(instance, MOST_PATHS):
        return _improved(found, build_line_pure(instance, load.cuts, paths), paths, cost, clock)
    pooled = cheapest_lines(instance.turning_in_steps(), load, clock.share(0.9))
    first = min(first, split(pooled.paths), key=cost)
    return Lines(first, cost(first), pooled.bound)


def copies_start(
    m: ConcreteModel, paths: Sequence[Path], lines: Sequence[Path]
) -> list[tuple[Any, float]]:
    copies = Counter(lines)
    return [(m.copies[number], copies[path]) for number, path in enumerate(paths)]


def chosen_lines(m: ConcreteModel, paths: Sequence[Path]) -> list[Path]:
    return list(Counter(dict(zip(paths, whole_values(m.copies), strict=True))).elements())


def _improved(
    found: Lines,
    m: ConcreteModel,
    paths: Sequence[Path],
    cost: Callable[[Sequence[Path]], float],
    clock: Clock,
) -> Lines:
    outcome = run_mip(m, clock, copies_start(m, paths, found.paths), found.bound)
    best = found.paths
    if outcome.objective is not None:
        best = min(best, chosen_lines(m, paths), key=cost)
    return Lines(best, cost(best), outcome.bound or 0.0)
