"""Transfers by the frequency boarded: Table 6 of Bull, Lusby and Larsen (2015)."""

from lineplan.core.messages import listing
from lineplan.core.problem import Problem
from lineplan.core.result import Score, Transfers
from lineplan.core.wording import headway, route_name, with_basis


def transfer_rows(problem: Problem, score: Score, today: Score | None = None) -> list[list[str]]:
    """Plain text, with a head and a total. The rarest lines come first."""
    scores = [today, score] if today else [score]
    by_frequency = [{row.frequency: row for row in score.transfers} for score in scores]
    riders = with_basis("Transfers an hour", problem.demand.basis)
    head = ["Onto a line that runs", "Lines of the plan", "Minutes each"]
    rows = [head + ([f"{riders} today", "In the plan"] if today else [riders])]
    for frequency in sorted({frequency for row in by_frequency for frequency in row}):
        found = [row.get(frequency) for row in by_frequency]
        each_min = next(row.each_min for row in found if row)
        rows.append(
            [f"every {headway(frequency)} min", _lines(problem, found[-1]), f"{each_min:.1f}"]
            + [f"{row.riders:,.0f}" if row else "" for row in found]
        )
    totals = (sum(row.riders for row in score.transfers) for score in scores)
    return [*rows, ["All", "", "", *(f"{total:,.0f}" for total in totals)]]


def _lines(problem: Problem, row: Transfers | None) -> str:
    return listing(route_name(problem.network, id_) for id_ in (row.lines if row else ()))
