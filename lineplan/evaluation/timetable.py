"""Today's timetable as the assignment sees it, before any vehicle model is involved."""

from lineplan.core.network import Network, Pattern, Route
from lineplan.evaluation.strategies.graph import Calls, calls_of
from lineplan.evaluation.trips import run_of


def todays_runs(network: Network) -> list[tuple[Route, Pattern, int]]:
    """Each running pattern in its direction of travel, with 1 for a two-way pattern's way back."""
    return [
        (route, pattern.reversed() if way else pattern, way)
        for route in network.routes
        for pattern in route.patterns
        if pattern.frequency > 0
        for way in range(1 + pattern.two_way)
    ]


def todays_calls(network: Network) -> Calls:
    patterns = [pattern for _, pattern, _ in todays_runs(network)]
    return calls_of(
        [run_of(pattern, network) for pattern in patterns],
        [pattern.frequency for pattern in patterns],
        range(len(patterns)),
        len(network.stops),
    )
