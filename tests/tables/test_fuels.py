"""Each trip of R takes 20 kWh and each of S 50, so S burns 5 litres if it is run with diesel."""

from dataclasses import replace

import pytest
from pytest import approx

from lineplan.analysis.assessment import Background, assess
from lineplan.exports.workbook import sheets_of
from lineplan.tables.cards import effect_cards, plan_cards
from lineplan.tables.fuels import FleetFuels
from lineplan.views.charts import Fronts, pareto_chart
from tests.analysis.test_comparing import edited
from tests.networks import problem, route

MIXED, DIESEL = {"route_vehicle": {"S": "diesel"}}, {"mode_vehicle": {"bus": "diesel"}}


def halved(settings):
    """Both routes go from 6 trips an hour to 3."""

    def taking(kwh, line):
        return replace(line, patterns=tuple(replace(p, kwh=(kwh,)) for p in line.patterns))

    routes = [taking(20, route("R", "A B", 6, 5)), taking(50, route("S", "C D", 6, 40))]
    city = problem("ABCD", routes, {("A", "B"): 60, ("C", "D"): 40}, **settings)
    evaluator, score = edited(city, ("R", "with_headway", 20), ("S", "with_headway", 20))
    return assess("Plan", evaluator.problem, "city", score, "", Background())


def column(table, title):
    at = [column.title for column in table.columns].index(title)
    return [row[at] for row in table.rows]


@pytest.mark.parametrize(
    ("settings", "changes", "cards", "axis"),
    [
        ({}, {"kWh": -210}, ["210 kWh"], ("Energy, kWh an hour", 420)),
        (DIESEL, {"Litres": -21}, ["21 litres"], ("Energy, litres an hour", 42)),
        (
            MIXED,
            {"kWh": -60, "Litres": -15},
            ["60 kWh", "15 litres"],
            ("Energy, kWh an hour; a litre of diesel is 10 kWh", 420),
        ),
    ],
)
def test_each_fuel_is_shown_in_its_own_unit(settings, changes, cards, axis):
    plan = halved(settings)
    city, sheets = plan.problem, sheets_of(plan)
    for name in ("Changes", "Levers"):
        assert {"kWh", "Litres"} & {c.title for c in sheets[name].columns} == set(changes)
    for title, change in changes.items():
        assert column(sheets["Changes"], title)[-1] == approx(change)
        assert column(sheets["Levers"], title)[-1] == approx(change)
        todays = column(sheets["Headways"], f"Today's {title} an hour")
        assert sum(filter(None, todays)) == approx(-2 * change)
    assert [card.value for card in plan_cards(city, plan.score, plan.today)][: len(cards)] == cards
    assert effect_cards(city, plan.today, plan.score)[0].value.count("−") == len(cards)
    chart = pareto_chart(Fronts("energy", [], today=plan.today, fleet=FleetFuels.of(city)), "given")
    assert (chart.layout.xaxis.title.text, chart.data[-1].x[0]) == approx(axis)
    assert chart.layout.shapes[0].x0 == approx(axis[1])


def test_each_fuels_card_has_its_co2():
    plan = halved(MIXED | {"co2_kg_per_kwh": 0.5, "co2_kg_per_litre": 3})
    cards = plan_cards(plan.problem, plan.score, plan.today)
    assert [card.aside for card in cards[:2]] == ["CO2 30 kg", "CO2 45 kg"]
