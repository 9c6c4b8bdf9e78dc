"""Operating limits as constraints. Equation numbers are those of Bull, Lusby and Larsen (2015)."""

from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, Var

from lineplan.evaluation.operating_limits import LimitSum, counts_of
from lineplan.models.pool.candidates import Pool


def counted_lines(pool: Pool) -> list[tuple[LimitSum, list[int]]]:
    """Each sum that a limit bounds, with the candidates that may add to it."""
    counts = counts_of(pool.problem.settings.operating_limits, pool.problem.network)
    lines = [candidate.line for candidate in pool.candidates]
    return [
        (count, [c for c, line in enumerate(lines) if count.includes(line)]) for count in counts
    ]


def add_operating_limits(m: ConcreteModel, pool: Pool) -> None:
    counts = counted_lines(pool)
    incompatible = [count for count in counts if count[0].limit.kind == "incompatible"]
    add_incompatible_lines(m, pool, incompatible)
    add_service_levels(m, pool, [count for count in counts if count not in incompatible])


def add_incompatible_lines(
    m: ConcreteModel, pool: Pool, counts: list[tuple[LimitSum, list[int]]]
) -> None:
    """(3): sum of operates <= 1 over a set of lines, and frequency <= M_f x operates.

    An express counts as its line.
    """
    base = {c: pool.candidates[c].line.base for _, included in counts for c in included}
    m.operates = Var(sorted(set(base.values())), domain=Binary)
    m.incompatible_lines = ConstraintList()
    for c, line in base.items():
        if c in getattr(m, "runs", ()):
            m.incompatible_lines.add(m.runs[c] <= m.operates[line])
        else:
            most = pool.candidates[c].frequencies[-1]
            m.incompatible_lines.add(m.frequency[c] <= most * m.operates[line])
    for _, included in counts:
        if lines := sorted({base[c] for c in included}):
            m.incompatible_lines.add(sum(m.operates[line] for line in lines) <= 1)


def add_service_levels(
    m: ConcreteModel, pool: Pool, counts: list[tuple[LimitSum, list[int]]]
) -> None:
    """(4), (5): least <= sum of the frequencies of the lines that count <= most, per hour."""
    # The limits are a variable's bounds, so that a sum over no lines is still a row.
    m.level = Var(range(len(counts)), bounds=lambda m, n: (counts[n][0].least, counts[n][0].most))
    m.service_levels = ConstraintList()
    for n, (count, included) in enumerate(counts):
        m.service_levels.add(m.level[n] == sum(_departures(m, pool, count, c) for c in included))


def _departures(m: ConcreteModel, pool: Pool, count: LimitSum, c: int) -> Any:
    """At a station, those of an express count only if it stops there on any of its visits."""
    line = pool.candidates[c]
    visits = [at for at, stop in enumerate(line.line.path) if stop == count.at[0]]
    if count.limit.kind != "station" or not set(visits) <= set(line.skippable):
        return m.frequency[c]
    most, stopping = line.frequencies[-1], Var(bounds=(0, None))
    m.add_component(f"stopping_{len(m.service_levels)}", stopping)
    m.service_levels.add(stopping <= m.frequency[c])
    m.service_levels.add(stopping <= most * sum(1 - m.skips[c, at] for at in visits))
    for at in visits:
        m.service_levels.add(stopping >= m.frequency[c] - most * m.skips[c, at])
    return stopping
