"""Pool.giv, Pool-Cost.giv and Line-Concept.lin: lines as lists of edges."""

from collections.abc import Mapping, Sequence

from lineplan.core.errors import listing
from lineplan.core.network import Link, Pattern, Route
from lineplan.sources.lintim.config import Config
from lineplan.sources.lintim.files import Files
from lineplan.sources.table import Table
from lineplan.sources.wording import count, quoted

CONCEPT = "../line-planning/Line-Concept.lin"
_COLUMNS = ("line-id", "edge-order", "edge-id")

# A line's stops, and the links between them.
Course = tuple[tuple[str, ...], tuple[Link, ...]]


def read_lines(files: Files, links: Sequence[Link], config: Config) -> tuple[Route, ...]:
    """The pool. A line concept, if there is one, gives today's frequencies."""
    pool = files.table("Pool.giv", _COLUMNS, ids=3)
    concept = files.table(CONCEPT, (*_COLUMNS, "frequency"), ids=3)
    costs = files.table("Pool-Cost.giv", ("line-id", "length", "cost"), ids=1)
    costs.require_unique("line-id")
    cost = dict(zip(costs["line-id"], costs.numbers("cost", least=0), strict=True))
    per_period = _frequencies(concept)
    files.raise_problems()

    link_by_id = {link.id: link for link in links}
    courses, running = _courses(pool, link_by_id), _courses(concept, link_by_id)
    files.raise_problems()
    if stale := [id_ for id_, own in running.items() if courses.get(id_, own)[1] != own[1]]:
        text = f"Line-Concept.lin is not used: its line {listing(stale)} differs from Pool.giv's."
        files.note("left out", f"{text} It seems to belong to an earlier pool.")
        running, per_period = {}, {}
    courses |= running

    if cost and (unpriced := [id_ for id_ in courses if id_ not in cost]):
        costs.problems.append(f"Pool-Cost.giv lacks line {listing(unpriced)}. Add a row for each.")
    files.raise_problems()
    if spare := [id_ for id_ in cost if id_ not in courses]:
        files.note("left out", f"Pool-Cost.giv's line {listing(spare)} is not in the pool.")
    if courses and not cost:
        text = "There is no Pool-Cost.giv, so lines cost what their vehicles and km do."
        files.note("assumed", text)
    if in_use := sum(frequency > 0 for frequency in per_period.values()):
        files.note("read", f"Line-Concept.lin counts as today: it runs {count(in_use, 'line')}.")
    return tuple(
        Route(
            id_,
            id_,
            (_pattern(id_, course, per_period.get(id_, 0) / config.period_h, config.two_way),),
            mode=config.mode,
            cost=cost.get(id_),
        )
        for id_, course in courses.items()
    )


def _frequencies(concept: Table) -> dict[str, float]:
    frequency = concept.numbers("frequency", least=0).dropna()
    first = frequency.groupby(concept["line-id"]).transform("first")
    for row in frequency.index[frequency != first]:
        concept.complain(row, "the line has another frequency in an earlier row. Give it one.")
    return dict(zip(concept["line-id"][frequency.index], frequency, strict=True))


def _courses(table: Table, link_by_id: Mapping[str | None, Link]) -> dict[str, Course]:
    unknown = ~table["edge-id"].isin(link_by_id)
    table.reject(unknown, "edge-id", "is not in Edge.giv. Add the edge or correct the id.")
    repeated = table.cells.duplicated(["line-id", "edge-order"])
    table.reject(repeated, "edge-order", "occurs twice in its line. Number the edges 1, 2, 3.")
    if table.problems:
        return {}
    courses = {}
    for id_, rows in table.cells.groupby("line-id", sort=False):
        edges = rows.sort_values("edge-order", key=lambda order: order.map(int))["edge-id"]
        links = tuple(link_by_id[edge] for edge in edges)
        starts = [links[0].start, links[0].end] if links[0].two_way else [links[0].start]
        stops = max((_walk(start, links) for start in starts), key=len)
        if len(stops) <= len(links):
            table.complain(
                edges.index[len(stops) - 1],
                f"line {quoted(id_)} has reached stop {stops[-1]}, and edge "
                f"{links[len(stops) - 1].id} does not leave it. Correct the edge or its order.",
            )
        courses[id_] = (stops, links)
    return courses


def _walk(start: str, links: Sequence[Link]) -> tuple[str, ...]:
    """The stops passed from `start`, as far as the links join."""
    stops = [start]
    for link in links:
        if link.start == stops[-1]:
            stops.append(link.end)
        elif link.two_way and link.end == stops[-1]:
            stops.append(link.start)
        else:
            break
    return tuple(stops)


def _pattern(id_: str, course: Course, frequency: float, two_way: bool) -> Pattern:
    stops, links = course
    km, minutes = tuple(link.km for link in links), tuple(link.minutes for link in links)
    return Pattern(id_, stops, km, minutes, frequency, two_way=two_way)
