"""What one period's plan comes to on its day's timetable and blocks, with the rest as today."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lineplan.annual.days import with_plans
from lineplan.annual.harm import compared
from lineplan.annual.plan import Measure
from lineplan.annual.reading import DayPart
from lineplan.annual.totals import Totals, amount_of, fleet_of, trip_cost
from lineplan.assignment.timetable import TimetableAssigner
from lineplan.core import Floats
from lineplan.core.figures import revenue_hours
from lineplan.core.result import LineScore, Score, lines_by_route
from lineplan.core.timetable import Planned, Timetable
from lineplan.energy.fuel import line_use, year_weather
from lineplan.scheduling.costs import block_use

# A run from the depot that one change frees can end about this much standing for another.
BLOCK_WORTH_S = 1800


@dataclass(frozen=True, eq=False)
class PeriodPlan:
    """Minutes and spending are an hour's, less today's."""

    score: Score
    vehicles: int  # at the period's peak
    minutes: float = 0.0
    spent: float = 0.0
    price_min: float = 0.0  # of its changes
    is_reshaped: bool = False


@dataclass(frozen=True, eq=False)
class PeriodTrial:
    part: DayPart
    today: Timetable
    window: int
    totals: Totals  # of today's whole day
    against: Measure
    beside_share: float  # riders an hour in the busier of the periods beside it, over its own

    def amount_of(self, scored: LineScore) -> float:
        """An hour's, if layovers and deadheads keep in proportion to the hours in service."""
        settings = self.part.problem.settings
        if self.against != "cost":
            use = line_use(scored, settings, year_weather(settings))
            return amount_of(use, settings, self.against)
        vehicle = settings.vehicle(scored.line.vehicle)
        paid_hours = self.totals.markup * revenue_hours([scored])
        return paid_hours * vehicle.cost_per_vehicle_hour + scored.vehicle_km * vehicle.cost_per_km

    def of(self, score: Score) -> PeriodPlan:
        plans = {self.window: Planned(self.part.problem, score)}
        day = with_plans(self.today, plans, [], BLOCK_WORTH_S)
        if self.against == "cost":
            spent = self._cost(day) - self.totals.cost
        else:
            spent = self._fuel(day, score) - self._fuel(self.today, self.part.today)
        own_min, beside_min = self._minutes(compared(day)[1]) - self._todays_min
        # A gain beside the period may be on its quiet side, or after the end of service.
        minutes = float(own_min + self.beside_share * max(beside_min, 0))
        vehicles = fleet_of(day, day.windows[self.window])
        if (most := fleet_of(day)) > self.totals.peak_vehicles:  # its trips run on into the peak
            vehicles = most
        return PeriodPlan(score, vehicles, minutes, spent / self.part.period.hours)

    def _cost(self, day: Timetable) -> float:
        vehicle = day.settings.vehicle(self.part.today.lines[0].line.vehicle)
        more_h = BLOCK_WORTH_S / 3600 * (len(day.blocks) - len(self.today.blocks))
        blocks = block_use(day).cost + more_h * vehicle.cost_per_vehicle_hour
        usual = trip_cost(day, day.block_of, self.totals.markup)
        return max(trip_cost(day, day.block_of, 0.0) + blocks, usual)

    def _fuel(self, day: Timetable, score: Score) -> float:
        per_km = {
            route: sum(map(self.amount_of, lines)) / max(sum(s.vehicle_km for s in lines), 1e-9)
            for route, lines in lines_by_route(score).items()
        }
        return sum(trip.km * per_km.get(trip.route, 0.0) for trip in day.trips_in(self.window))

    @cached_property
    def _assigner(self) -> TimetableAssigner:
        return TimetableAssigner(self.part.problem, self.today.windows[self.window])

    @cached_property
    def _todays_min(self) -> Floats:
        return self._minutes(compared(self.today)[1])

    def _minutes(self, day: Timetable) -> Floats:
        """Of the period's riders, and of as many who wish to leave just before or after it."""
        skim, riders = self._assigner.skim(day), self.part.problem.demand.riders
        own, with_edges = ((riders * each).sum() for each in (skim.window_min, skim.with_edges_min))
        return np.array([own, with_edges - own])
