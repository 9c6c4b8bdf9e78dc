"""Models 2 and 2*: the load, made up of two-way lines that visit no stop twice.

The paper builds each of L lines from binaries per link, so every plan appears L! times. Here a
whole number per simple path counts its copies, which replaces (17) to (22).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pyomo.core import ConcreteModel, Constraint, NonNegativeIntegers, Var, quicksum

from lineplan.models.min_cost.instance import Instance, Path, vehicles_for
from lineplan.models.min_cost.load import Cut, add_cost, add_pooled_fleet, new_load_model

MOST_TABLE_STEPS, WIDEST_TABLE = 3e8, 1024


def simple_paths(instance: Instance, most: int) -> list[Path] | None:
    """Every possible line, in one of its two directions. None if there are more than `most`.

    A busy network is allowed fewer, for the reason given at `most_trips`.
    """
    most = min(most, int(MOST_TABLE_STEPS / min(instance.most_trips, WIDEST_TABLE) ** 2))
    found: list[Path] = []
    growing: list[Path] = [(stop,) for stop in range(len(instance.stops))]
    seen = 0
    while growing:
        path = growing.pop()
        longer = [(*path, stop) for stop in instance.link_at[path[-1]] if stop not in path]
        growing += longer
        found += [own for own in longer if own[0] < own[-1]]
        seen += len(longer)
        if seen > 2 * most:
            return None
    return found


def build_lines(instance: Instance, cuts: Sequence[Cut], paths: Sequence[Path]) -> ConcreteModel:
    """Model 2."""
    m = new_load_model(instance, cuts)
    add_lines(m, instance, paths)
    add_pooled_fleet(m, instance, m.lines)
    add_cost(m, instance)
    return m


def build_line_pure(
    instance: Instance, cuts: Sequence[Cut], paths: Sequence[Path]
) -> ConcreteModel:
    """Model 2*."""
    m = new_load_model(instance, cuts)
    add_lines(m, instance, paths)
    add_own_fleets(m, instance, paths)
    add_cost(m, instance)
    return m


def build_line_ends(instance: Instance, cuts: Sequence[Cut], flows: bool) -> ConcreteModel:
    """A relaxation of Model 2 for networks with too many paths to list. Not in the paper."""
    m = new_load_model(instance, cuts, flows)
    add_line_ends(m, instance)
    add_pooled_fleet(m, instance, m.lines)
    add_cost(m, instance)
    return m


def add_lines(m: ConcreteModel, instance: Instance, paths: Sequence[Path]) -> None:
    """(16): frequency of a link = sum of copies of the paths over it. lines = sum of copies."""
    m.copies = Var(range(len(paths)), domain=NonNegativeIntegers, bounds=(0, instance.most_trips))
    m.lines = Var(domain=NonNegativeIntegers)
    over = defaultdict(list)
    for number, path in enumerate(paths):
        for link in instance.links_of(path):
            over[link].append(m.copies[number])
    m.line_load = Constraint(instance.links, rule=lambda m, e: m.frequency[e] == quicksum(over[e]))
    m.line_count = Constraint(expr=m.lines == quicksum(m.copies.values()))


def add_own_fleets(m: ConcreteModel, instance: Instance, paths: Sequence[Path]) -> None:
    """(23), (24): vehicles = sum of ceil(round trip / 60) x copies."""
    needed = (vehicles_for(instance.round_trip_min(path)) for path in paths)
    own = quicksum(count * m.copies[number] for number, count in enumerate(needed))
    m.own_fleets = Constraint(expr=m.vehicles == own)


def add_line_ends(m: ConcreteModel, instance: Instance) -> None:
    """What (19) to (21) say of all lines together. At each stop, some end and some pass:

    ending + 2 passing = sum of frequency on its links,  sum of ending = 2 lines,
    frequency of each of its links <= ending + passing <= lines.
    """
    stops = range(len(instance.stops))
    m.lines = Var(domain=NonNegativeIntegers)
    m.ending = Var(stops, domain=NonNegativeIntegers)
    m.passing = Var(stops, domain=NonNegativeIntegers)

    def paired(m: ConcreteModel, stop: int) -> Any:
        trips = quicksum(m.frequency[link] for link in instance.link_at[stop].values())
        return m.ending[stop] + 2 * m.passing[stop] == trips

    def not_back(m: ConcreteModel, stop: int, link: int) -> Any:
        return m.frequency[link] <= m.ending[stop] + m.passing[stop]

    at_stop = [(stop, link) for stop in stops for link in instance.link_at[stop].values()]
    m.paired = Constraint(stops, rule=paired)
    m.not_back = Constraint(at_stop, rule=not_back)
    m.visited_once = Constraint(stops, rule=lambda m, s: m.ending[s] + m.passing[s] <= m.lines)
    m.two_ends = Constraint(expr=quicksum(m.ending.values()) == 2 * m.lines)
