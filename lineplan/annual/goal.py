"""Meet a year's goal: choose across the periods, build the days, correct, and choose again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lineplan.annual.days import DayBuilder, PlannedDay, window_shares
from lineplan.annual.formulation import Chooser, FrontPoint, Picked, YearChoices
from lineplan.annual.fronts import YearFronts
from lineplan.annual.plan import Measure, YearGoal
from lineplan.annual.reading import ServiceYear
from lineplan.annual.totals import Totals
from lineplan.core.deadline import Deadline
from lineplan.core.result import TOLERANCE

# Rounds of choosing and building: while the plan only saves too much, and while it falls short.
USUAL_ROUNDS, MOST_ROUNDS = 3, 8
# As shares of today: a plan that is this near its bound will do, and each miss aims further inside.
NEAR_SHARE, MARGIN_SHARE = 0.001, 0.0003
FRONT_LEVELS, FRONT_GAP = 12, 0.02
ANY_FLEET = 10**9


def most_vehicles(goal: YearGoal, today: Totals) -> int:
    return today.peak_vehicles if goal.max_vehicles is None else goal.max_vehicles


def shortfall(goal: YearGoal, today: Totals, planned: Totals) -> tuple[int, float]:
    """The vehicles too many, and how much too much is spent. The goal is met if both are 0."""
    most = goal.most(today.spent(goal.against)) * (1 + TOLERANCE)
    return (
        max(planned.peak_vehicles - most_vehicles(goal, today), 0),
        max(planned.spent(goal.against) - most, 0.0),
    )


class Tried(NamedTuple):
    picked: Picked
    days: list[PlannedDay]
    totals: Totals


class Corrected:
    """The choices, with what the timetables have shown of them."""

    def __init__(self, fronts: YearFronts) -> None:
        self.fronts, self.year, self.against = fronts, fronts.year, fronts.aim.against
        self.predicted = self.choices = fronts.choices
        self.unexplained = 0.0  # of the last plan's spending
        self._ratio = 1.0  # of what the tried plans spend to what they were predicted to
        self._measured: dict[tuple[int, int], FrontPoint] = {}

    def learn(self, tried: Tried) -> None:
        year, picked, predicted = self.year, tried.picked, self.predicted
        spent, vehicles = np.zeros(len(year.parts)), np.zeros(len(year.parts), int)
        for day, built in zip(year.days, tried.days, strict=True):
            per_km = day.totals.spent(self.against) / max(day.totals.vehicle_km, 1e-9)
            for at, (was, now) in zip(day.parts, window_shares(day, built), strict=True):
                by_km = per_km * (now.vehicle_km - was.vehicle_km)
                change = now.cost - was.cost if self.against == "cost" else by_km
                spent[at] += day.type.days * change
                vehicles[at] = max(vehicles[at], now.peak_vehicles * bool(day.type.days))
        for at in picked.trips:
            spent[self.fronts.trips[at].part] -= predicted.trips[at].spent
        for at, number in enumerate(picked.points):
            if (point := predicted.fronts[at][number]).changed:
                real = replace(point, spent=float(spent[at]), vehicles=int(vehicles[at]))
                self._measured[at, number] = real
        pairs = [(x.spent, predicted.fronts[at][n].spent) for (at, n), x in self._measured.items()]
        if squares := sum(guess**2 for _, guess in pairs):
            self._ratio = min(max(sum(a * b for a, b in pairs) / squares, 0.5), 1.5)
        fronts = [
            list(map(self._point, [at] * len(f), range(len(f))))
            for at, f in enumerate(predicted.fronts)
        ]
        self.choices = replace(predicted, fronts=fronts)
        change = tried.totals.spent(self.against) - year.today.spent(self.against)
        self.unexplained = change - picked.total(self.choices, "spent")

    def only_measured(self) -> YearChoices:
        """Any other plan of a period is ruled out by the fleet that it is given."""
        fronts = [
            [
                point if not number or (at, number) in self._measured else _barred(point)
                for number, point in enumerate(front)
            ]
            for at, front in enumerate(self.choices.fronts)
        ]
        return replace(self.choices, fronts=fronts)

    def _point(self, at: int, number: int) -> FrontPoint:
        """An untried plan errs as the nearest tried one does in the routes that both change."""
        front = self.predicted.fronts[at]
        point, known = front[number], [n for part, n in self._measured if part == at]
        if not (known and point.changed):
            return replace(point, spent=point.spent * self._ratio)
        like = min(known, key=lambda n: (n != number, abs(front[n].spent - point.spent)))
        real, shared = self._measured[at, like], point.changed & front[like].changed
        weight = len(shared) / len(front[like].changed)
        return replace(
            point,
            spent=weight * real.spent + self._ratio * (point.spent - weight * front[like].spent),
            vehicles=point.vehicles + round(weight * (real.vehicles - front[like].vehicles)),
        )


def _barred(point: FrontPoint) -> FrontPoint:
    return replace(point, vehicles=100_000)


def reach(fronts: YearFronts, goal: YearGoal, builder: DayBuilder, deadline: Deadline) -> Tried:
    """The plan of least harm whose timetables meet the goal, or else the one that comes nearest."""
    year, corrected = fronts.year, Corrected(fronts)
    today, fleet = year.today.spent(goal.against), most_vehicles(goal, year.today)
    tried: dict[Picked, Tried] = {}
    misses = 0

    def rank(each: Tried) -> tuple[float, ...]:
        return *shortfall(goal, year.today, each.totals), each.picked.total(
            corrected.predicted, "harm_h"
        )

    for number in range(MOST_ROUNDS):
        room = goal.most(today) - today - corrected.unexplained - misses**2 * MARGIN_SHARE * today
        picked, is_least = _choose(corrected, goal, room, fleet, number + 1 >= USUAL_ROUNDS)
        is_new = picked not in tried
        if is_new:
            changes = [fronts.trips[at].change for at in sorted(picked.trips)]
            days = builder.days(fronts.scores(picked), changes, 0.4)
            tried[picked] = Tried(picked, days, year.added_up([day.totals for day in days]))
        corrected.learn(tried[picked])
        misses += any(rank(tried[picked])[:2])
        best = min(tried.values(), key=rank)
        is_late = deadline.is_over()
        if any(rank(best)[:2]):
            if (is_least and not is_new) or (is_late and number + 1 >= USUAL_ROUNDS):
                break
            continue
        is_near = goal.most(today) - best.totals.spent(goal.against) <= NEAR_SHARE * today
        if is_near or is_late or not is_new or number + 1 >= USUAL_ROUNDS:
            break
    return best


def _choose(
    corrected: Corrected, goal: YearGoal, room: float, fleet: int, is_closing: bool
) -> tuple[Picked, bool]:
    """Also whether no choice keeps the bound, so that this is the one that spends least."""
    if goal.evenly:
        picked = evenly(corrected.choices, corrected.year, goal.against, room, fleet)
        return picked, picked.total(corrected.choices, "spent") > room
    if is_closing and (found := Chooser(corrected.only_measured()).least_harm(room, fleet)):
        return found, False
    chooser = Chooser(corrected.choices)
    if found := chooser.least_harm(room, fleet):
        return found, False
    found = chooser.least_spent(fleet) or chooser.least_spent(ANY_FLEET)
    return found or Picked((0,) * len(corrected.choices.fronts)), True


def evenly(
    choices: YearChoices, year: ServiceYear, against: Measure, room: float, fleet: int
) -> Picked:
    """Each period takes its plan nearest to one percentage: the least that keeps the bound."""
    sizes = [
        max(part.today.spent("cost" if against == "cost" else "energy") * part.hours_a_year, 1e-9)
        for part in year.parts
    ]
    scale = year.today.spent(against) / max(sum(sizes), 1e-9)
    fronts = [_worthwhile(front, fleet) for front in choices.fronts]

    def at_share(share: float) -> Picked:
        return Picked(
            tuple(
                min(front, key=lambda at: abs(front[at] - share * scale * size))
                for front, size in zip(fronts, sizes, strict=True)
            )
        )

    low, high = -1.0, 2.0
    for _ in range(20):
        middle = (low + high) / 2
        keeps = at_share(middle).total(choices, "spent") <= room
        low, high = (middle, high) if keeps else (low, middle)
    return at_share(low)


def _worthwhile(front: Sequence[FrontPoint], fleet: int) -> dict[int, float]:
    """What each plan spends that no other of its period beats."""
    usable = {
        at: p for at, p in enumerate(front) if not (at and (p.vehicles > fleet or p.is_reshaped))
    }
    return {
        at: point.spent
        for at, point in usable.items()
        if not any(p.spent <= point.spent and p.harm_h < point.harm_h for p in usable.values())
    }


@dataclass(frozen=True)
class AnnualFront:
    """Estimates, from the periods' fronts: a year's spending, and the riders' extra hours."""

    against: Measure
    least_harm: tuple[tuple[float, float], ...]  # by rising spending
    evenly: tuple[tuple[float, float], ...]


def annual_front(fronts: YearFronts) -> AnnualFront:
    choices, year, (against, adds, fleet) = fronts.choices, fronts.year, fronts.aim
    chooser, today = Chooser(choices, FRONT_GAP), year.today.spent(against)
    end = chooser.least_harm(10 * today, fleet) if adds else chooser.least_spent(fleet)
    # Small changes are the usual ones, so the levels lie closer near today.
    rooms = np.linspace(0, 1, FRONT_LEVELS) ** 1.5 * (end.total(choices, "spent") if end else 0)

    def points(picks: Sequence[Picked | None]) -> tuple[tuple[float, float], ...]:
        found = {(today + p.total(choices, "spent"), fronts.extra_h(p)) for p in picks if p}
        return tuple(sorted(found))

    return AnnualFront(
        against,
        points([chooser.least_harm(room + TOLERANCE * today, fleet) for room in rooms.tolist()]),
        points([evenly(choices, year, against, room, fleet) for room in rooms]),
    )
