"""The sliders, and the Pareto chart whose points move them."""

import math
from dataclasses import replace
from typing import Any

import streamlit as st

from lineplan.core.result import Bounds, CostBound, Score
from lineplan.core.wording import change
from lineplan.optimize.pareto import thinned
from lineplan.study import editing
from lineplan.study.findings import Findings, point_of, score_of
from lineplan.study.search import FrontSearch
from lineplan.study.workspace import Workspace
from lineplan.tables.fuels import LITRE_AS_KWH, FleetFuels
from lineplan.ui.search_panel import show_other_scope
from lineplan.ui.text import plain
from lineplan.ui.waiting import POLL_S
from lineplan.views.charts import Fronts, pareto_chart

SLIDERS = {"energy_kwh": "Energy an hour", "cost": "Budget an hour", "vehicles": "Vehicles"}
# Sliders span at least these shares of today, in about this many steps.
LOWEST_SHARE, HIGHEST_SHARE, STEPS = 0.5, 1.4, 150


def _show_cost_bound(workspace: Workspace, search: FrontSearch) -> float | None:
    """Say what the lower bound is, or why there is none, and return it once it is known."""
    problem, model = search.problem, search.model.name
    if workspace.state.against != "cost" or search.model.cost_bound is None:
        return None
    run = workspace.jobs.cost_bound(problem, model)

    @st.fragment(run_every=POLL_S)
    def watch() -> None:
        if not run.running:
            st.rerun()
        st.caption("Working out the least that it costs to carry everyone.")

    ending = run.ending
    if ending is None:
        watch()
        return None
    lower_bound: CostBound = run.answer or CostBound(
        None, f"No lower bound on cost. {ending.message}"
    )
    st.caption(plain(lower_bound.text))
    return lower_bound.cost


def show_sliders(workspace: Workspace, findings: Findings, bounds: Bounds) -> None:
    if not (findings.today or findings.plans):
        return
    with st.container(key="bounds"):
        _slider(workspace, findings, bounds, "energy_kwh")
        for column, figure in zip(
            st.columns([3, 2], gap="medium"), ("cost", "vehicles"), strict=True
        ):
            with column:
                _slider(workspace, findings, bounds, figure)


def show_chart(
    workspace: Workspace,
    search: FrontSearch,
    bounds: Bounds,
    shown: Score | None,
    height_px: int = 345,
) -> None:
    findings, against, most = (
        search.findings,
        workspace.state.against,
        search.problem.settings.front_plans,
    )
    plans, all_stop = (
        thinned(findings.front(against, expresses), lambda plan: point_of(plan, against), most, [])
        for expresses in (True, False)
    )

    named = {name: score_of(plan) for name, plan in workspace.named_plans().items()}

    def go_to_point() -> None:
        points = [p for p in st.session_state.pareto.selection.points if p.get("customdata")]
        if points:
            data = points[0]["customdata"]
            values = list(data.values() if isinstance(data, dict) else data)
            if len(values) == 1:
                editing.choose(workspace, list(named)[values[0]])
                return
            figures: dict[str, Any] = dict(zip(SLIDERS, values, strict=True))
            # The other bounds give way just enough to admit the plan.
            limits: dict[str, Any] = {
                name: max(limit, figures[name]) for name, limit in bounds.limits.items()
            }
            moved = "energy_kwh" if against == "energy" else "cost"
            editing.set_bounds(workspace, Bounds(**limits | {moved: figures[moved]}))

    chart = st.container()
    lower_bound = _show_cost_bound(workspace, search)
    other_scope = show_other_scope(workspace, search)
    fleet = FleetFuels.of(workspace.problem)
    fronts = Fronts(
        against, plans, all_stop, findings.today, named, lower_bound, other_scope, fleet
    )
    chart.plotly_chart(
        pareto_chart(fronts, search.problem.demand.basis, shown, bounds, height_px),
        key="pareto",
        on_select=go_to_point,
        selection_mode="points",
        theme=None,
        config={"displayModeBar": False},
    )


def _slider(workspace: Workspace, findings: Findings, bounds: Bounds, figure: str) -> None:
    """The workspace holds the exact bound; the slider shows the next step up, or its top."""
    label, fleet = SLIDERS[figure], FleetFuels.of(workspace.problem)
    unit, per_unit = (f" {fleet.unit}", fleet.kwh_per_unit) if figure == "energy_kwh" else ("", 1)
    if figure == "cost" and findings.plans:
        label = score_of(findings.plans[0]).cost_name(label)
    label += ", at most"
    low, high, step = _scale(findings, figure, per_unit)
    limit, counter = getattr(bounds, figure), f"bound_{figure}"

    def position_of(limits: Bounds) -> float:
        limit = getattr(limits, figure)
        if limit is None:
            return high
        return min(max(math.ceil(limit / per_unit / step - 1e-6) * step, low), high)

    # A slider that is told its value may send the old one back, which would pass for a move and
    # drop the chosen plan. So a bound that was set elsewhere gets a new slider.
    position, number = position_of(bounds), st.session_state.get(counter, 0)
    scale = f"{low}_{high}_{step}"
    if abs(st.session_state.get(f"{counter}_{number}_{scale}", position) - position) > step / 2:
        number = st.session_state[counter] = number + 1
    key = f"{counter}_{number}_{scale}"

    def move() -> None:
        value, limits = st.session_state[key], workspace.pick.bounds or bounds
        is_current = st.session_state.get(counter, 0) == number
        if is_current and min(abs(value - position), abs(value - position_of(limits))) > step / 2:
            moved = {figure: None if value >= high - step / 2 else value * per_unit}
            editing.set_bounds(workspace, replace(limits, **moved))

    if limit is None:
        label += " · no limit"
    elif findings.today and (relative := change(limit, getattr(findings.today, figure))):
        label += " · as today" if relative == "+0.0%" else f" · {relative} on today"
    if figure == "energy_kwh" and fleet.is_mixed:
        label += f" · {LITRE_AS_KWH}"
    digits = max(-math.floor(math.log10(step)), 0)
    st.slider(label, low, high, position, step, f"%,.{digits}f{unit}", key=key, on_change=move)


def _scale(findings: Findings, figure: str, per_unit: float) -> tuple[float, float, float]:
    found = [getattr(score_of(plan), figure) / per_unit for plan in findings.plans]
    today = getattr(findings.today, figure) / per_unit if findings.today else None
    around = [LOWEST_SHARE * today, HIGHEST_SHARE * today] if today else [0.8 * min(found or [0])]
    low, high = min(around + found), max(around + found)
    rough = max(high - low, 1.0) / STEPS
    power = 10 ** math.floor(math.log10(rough))
    step = max(factor * power for factor in (1, 2, 5) if factor * power <= rough * (1 + 1e-9))
    step = max(step, 1) if figure == "vehicles" else step
    # The browser sends 11.2, which the server would drop as below a range from 11.200000000000001.
    ends = math.floor(low / step) * step, (math.floor(high / step) + 1) * step
    return round(ends[0], 9), round(ends[1], 9), step
