"""Tables and cards of a day's energy, of battery range, and of calibration."""

from lineplan.analysis.calibration import Calibration
from lineplan.analysis.energy_day import EnergyDay
from lineplan.core.settings import Settings
from lineplan.core.vehicle import FUEL_UNITS, RATE_KM, RATE_UNITS, Fuel
from lineplan.core.wording import counted, degrees, weather_text
from lineplan.energy.fuel import FuelUse
from lineplan.scheduling.battery import BatteryCheck, BlockRange
from lineplan.scheduling.day_energy import PARTS, EnergyBill, Part
from lineplan.tables.cards import Card
from lineplan.tables.fuels import FleetFuels
from lineplan.tables.service import compared, comparing_columns
from lineplan.tables.table import Column, Row, Table, Tags, paired_columns, share, tag

NO_DEPOT = "No depot is placed, so runs to and from it are not counted."


def _fuels(settings: Settings, *days: EnergyDay | None) -> tuple[Fuel, ...]:
    return FleetFuels.used(settings, *(day.bill.total for day in days if day)).fuels


def bill_cards(settings: Settings, day: EnergyDay, today: EnergyDay | None) -> list[Card]:
    now, before = day.bill.total, today.bill.total if today else None
    span, cards = "a day" if day.is_whole_day else "in the window", []

    def card(what: str, unit: str, now: float, before: float | None) -> Card:
        note = weather_text(settings.temperature_c) if before is None else f"today {before:,.0f}"
        return Card(f"{what} {span}", f"{now:,.0f} {unit}", note, share(now, before))

    for fuel in _fuels(settings, day, today):
        amounts = now.amount(fuel), before.amount(fuel) if before else None
        cards.append(card(fuel.capitalize(), FUEL_UNITS[fuel], *amounts))
    co2 = now.co2_kg(settings), before.co2_kg(settings) if before else None
    beyond = 1 - day.bill.parts["service"].energy_kwh / (now.energy_kwh or 1)
    return [
        *cards,
        card("CO2", "kg", *co2),
        Card("Not in service", f"{beyond:.1%}", "of the energy"),
    ]


def bill(settings: Settings, day: EnergyDay, today: EnergyDay | None) -> Table:
    fuels, sides = _fuels(settings, day, today), (today.bill if today else None, day.bill)

    def figures(of: EnergyBill | None, part: Part | None) -> list[float | None]:
        if of is None or (part == "depot" and settings.depot is None):
            return [None] * (len(fuels) + 3)
        use: FuelUse = of.parts[part] if part else of.total
        spans = (by[part] if part else sum(by.values()) for by in (of.km, of.hours))
        return [*map(use.amount, fuels), use.co2_kg(settings), *(span or None for span in spans)]

    rows: list[Row] = []
    parts: dict[Part | None, str] = {**PARTS, None: "Total"}  # type: ignore[dict-item]
    for part, name in parts.items():
        use = day.bill.parts[part] if part else day.bill.total
        if part != "charging" or use.energy_kwh:
            pairs = zip(*(figures(side, part) for side in sides), strict=True)
            part_share = (
                use.energy_kwh / day.bill.total.energy_kwh if part and use.energy_kwh else None
            )
            rows.append([name, *(cell for pair in pairs for cell in pair), part_share])
    titles = (
        *(f"{fuel.capitalize()}, {FUEL_UNITS[fuel]}" for fuel in fuels),
        "CO2, kg",
        "Km",
    )
    columns = (
        Column("Part"),
        *(column for title in titles for column in paired_columns(title, 0)),
        *paired_columns("Hours", 0, needs="screen" if len(fuels) > 1 else "paper"),
        Column("Share of the energy", 1, percent=True, bar=True, short="Share"),
    )
    span = (
        "The whole service day"
        if day.is_whole_day
        else "The window alone, as the source has no timetable,"
    )
    notes = (
        f"{span} {weather_text(settings.temperature_c)}.",
        "The plan changes its window only." * bool(today and day.is_whole_day),
        "Trips outside the window are taken to be as full as those in it." * day.is_whole_day,
        "Empty runs are estimated from the straight line.",
        NO_DEPOT * (settings.depot is None),
    )
    return Table(
        "A day's energy",
        " ".join(filter(None, notes)),
        columns,
        rows,
        summed=True,
        sheet="Day's energy",
    )


def battery_terms(settings: Settings, check: BatteryCheck) -> str:
    types = (settings.vehicles[name] for name in dict.fromkeys(b.vehicle for b in check.blocks))
    batteries = " and ".join(f"{v.battery_kwh:,.0f} kWh ({v.label})" for v in types)
    chargers = counted(len(settings.charger_stops), "stop")
    sentences = (
        f"Batteries of {batteries} have {settings.battery_health:.0%} left, start at "
        f"{settings.start_charge:.0%} of that, and keep {settings.reserve_charge:.0%} in reserve.",
        f"Buses charge at {settings.charger_kw:,.0f} kW in layovers at {chargers}, and never queue."
        * bool(settings.charger_stops),
        f"The depot charges every bus that is there at {settings.depot_charger_kw:,.0f} kW.",
        "Counts of buses are the fewest found, without spares.",
        NO_DEPOT * (settings.depot is None),
    )
    return " ".join(filter(None, sentences))


def battery_cards(check: BatteryCheck, today: BatteryCheck | None) -> list[Card]:
    def card(label: str, figure: str, note: str) -> Card:
        was = f"today {_battery_figures(today)[figure]:,}" if today else ""
        return Card(label, f"{_battery_figures(check)[figure]:,}", note, aside=was)

    cold, blocks = degrees(check.coldest_c), f"of {counted(len(check.blocks), 'block')}"
    mild, coldest = (
        f"on top of {check.buses_with_any_range:,}, with {counted(day.handovers, 'change')} of bus"
        for day in (check.mild, check.coldest)
    )
    return [
        card("Could go electric as they are", "passing", blocks),
        card("Fail on a mild day", "fail_mild", blocks),
        card(f"Fail at {cold}", "fail_cold", blocks),
        card("More buses, mild day", "more_mild", mild),
        card(f"More buses at {cold}", "more_cold", coldest),
    ]


def _battery_figures(check: BatteryCheck) -> dict[str, int]:
    return {
        "blocks": len(check.blocks),
        "passing": sum(block.passes for block in check.blocks),
        "fail_mild": sum(not block.mild.passes for block in check.blocks),
        "fail_cold": sum(not block.coldest.passes for block in check.blocks),
        "buses": check.buses_with_any_range,
        "more_mild": check.mild.buses - check.buses_with_any_range,
        "more_cold": check.coldest.buses - check.buses_with_any_range,
        "handovers_mild": check.mild.handovers,
        "handovers": check.coldest.handovers,
    }


def out_of_range_text(check: BatteryCheck) -> str:
    trips = check.coldest.trips_out_of_range
    return (
        f"No battery lasts for {counted(trips, 'single trip')} at {degrees(check.coldest_c)}, so "
        "more buses alone would not do. That takes larger batteries or a fuel heater."
    ) * bool(trips)


def batteries(settings: Settings, check: BatteryCheck, today: BatteryCheck | None) -> Table:
    cold = degrees(check.coldest_c)
    titles = {
        "blocks": "Blocks",
        "passing": "Blocks that could go electric as they are",
        "fail_mild": "Blocks that fail on a mild day",
        "fail_cold": f"Blocks that fail at {cold}",
        "buses": "Buses, if range were no limit",
        "more_mild": "More buses to split the blocks, on a mild day",
        "more_cold": f"More buses to split the blocks, at {cold}",
        "handovers_mild": "Changes of bus on a mild day",
        "handovers": f"Changes of bus at {cold}",
    }
    now, before = _battery_figures(check), _battery_figures(today) if today else {}
    rows: list[Row] = [
        compared(title, before.get(key), now[key])[:4] for key, title in titles.items()
    ]
    note = f"{battery_terms(settings, check)} {out_of_range_text(check)}".strip()
    columns = comparing_columns("The whole day", 0)[:4]
    if today is None:
        columns, rows = (columns[0], Column("Count", 0)), [row[::2] for row in rows]
    return Table("Battery range", note, columns, rows)


def _verdict(block: BlockRange) -> Tags:
    if block.passes:
        return tag("Passes", "good")
    return tag("Fails in the cold", "muted") if block.mild.passes else tag("Fails", "bad")


def blocks(settings: Settings, check: BatteryCheck) -> Table:
    cold = degrees(check.coldest_c)
    rows: list[Row] = [
        [
            *(block.name, ", ".join(block.routes), settings.vehicles[block.vehicle].label),
            *(float(block.mild.times_s[at]) for at in (0, -1)),
            *(_verdict(block), block.km, block.diesel_litres or None),
            *(block.mild.drawn_kwh, block.coldest.drawn_kwh),
            *(block.mild.lowest_share, block.coldest.lowest_share),
        ]
        for block in check.blocks
    ]
    columns = (
        *(Column("Block"), Column("Routes"), Column("Vehicle", needs="sheet")),
        *(
            Column("Out", is_time=True),
            Column("In", is_time=True),
            Column("Range"),
            Column("Km", 0),
        ),
        Column("Diesel saved, litres", 0),
        *(Column("kWh, mild", 0), Column(f"kWh at {cold}", 0)),
        Column("Lowest charge, mild", 0, percent=True),
        Column(f"Lowest charge at {cold}", 0, percent=True),
    )
    note = (
        "In the order in which to go electric: first those that pass, by the diesel they save or "
        "else their km, and then those that come nearest. Under 0%, the battery is empty."
    )
    return Table("Battery by block", note, columns, rows)


def day_tables(settings: Settings, day: EnergyDay, today: EnergyDay | None) -> list[Table]:
    if (check := day.batteries) is None:
        return [bill(settings, day, today)]
    summary = batteries(settings, check, today.batteries if today else None)
    return [bill(settings, day, today), summary, blocks(settings, check)]


def calibration(fitted: Calibration) -> Table:
    rows: list[Row] = [
        [
            *(use.name, RATE_UNITS[use.fuel]),
            *(RATE_KM[use.fuel] * rate for rate in (use.measured, use.modelled)),
            *(share(use.modelled, use.measured), use.factor),
        ]
        for use in fitted.uses
    ]
    columns = (
        *(Column("Measured on"), Column("Unit"), Column("Measured", 2), Column("Modelled", 2)),
        *(Column("Model's error", 1, signed=True, percent=True), Column("Factor", 3)),
    )
    note = f"From {fitted.file}. The model's figures are before calibration. "
    note += "A route that was not measured takes its vehicle type's factor."
    return Table("Calibration", note, columns, rows)
