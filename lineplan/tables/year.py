"""Tables of the year: its totals, its days, and what each period's plan adds to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lineplan.analysis.year import OTHER_HOURS, Day, PeriodResult, Totals, day_totals, year_totals
from lineplan.core.figures import Figures
from lineplan.core.problem import Problem
from lineplan.core.wording import TWO_HEADWAYS
from lineplan.tables.changes import ROUTE_CHANGE, route_change
from lineplan.tables.riders import stranded
from lineplan.tables.service import compared, comparing_columns
from lineplan.tables.table import (
    Column,
    Row,
    Table,
    change_column,
    paired_columns,
    share,
    share_column,
    tag,
)

# By their names in `Totals`.
FIGURES = {
    "electricity_kwh": "Electricity, kWh",
    "diesel_litres": "Diesel, litres",
    "co2_kg": "CO2, kg",
    "cost": "Cost",
    "revenue_hours": "Revenue hours",
    "vehicle_km": "Vehicle-km",
    "peak_vehicles": "Peak vehicles",
}


def year_figures(
    results: Sequence[PeriodResult], days: Mapping[Day, int]
) -> dict[str, tuple[float, float]]:
    """Today's and the plans', by their names in `Totals`. A fuel that nobody uses is left out."""
    today, planned = year_totals(results, days, "today"), year_totals(results, days, "planned")
    pairs = {name: (getattr(today, name), getattr(planned, name)) for name in FIGURES}
    return {name: pair for name, pair in pairs.items() if any(pair)}


def totals(results: Sequence[PeriodResult], days: Mapping[Day, int]) -> Table:
    counted = ", ".join(f"{number} {_in_a_sentence(day)}s" for day, number in days.items())
    note = f"The plans of all periods together, over {counted}, without runs to and from the depot."
    rows = [compared(FIGURES[name], *pair) for name, pair in year_figures(results, days).items()]
    return Table("Year", note, comparing_columns("A year", 0), rows if results else [])


def by_day(results: Sequence[PeriodResult], days: Mapping[Day, int]) -> Table:
    year = year_figures(results, days)

    def figures(*sides: Totals) -> list[float]:
        return [getattr(side, name) for name in year for side in sides]

    rows: list[Row] = [
        [
            *(f"One {_in_a_sentence(day)}", f"{number} a year"),
            *figures(day_totals(results, day, "today"), day_totals(results, day, "planned")),
        ]
        for day, number in days.items()
    ]
    rows.append(["The year", None, *(value for pair in year.values() for value in pair)])
    columns = (
        *(Column("Day", short="Today → planned"), Column("Days", under="Day")),
        *(column for name in year for column in paired_columns(FIGURES[name], 0)),
    )
    return Table("Days", "", columns, rows, summed=True)


def _in_a_sentence(day: Day) -> str:
    return day.replace("Weekday", "weekday")


def periods(problem: Problem, results: Sequence[PeriodResult]) -> Table:
    columns = (
        *(Column("Period"), Column("Day", needs="sheet")),
        *map(Column, ("Hours", "Service", "Riders")),
        Column("Routes changed", 0),
        *paired_columns("kWh an hour", 0, needs="screen"),
        *(share_column("Energy"), share_column("Trip time", riders=True)),
        change_column("Vehicles", 0),
        Column("Timetable", needs="screen"),
        Column("Stops closed", 0),
        change_column("Worst trip, min", 1),
        Column("Trips slower", 0, percent=True),
    )
    rows = [_period(result) for result in results if result.period.name != OTHER_HOURS]
    note = (
        "Each against its own timetable of today; the other hours stay as they are. "
        "Assumed riders are a share of the loaded hour's."
    )
    return Table("Periods", note, columns, rows, problem.demand.basis)


def _period(result: PeriodResult) -> Row:
    period, today, planned = result.period, result.today, result.planned
    impact = result.impact
    lost = stranded(Figures(unserved_riders=impact.stranded_riders if impact else 0))
    service = tag("Planned", "good") if result.plan else tag("As today", "muted")
    return [
        *(period.name, period.day, period.window),
        tag(result.note, "bad" if result.date else "muted") or service,
        f"Assumed: {period.demand_share:.0%}" if result.demand_assumed else "As loaded",
        *(len(result.changes), today.energy_kwh, planned.energy_kwh),
        share(planned.energy_kwh, today.energy_kwh),
        lost or share(planned.travel_time_min, today.travel_time_min),
        planned.peak_vehicles - today.peak_vehicles,
        f"{result.date:%a} {result.date.isoformat()}" if result.date else None,
        *(
            (impact.stops_closed, impact.worst_extra_min, impact.slower_share)
            if impact
            else [None] * 3
        ),
    ]


def period_changes(results: Sequence[PeriodResult]) -> Table:
    rows = [[result.period.name, *route_change(c)] for result in results for c in result.changes]
    columns = (Column("Period", grouped=True), *ROUTE_CHANGE)
    return Table("Changes by period", TWO_HEADWAYS, columns, rows)


def other_changes(problem: Problem, results: Sequence[PeriodResult]) -> Table:
    others = [r for r in results if r.plan and r.plan.period != problem.network.period]
    note = f"The year's figures count these changes too. {TWO_HEADWAYS}"
    return replace(period_changes(others), title="Changes in other periods", note=note)
