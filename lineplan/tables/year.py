"""Tables of the year: its totals, and what each period's plan adds to them."""

from lineplan.analysis.assessment import Assessment
from lineplan.analysis.year import OTHER_HOURS, year_totals
from lineplan.core.wording import TWO_HEADWAYS
from lineplan.tables.service import SHARE, compared, share
from lineplan.tables.table import Column, Row, Table


def year(assessment: Assessment) -> Table | None:
    results, days = assessment.background.periods, assessment.background.days_a_year
    if not results:
        return None
    today, planned = year_totals(results, days, "today"), year_totals(results, days, "planned")
    names = {
        "electricity_kwh": "Electricity, kWh",
        "diesel_litres": "Diesel, litres",
        "co2_kg": "CO2, kg",
        "cost": "Cost",
        "revenue_hours": "Revenue hours",
        "vehicle_km": "Vehicle-km",
        "peak_vehicles": "Peak vehicles",
    }
    pairs = {name: (getattr(today, key), getattr(planned, key)) for key, name in names.items()}
    counted = ", ".join(f"{number} {day}s" for day, number in days.items())
    note = (
        f"The plans of all periods together, over {counted.replace('Weekday', 'weekday')}, "
        "without runs to and from the depot."
    )
    columns = (Column("A year"), Column("Today", 0), Column("Plan", 0), Column("Change", 0, True))
    rows = [compared(name, *pair) for name, pair in pairs.items() if any(pair)]
    return Table("Year", note, (*columns, SHARE), rows)


def periods(assessment: Assessment) -> Table | None:
    rows: list[Row] = [
        [
            period.period.name,
            period.period.day,
            period.period.window,
            period.note or ("Planned" if period.plan else "As today"),
            f"Assumed: {period.period.demand_share:.0%}" if period.demand_assumed else "As loaded",
            len(period.changes),
            period.today.energy_kwh,
            period.planned.energy_kwh,
            share(period.planned.energy_kwh, period.today.energy_kwh),
            share(period.planned.travel_time_min, period.today.travel_time_min),
            period.planned.peak_vehicles - period.today.peak_vehicles,
        ]
        for period in assessment.background.periods
        if period.period.name != OTHER_HOURS
    ]
    columns = (
        Column("Period"),
        Column("Day", printed=False),
        *map(Column, ("Hours", "Service", "Riders")),
        Column("Routes changed", 0),
        Column("Today's kWh an hour", 1, printed=False),
        Column("Planned kWh an hour", 1, printed=False),
        Column("Energy", 1, signed=True, percent=True),
        Column("Trip time", 1, signed=True, percent=True, riders=True),
        Column("Vehicles", 0, signed=True),
    )
    note = (
        "Each against its own timetable of today. Assumed riders are a share of the loaded hour's."
    )
    return Table("Periods", note, columns, rows) if rows else None


def other_changes(assessment: Assessment) -> Table | None:
    """The year's saving rests on these too."""
    rows: list[Row] = [
        [
            result.period.name,
            change.name,
            change.route_id,
            change.long_name,
            change.text,
            "Major" * change.major,
        ]
        + [change.hours_share, change.km_share]
        for result in assessment.background.periods
        if result.plan and result.plan.period != assessment.problem.network.period
        for change in result.changes
    ]
    columns = (
        *map(Column, ("Period", "Route")),
        Column("Route id", printed=False),
        Column("Name", printed=False),
        *map(Column, ("What changes", "Review")),
        Column("Route's hours, %", 0, signed=True, percent=True),
        Column("Route's km, %", 0, signed=True, percent=True, printed=False),
    )
    note = f"The year's figures count these changes too. {TWO_HEADWAYS}"
    return Table("Changes in other periods", note, columns, rows) if rows else None
