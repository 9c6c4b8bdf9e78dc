"""A year of service as HTML: today's totals beside the plans', by year, by day and by period."""

from collections.abc import Mapping, Sequence
from html import escape

from lineplan.analysis.year import OTHER_HOURS, Day, PeriodResult, Totals, day_totals, year_totals
from lineplan.core.demand import Basis
from lineplan.views.cells import ColorOf, of_riders, over, summed_table, tag
from lineplan.views.panels import cards, delta, from_to, route_badge, table

# By the name in `Totals`: the label, and what the figure is divided by.
FIGURES = {
    "electricity_kwh": ("Electricity, kWh", 1),
    "diesel_litres": ("Diesel, litres", 1),
    "co2_kg": ("CO2, tonnes", 1000),
    "cost": ("Cost", 1),
    "revenue_hours": ("Revenue hours", 1),
    "peak_vehicles": ("Peak vehicles", 1),
}


def year_cards(results: Sequence[PeriodResult], days_a_year: Mapping[Day, int]) -> str:
    today, planned = (year_totals(results, days_a_year, side) for side in ("today", "planned"))
    items = []
    for name in _figures_in_use(today, planned):
        was, now = _text(today, name), _text(planned, name)
        note = f"{delta(getattr(planned, name), getattr(today, name))} today {was}"
        items.append((FIGURES[name][0] + " a year" * (name != "peak_vehicles"), now, note))
    return cards(items)


def day_table(results: Sequence[PeriodResult], days_a_year: Mapping[Day, int]) -> str:
    spans = {
        (f"One {day.replace('Weekday', 'weekday')}", f"{days} a year"): (
            day_totals(results, day, "today"),
            day_totals(results, day, "planned"),
        )
        for day, days in days_a_year.items()
    }
    year = year_totals(results, days_a_year, "today"), year_totals(results, days_a_year, "planned")
    names = _figures_in_use(*year)
    rows = [
        [over(*label), *(from_to(_text(today, name), _text(planned, name)) for name in names)]
        for label, (today, planned) in (spans | {("The year", ""): year}).items()
    ]
    return summed_table(["Today → planned", *(FIGURES[name][0] for name in names)], rows)


def period_table(results: Sequence[PeriodResult], basis: Basis) -> str:
    rows = [_period_row(result) for result in results if result.period.name != OTHER_HOURS]
    if any(result.date for result in results if result.period.name == OTHER_HOURS):
        rows.append([OTHER_HOURS, "the rest of each day", tag("As today"), *[""] * 5])
    head = ["Period", "Timetable", "Service", "Riders", "kWh an hour", "Energy"]
    return table([*head, of_riders("Trip time", basis), "Vehicles"], rows, 4)


def period_changes_table(results: Sequence[PeriodResult], color_of: ColorOf) -> str:
    rows = [
        [
            escape(result.period.name) * (at == 0),
            route_badge(change.name, color_of(change.route_id)),
            escape(change.text) + f" {tag('Major', 'warn')}" * change.major,
        ]
        for result in results
        for at, change in enumerate(result.changes)
    ]
    return table(["Period", "Route", "Change"], rows, 3)


def _period_row(result: PeriodResult) -> list[str]:
    period, today, planned = result.period, result.today, result.planned
    when = f"{result.date:%a} {result.date.isoformat()}" if result.date else period.day
    cells = [escape(period.name), f"{when}, {escape(period.window)}"]
    if result.date is None:
        return [*cells, tag(result.note), *[""] * 5]
    service = tag("Planned", "good") if result.plan else tag("As today")
    return [
        *cells,
        f"{service} {tag(result.note, 'warn')}" if result.note else service,
        f"assumed: {period.demand_share:.0%}" if result.demand_assumed else "as loaded",
        from_to(f"{today.energy_kwh:,.0f}", f"{planned.energy_kwh:,.0f}"),
        delta(planned.energy_kwh, today.energy_kwh),
        delta(planned.travel_time_min, today.travel_time_min),
        from_to(f"{today.peak_vehicles}", f"{planned.peak_vehicles}"),
    ]


def _figures_in_use(today: Totals, planned: Totals) -> list[str]:
    return [name for name in FIGURES if getattr(today, name) or getattr(planned, name)]


def _text(totals: Totals, name: str) -> str:
    value = getattr(totals, name) / FIGURES[name][1]
    return f"{value:,.{int(name == 'co2_kg' and value < 100)}f}"
