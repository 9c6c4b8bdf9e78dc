"""The whole energy of a service day and the range of its buses, today and with a plan."""

from collections.abc import Mapping
from dataclasses import dataclass

from lineplan.core.diff import changed_routes
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Score, ignore_progress
from lineplan.core.timetable import Planned, Timetable
from lineplan.energy.fuel import FuelUse, steady
from lineplan.evaluation.city import CityEvaluator
from lineplan.scheduling.battery import BatteryCheck, check_batteries
from lineplan.scheduling.day_energy import DayEnergy, EnergyBill
from lineplan.scheduling.timetable import timetable_of
from lineplan.scheduling.today import has_own_feed, todays_timetable

CHARTED_C = range(-20, 41, 5)


@dataclass(frozen=True, eq=False)
class EnergyDay:
    bill: EnergyBill
    by_temperature: Mapping[float, FuelUse]  # the bill's total, by °C
    is_whole_day: bool  # a source with no feed has only its window
    batteries: BatteryCheck | None  # None without a whole day of buses that could have one


def energy_days(
    problem: Problem,
    score: Score,
    on_progress: OnProgress = ignore_progress,
    today: Score | None = None,
    timetable: Timetable | None = None,
) -> tuple[EnergyDay, EnergyDay | None]:
    """The day with a plan of the city model and, if that changes anything, today's.

    `today` and the plan's `timetable` save making those again.
    """
    today = today or CityEvaluator(problem).today
    on_progress(Progress(0.1, "Reading the whole day"))
    todays = timetable.baseline if timetable else todays_timetable([problem])
    on_progress(Progress(0.3, "Following each block through the day"))
    before = _day(DayEnergy(todays, [today], [today]))
    if not changed_routes(score, today):
        return before, None
    on_progress(Progress(0.5, "Making the plan's timetable and blocks"))
    timetable = timetable or timetable_of([Planned(problem, score)], todays)
    return _day(DayEnergy(timetable, [score], [today])), before


def _day(day: DayEnergy) -> EnergyDay:
    is_whole_day = has_own_feed(day.timetable.network)
    check = check_batteries(day) if is_whole_day else None
    temperatures_c = sorted({*CHARTED_C, *day.settings.monthly_temperatures_c})
    return EnergyDay(
        day.bill(),
        {at_c: day.bill(steady(at_c)).total for at_c in temperatures_c},
        is_whole_day,
        check if check and check.blocks else None,
    )
