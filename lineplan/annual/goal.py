"""Meet a year's goal: choose across the periods, build the days, correct, and choose again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from lineplan.annual.days import DayBuilder, PlannedDay
from lineplan.annual.formulation import Chooser, FrontPoint, Picked, TripItem, YearChoices
from lineplan.annual.fronts import YearAim, YearFronts
from lineplan.annual.harm import minutes_lost
from lineplan.annual.plan import Measure, YearGoal
from lineplan.annual.reading import ServiceYear
from lineplan.annual.spans import departure_of
from lineplan.annual.totals import Totals, fleet_of
from lineplan.annual.workers import Workers
from lineplan.core.deadline import Deadline
from lineplan.core.result import TOLERANCE

# Rounds of choosing and building: while the plan only saves too much, and while it falls short.
USUAL_ROUNDS, MOST_ROUNDS = 6, 10
# As shares of today: a plan this near its bound will do, and later rounds aim further inside.
NEAR_SHARE, MARGIN_SHARE = 0.0005, 0.0003
FRONT_LEVELS, FRONT_GAP = 12, 0.02

Item = TypeVar("Item", FrontPoint, TripItem)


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


def reach(fronts: YearFronts, goal: YearGoal, builder: DayBuilder, deadline: Deadline) -> Tried:
    """The plan of least harm whose timetables meet the goal, or else the one that comes nearest.

    Each change was tried alone. Together they come to a little more or less, which the next
    choice allows for.
    """
    year, choices = fronts.year, fronts.choices
    today, fleet = year.today.spent(goal.against), most_vehicles(goal, year.today)
    tried: dict[Picked, Tried] = {}
    repeats = 0

    def rank(each: Tried) -> tuple[float, ...]:
        return *shortfall(goal, year.today, each.totals), each.picked.total(choices, "harm_h")

    for number in range(1, MOST_ROUNDS + 1):
        caution = repeats + max(number - USUAL_ROUNDS + 1, 0)
        room = goal.most(today) - today - caution**2 * MARGIN_SHARE * today
        spent = {picked: each.totals.spent(goal.against) - today for picked, each in tried.items()}
        picked, is_least = _choose(corrected(choices, spent), year, goal, room, fleet)
        if is_new := picked not in tried:
            changes = [fronts.trips[at].change for at in sorted(picked.trips)]
            days = builder.days(fronts.scores(picked), changes, 0.3)
            tried[picked] = Tried(picked, days, year.added_up([day.totals for day in days]))
        if number == 1 and not deadline.is_over():
            choices = _with_harms(choices, fronts, tried[picked], builder.workers)
        choices = _with_fleets(choices, year, tried[picked], fleet)
        best, repeats = min(tried.values(), key=rank), repeats + (not is_new)
        if any(rank(best)[:2]):
            if (is_least and not is_new) or (deadline.is_over() and number >= USUAL_ROUNDS):
                break
            continue
        is_near = goal.most(today) - best.totals.spent(goal.against) <= NEAR_SHARE * today
        if is_near or deadline.is_over() or not is_new or number >= USUAL_ROUNDS:
            break
    return best


def corrected(choices: YearChoices, spent: Mapping[Picked, float]) -> YearChoices:
    """With the least corrections under which the picks come to what they have really `spent`.

    One correction is a factor on everything. Each route's change in a period has another, which
    all plans with that change share, and so has each single trip.
    """
    if not spent:
        return choices
    size = max(abs(picked.total(choices, "spent")) for picked in spent) or 1.0

    def causes(where: object, item: FrontPoint | TripItem) -> dict[object, float]:
        routes = sorted(item.changed) if isinstance(item, FrontPoint) else [""]
        share = (abs(item.spent) / size / max(len(routes), 1)) ** 0.5
        return {"all": item.spent / size, **{(where, id_): share for id_ in routes}}

    rows = []
    for picked in spent:
        own = [causes(p, choices.fronts[p][at]) for p, at in enumerate(picked.points)]
        own += [causes(("trip", at), choices.trips[at]) for at in sorted(picked.trips)]
        rows.append(row := defaultdict[object, float](float))
        for key, amount in chain(*(each.items() for each in own)):
            row[key] += amount
    keys = list(dict.fromkeys(chain(*rows)))
    errors = [amount - picked.total(choices, "spent") for picked, amount in spent.items()]
    found = np.linalg.lstsq([[row[key] for key in keys] for row in rows], errors, rcond=1e-6)[0]
    weights = dict(zip(keys, found.tolist(), strict=True))

    def with_error(where: object, item: Item) -> Item:
        error = sum(n * weights.get(key, 0.0) for key, n in causes(where, item).items())
        return replace(item, spent=item.spent + error)

    return replace(
        choices,
        fronts=[
            [with_error(p, point) for point in front] for p, front in enumerate(choices.fronts)
        ],
        trips=[with_error(("trip", at), item) for at, item in enumerate(choices.trips)],
    )


def _with_harms(
    choices: YearChoices, fronts: YearFronts, tried: Tried, workers: Workers
) -> YearChoices:
    """A withdrawn trip is missed more where the plan has thinned the routes beside it too."""
    year, by_part = fronts.year, defaultdict(list)
    for at in sorted(tried.picked.trips):
        if not fronts.trips[at].change.later_s:
            by_part[fronts.trips[at].part].append(at)
    numbers, pieces = [], []
    for part, some in by_part.items():
        day, changes = year.day_with(part), [fronts.trips[at].change for at in some]
        built = tried.days[year.days.index(day)].timetable
        gone = {departure for change in changes for departure in change.trips}
        back = (trip for trip in day.timetable.trips if departure_of(trip) in gone)
        before = replace(built, trips=tuple(dict.fromkeys([*built.trips, *back])))
        pieces.append(partial(minutes_lost, year.parts[part].problem, before, changes, True))
        numbers += some
    trips, found = list(choices.trips), workers.run("Checking the single trips", 0.2, pieces)
    for at, minutes in zip(numbers, chain(*found), strict=True):
        harm_h = minutes / 60 * fronts.days_of(fronts.trips[at])
        trips[at] = replace(trips[at], harm_h=max(harm_h, fronts.choices.trips[at].harm_h))
    return replace(choices, trips=trips)


def _with_fleets(choices: YearChoices, year: ServiceYear, tried: Tried, fleet: int) -> YearChoices:
    """With the vehicles that the picked plans have needed together.

    A period that stays as today and needs too many has them from the changed period before it.
    """
    needed: dict[int, int] = {}
    for day, built in zip(year.days, tried.days, strict=True):
        cause = None
        for at, window in zip(day.parts, built.timetable.windows, strict=True):
            cause = at if tried.picked.points[at] else cause
            vehicles = fleet_of(built.timetable, window) * bool(day.type.days)
            needed[at] = max(needed.get(at, 0), vehicles)
            if cause not in (None, at) and vehicles > max(fleet, year.vehicles_in(at)):
                needed[cause], needed[at] = vehicles, year.vehicles_in(at)
    fronts = list(map(list, choices.fronts))
    for at, vehicles in needed.items():
        number = tried.picked.points[at]
        fronts[at][number] = replace(fronts[at][number], vehicles=vehicles)
    return replace(choices, fronts=fronts)


def _choose(
    choices: YearChoices, year: ServiceYear, goal: YearGoal, room: float, fleet: int
) -> tuple[Picked, bool]:
    """Also whether no choice meets the goal, so that this is the one that comes nearest."""
    if goal.evenly:
        picked = evenly(choices, year, goal.against, room, fleet)
        return picked, picked.total(choices, "spent") > room
    chooser = Chooser(choices)
    if found := chooser.least_harm(room, fleet):
        return found, False
    # A fleet that is out of reach is no reason to save more than was asked.
    fewest = chooser.reachable_fleet(fleet)
    found = chooser.least_harm(room, fewest) if fewest > fleet else None
    return found or chooser.least_spent(fewest) or Picked((0,) * len(choices.fronts)), True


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

    aim: YearAim
    least_harm: tuple[tuple[float, float], ...]  # by rising spending
    evenly: tuple[tuple[float, float], ...]

    def evenly_more_h(self, spent: float) -> float | None:
        """How far its line lies above that of least harm. None beyond the end of either."""
        lines = [np.array(line).T for line in (self.evenly, self.least_harm) if line]
        if len(lines) < 2 or not all(amounts[0] <= spent <= amounts[-1] for amounts, _ in lines):
            return None
        return float(np.interp(spent, *lines[0]) - np.interp(spent, *lines[1]))


def annual_front(fronts: YearFronts) -> AnnualFront:
    choices, year, (against, adds, fleet) = fronts.choices, fronts.year, fronts.aim
    chooser, today = Chooser(choices, FRONT_GAP), year.today.spent(against)
    fleet = chooser.reachable_fleet(fleet)
    end = chooser.least_harm(10 * today, fleet) if adds else chooser.least_spent(fleet)
    # Small changes are the usual ones, so the levels lie closer near today.
    rooms = np.linspace(0, 1, FRONT_LEVELS) ** 1.5 * (end.total(choices, "spent") if end else 0)

    def points(picks: Sequence[Picked | None]) -> tuple[tuple[float, float], ...]:
        found = {(today + p.total(choices, "spent"), fronts.extra_h(p)) for p in picks if p}
        return tuple(sorted(found))

    return AnnualFront(
        fronts.aim,
        points([chooser.least_harm(room + TOLERANCE * today, fleet) for room in rooms.tolist()]),
        points([evenly(choices, year, against, room, fleet) for room in rooms]),
    )
