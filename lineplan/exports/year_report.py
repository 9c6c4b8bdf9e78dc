"""The board report and the workbook of a year."""

from collections.abc import Sequence

from lineplan.annual.goal import AnnualFront
from lineplan.annual.outcome import YearOutcome
from lineplan.annual.plan import MEASURES
from lineplan.exports.report import drawn, map_page, paper
from lineplan.exports.workbook import book_bytes
from lineplan.tables import year as tables
from lineplan.views import html
from lineplan.views.maps import MapMaker
from lineplan.views.palette import ACCENT, route_colors
from lineplan.views.year_charts import annual_chart, period_chart


def year_report(
    option: YearOutcome, options: Sequence[YearOutcome], fronts: Sequence[AnnualFront]
) -> str:
    year, against = option.year, option.plan.goal.against if option.plan.goal else "cost"
    colors = {k: v for p in year.parts for k, v in route_colors(p.problem.network).items()}
    charts, maps = dict.fromkeys(("front_chart", "period_chart"), ""), []
    if tables.is_planned(option):
        chart = annual_chart(fronts, options, option, against, 300)
        charts["front_chart"] = drawn(chart, "front")
        charts["period_chart"] = drawn(period_chart(option), "periods")
    if changed := [period for period in option.periods if period.changes]:
        most = max(changed, key=lambda p: abs(p.planned.cost - p.today.cost) * p.part.days)
        part, maker = most.part, MapMaker(most.part.problem, tiles=False)
        title = f"The period that changes most: {part.name}, {part.period.window}"
        page = map_page(maker, maker.change_layer(part.today, most.score))
        maps.append((title, page, html.CHANGE_KEYS))
    letter = tables.OPTION_LETTERS[list(options).index(option)]
    sheets, noun = tables.sheets(options, option), MEASURES[against]
    return paper(
        "year.html",
        year.base,
        option.plan.name + f" (option {letter})" * (len(options) > 1),
        sheets | {"Assumptions": tables.assumptions(option, complete=False)},
        lambda route: colors.get(route, ACCENT),
        option=option,
        findings=tables.findings(option),
        cards=tables.cards(option),
        cautions=[*option.faults, *(n.text for n in year.notes if n.kind == "assumed")],
        front_title=f"{noun[0].upper()}{noun[1:]} and riders' time",
        front_note=tables.front_note(option, fronts),
        terms=tables.TERMS,
        maps=maps,
        **charts,
    )


def year_workbook(option: YearOutcome, options: Sequence[YearOutcome]) -> bytes:
    about = f"{option.year.base.network.name} · {option.plan.name} · a year"
    return book_bytes(tables.sheets(options, option), about)
