"""A plan's totals as plain numbers that can be added, subtracted and scaled."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

from lineplan.core.result import LineScore, Score


@dataclass(frozen=True)
class Figures:
    """Per hour of operation. Riders with no way to travel are not in the travel time."""

    energy_kwh: float = 0.0
    cost: float = 0.0
    vehicles: int = 0
    vehicle_km: float = 0.0
    revenue_hours: float = 0.0
    travel_time_min: float = 0.0
    unserved_riders: float = 0.0
    diesel_litres: float = 0.0  # a part of `energy_kwh`, known to `figures_by_fuel` only

    @property
    def strands(self) -> bool:
        """Of a difference: whether more riders have no way to travel, beyond rounding."""
        return self.unserved_riders > 1e-6

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __sub__(self, other: "Figures") -> "Figures":
        return Figures(*(a - b for a, b in zip(astuple(self), astuple(other), strict=True)))


def figures_of(score: Score) -> Figures:
    return Figures(
        score.energy_kwh,
        score.cost,
        score.vehicles,
        score.vehicle_km,
        revenue_hours(score.lines),
        score.travel_time_min,
        score.unserved_riders,
    )


def revenue_hours(lines: Iterable[LineScore]) -> float:
    """Hours spent carrying riders, without layover, as in a timetable."""
    return sum(
        scored.line.frequency * (1 + scored.line.two_way) * scored.running_min / 60
        for scored in lines
    )
