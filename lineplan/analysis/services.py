"""A plan as a planner reads it: a route's own service and its express, directions together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from lineplan.core.network import Network
from lineplan.core.plan import Line, Service, frequency_by_direction
from lineplan.core.result import LineScore, Score
from lineplan.core.wording import headway


@dataclass(frozen=True, eq=False)
class RouteService:
    route_id: str
    name: str
    long_name: str
    kind: Service
    frequencies: dict[int, float]  # per hour, by direction
    lines: tuple[LineScore, ...]

    @property
    def frequency(self) -> float:
        return max(self.frequencies.values())

    @property
    def headways(self) -> str:
        """In minutes: one figure, or one per direction where they differ."""
        by_direction = (headway(self.frequencies[way]) for way in sorted(self.frequencies))
        return " / ".join(dict.fromkeys(by_direction))

    @property
    def skipped(self) -> set[str]:
        return {scored.line.path[at] for scored in self.lines for at in scored.line.skips}

    @property
    def energy_kwh(self) -> float:
        return sum(scored.energy_kwh for scored in self.lines)

    @property
    def peak_load_share(self) -> float:
        return max(scored.peak_load_share for scored in self.lines)

    @property
    def boardings(self) -> float:
        return sum(float(scored.boardings.sum()) for scored in self.lines)


def main_line(lines: Iterable[LineScore]) -> Line:
    """The one with the most calls an hour, and so not a short turn."""
    return max((scored.line for scored in lines), key=lambda line: line.frequency * len(line.path))


def services_of(network: Network, score: Score) -> list[RouteService]:
    grouped: dict[tuple[str, bool], list[LineScore]] = defaultdict(list)
    for scored in score.lines:
        grouped[scored.line.base, scored.line.service == "express"].append(scored)

    services = []
    for (route_id, is_express), lines in grouped.items():
        skips = any(line.line.skips for line in lines)
        route = lines[0].route
        services.append(
            RouteService(
                route_id,
                name=route.name,
                long_name=route.long_name,
                kind="express" if is_express else "limited" if skips else "local",
                frequencies=frequency_by_direction(network, (line.line for line in lines)),
                lines=tuple(lines),
            )
        )
    return services
