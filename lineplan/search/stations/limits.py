"""Operating limits on a timetable's stops and routes, as limits on stations and their lines."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations, groupby, product

from lineplan.core.operating_limit import OperatingLimit


def limits_on_stations(
    limits: Iterable[OperatingLimit],
    station_id: Mapping[str, str],
    line_ids: Callable[[str], tuple[str, ...]],
) -> Iterator[OperatingLimit]:
    for limit in limits:
        for at in _places(limit, station_id, line_ids):
            yield limit.model_copy(update={"at": at})


def _places(
    limit: OperatingLimit, station_id: Mapping[str, str], line_ids: Callable[[str], tuple[str, ...]]
) -> list[tuple[str, ...]]:
    if not limit.names_lines:
        return [tuple(id_ for id_, _ in groupby(station_id.get(id_, id_) for id_ in limit.at))]
    by_route = [line_ids(id_) for id_ in limit.at]
    lines = tuple(id_ for own in by_route for id_ in own)
    if limit.kind == "lines" or len(lines) == len(by_route):
        return [lines]
    # The variants of one route may still run together.
    return [pair for routes in combinations(by_route, 2) for pair in product(*routes)]
