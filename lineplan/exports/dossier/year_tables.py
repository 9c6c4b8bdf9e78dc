"""Tables of the year: its totals, and what each period's plan adds to them."""

from lineplan.analysis.periods import OTHER_HOURS
from lineplan.analysis.year import year_totals
from lineplan.exports.dossier.facts import Dossier
from lineplan.exports.dossier.service_tables import SHARE, compared, share
from lineplan.exports.dossier.table import Column, Row, Table
from lineplan.views.words import TWO_HEADWAYS


def year(dossier: Dossier) -> Table | None:
    results, days = dossier.background.periods, dossier.background.days_a_year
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


def periods(dossier: Dossier) -> Table | None:
    rows: list[Row] = [
        [
            own.period.name,
            own.period.day,
            own.period.window,
            own.note or ("Planned" if own.plan else "As today"),
            f"Assumed: {own.period.demand_share:.0%}" if own.demand_assumed else "As loaded",
            len(own.changes),
            own.today.energy_kwh,
            own.planned.energy_kwh,
            share(own.planned.energy_kwh, own.today.energy_kwh),
            share(own.planned.travel_time_min, own.today.travel_time_min),
            own.planned.peak_vehicles - own.today.peak_vehicles,
        ]
        for own in dossier.background.periods
        if own.period.name != OTHER_HOURS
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


def other_changes(dossier: Dossier) -> Table | None:
    """The year's saving rests on these too."""
    rows: list[Row] = [
        [result.period.name, own.name, own.route_id, own.long_name, own.text, "Major" * own.major]
        + [own.hours_share, own.km_share]
        for result in dossier.background.periods
        if result.plan and result.plan.period != dossier.problem.network.period
        for own in result.changes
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
