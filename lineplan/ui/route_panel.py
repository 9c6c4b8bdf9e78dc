"""One route of the plan being edited: its controls, its strip diagram and its stops on the map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import streamlit as st

from lineplan.analysis.edits import RouteEditor, editable_routes
from lineplan.core.diff import diff
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Network, Route
from lineplan.core.plan import Plan
from lineplan.core.result import Result
from lineplan.study import editing, inputs
from lineplan.study.files import key_of
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import later, typed_number, when_changed
from lineplan.ui.map_panel import map_maker, show_picking
from lineplan.ui.text import plain
from lineplan.views import html
from lineplan.views.diagrams import Strip, strip_chart, strips_of
from lineplan.views.picking import Picking, strip_dots

MOST_LABELS = 40
NONE = "None"
LOCK_HELP = (
    "Every search leaves a locked route as it is today. Your edits need no lock: "
    "Optimise the rest keeps them."
)
FIXED_HELP = "It is outside the part to plan, or its source does not say enough to plan it."
Change = Callable[[RouteEditor], Plan]


def route_names(network: Network, plan: Plan) -> dict[str, str]:
    routes = editable_routes(network, plan).values()
    names = [f"{route.name}  {route.long_name}".strip() for route in routes]
    return {
        route.id: name + f" [{route.id}]" * (names.count(name) > 1)
        for route, name in zip(routes, names, strict=True)
    }


def choose_route(route_id: str) -> None:
    st.session_state.edited_route = route_id


class RoutePanel:
    def __init__(self, workspace: Workspace, shown: Result) -> None:
        assert shown.plan is not None
        self.workspace, self.plan, self.score = workspace, shown.plan, score_of(shown)
        self.problem, self.maker = workspace.problem, map_maker(workspace.problem)
        self.names = route_names(self.problem.network, self.plan)
        wanted = st.session_state.get("edited_route", "")
        self.route_id: str = wanted if wanted in self.names else next(iter(self.names))
        self.editor = RouteEditor(workspace.evaluator, self.plan, self.route_id)
        self.locked = self.route_id in self.problem.settings.locked_routes
        self.strip: Strip | None = None
        self.express = False  # whose stops the map and the list switch

    @property
    def _heirs(self) -> list[Route]:
        """The routes that run in its place, if it no longer does."""
        runs = any(line.base == self.route_id for line in self.plan.lines)
        return [] if runs else [r for r in self.plan.routes if self.route_id in r.replaces]

    def show_controls(self) -> None:
        """In a horizontal container."""
        route, runs = self.editor.route, bool(self.editor.lines(express=False))
        fixed = self.route_id in self.workspace.loaded.imported.fixed_routes
        key = f"route_{key_of(self.route_id, self.names)}"
        st.selectbox(
            "Route",
            list(self.names),
            list(self.names).index(self.route_id),
            self.names.__getitem__,
            key,
            on_change=when_changed(key, self.route_id, choose_route),
            width=460,
        )
        self._headway_box("Headway, min", express=False)
        self._headway_box("Express, min", express=True)
        if route.is_drawn:
            self._name_box()
        is_new = route.is_drawn and not route.replaces
        st.button("As today", on_click=self._apply, args=[RouteEditor.as_today], disabled=is_new)
        dropping = [RouteEditor.dropped]
        st.button("Drop", on_click=self._apply, args=dropping, disabled=self.locked or not runs)
        st.toggle(
            "Lock as today",
            self.locked,
            self._key("lock"),
            FIXED_HELP if fixed else LOCK_HELP,
            disabled=fixed or self.route_id not in self.problem.network.route_by_id,
            on_change=when_changed(self._key("lock"), self.locked, self._set_lock),
        )

    def show_change(self) -> None:
        changes = diff(self.problem.network, self.workspace.evaluator.today, self.score)
        for change in (change for change in changes if change.route_id == self.route_id):
            st.html(html.text("change", change.sentence, bold=change.kind))

    def show_directions(self) -> None:
        strips = strips_of(self.problem, self.score, self.route_id)
        with st.container(horizontal=True, vertical_alignment="center"):
            if strips:
                titles = [f"{number}. {strip.title}" for number, strip in enumerate(strips, 1)]
                title = st.selectbox("Direction", titles, label_visibility="collapsed")
                self.strip = strips[titles.index(title)]
            if self.editor.lines(express=True):
                self.express = (
                    st.segmented_control(
                        "Stops to switch",
                        ["Local stops", "Express stops"],
                        default="Express stops",
                        required=True,
                        label_visibility="collapsed",
                    )
                    == "Express stops"
                )

    def show_strip(self) -> None:
        if (strip := self.strip) is None:
            if heirs := listing(route.name for route in self._heirs):
                st.info(plain(f'It runs as part of {heirs}. Edit that, or press "As today".'))
            else:
                st.info("This plan drops the route. Give it a headway to bring it back.")
            return
        chart_key, list_key = self._key("strip"), self._key(f"skipped_{self.express}")

        def switch_clicked() -> None:
            for point in st.session_state[chart_key].selection.points[:1]:
                if stop := strip.stop_at(point["curve_number"], point["point_index"]):
                    self._apply(lambda editor: editor.with_stop_switched(*stop))

        def switch_listed() -> None:
            stops = st.session_state[list_key]
            self._apply(lambda editor: editor.with_skipped(stops, self.express))

        with st.container(key="edit-strip"):
            st.plotly_chart(
                strip_chart(self.problem, strip, self.maker.color(self.route_id), 370, MOST_LABELS),
                key=chart_key,
                on_select=switch_clicked,
                selection_mode="points",
                theme=None,
                config={"displayModeBar": False},
            )
        stops, skipped = self.editor.switchable(self.express), self.editor.skipped(self.express)
        by_id = self.problem.network.stop_by_id
        st.multiselect(
            f"Stops that the {'express' if self.express else 'route'} skips",
            stops,
            [stop for stop in stops if stop in skipped],
            lambda stop: f"{by_id[stop].name} [{stop}]",
            list_key,
            on_change=switch_listed,
            placeholder="None. Click a stop on the diagram or the map, or choose one here",
            disabled=self.locked,
            select_all=False,
        )

    def show_map(self) -> None:
        lines = [scored.line for scored in self.strip.lines] if self.strip else []
        line = next(
            (scored for scored in lines if (scored.service == "express") == self.express), None
        )
        dots = strip_dots(self.problem.network, line, self.maker.positions) if line else {}

        def take(stops: list[str], route_id: str | None) -> None:
            # A quick second click may come before the page shows the first.
            shown = self.workspace.chosen and self.workspace.chosen_plan()
            self.plan = (shown and shown.plan) or self.plan
            if switched := {stop for stop in stops if stops.count(stop) % 2}:
                express = self.express
                self._apply(lambda it: it.with_skipped(it.skipped(express) ^ switched, express))
            if route_id is not None:
                choose_route(route_id)

        picking = replace(
            self.picking(f"{self.route_id} {self.express}"),
            stops={} if self.locked else dots,
            takes_routes=True,
        )
        routes = {self.route_id, *(route.id for route in self._heirs)}
        show_picking(self.problem, self.maker.layer(self.score, routes), picking, take)

    def picking(self, purpose: str) -> Picking:
        """For a map that moves to the route when another one is chosen."""
        stops = dict.fromkeys(stop for p in self.editor.route.patterns for stop in p.stops)
        around = [self.maker.positions[stop] for stop in stops]
        return Picking(purpose, focus=self.route_id, around=around)

    def _name_box(self) -> None:
        name, key = self.editor.route.name, self._key("name")

        def rename(typed: str) -> None:
            self._apply(lambda editor: editor.renamed(typed))

        changed = when_changed(key, name, rename)
        st.text_input("Name", name, key=key, on_change=changed, disabled=self.locked, width=170)

    def _headway_box(self, label: str, express: bool) -> None:
        now, key = self.editor.headway_min(express), self._key(label)
        menu = {*self.problem.settings.headways_min, *([now] if now else [])}
        menu |= set() if express else {60 / self.editor.route.frequency}
        # Today's headway may be an odd one, and must come back exactly.
        options: dict[str, float | None] = {NONE: None} if express or now is None else {}
        options |= {f"{round(minutes, 1):g}": minutes for minutes in sorted(menu)}

        def change(editor: RouteEditor) -> Plan:
            typed = st.session_state[key]
            minutes = options[typed] if typed in options else typed_number(typed)
            if express:
                return editor.with_express(minutes)
            return editor.dropped() if minutes is None else editor.with_headway(minutes)

        st.selectbox(
            label,
            list(options),
            list(options).index(f"{round(now, 1):g}" if now else NONE),
            key=key,
            on_change=self._apply,
            args=[change],
            accept_new_options=True,
            disabled=self.locked or bool(self._heirs),
            width=105,
        )

    def _set_lock(self, lock: bool) -> None:
        locked = inputs.given(self.workspace, "locked_routes")
        others = tuple(route for route in locked if route != self.route_id)
        now = (*others, self.route_id) if lock else others
        later(partial(editing.set_constraint, self.workspace, self.plan, "locked_routes", now))

    def _apply(self, change: Change) -> None:
        st.session_state.edits_tried = st.session_state.get("edits_tried", 0) + 1
        try:
            editing.edit(self.workspace, self.plan, self.route_id, change)
        except InputError as error:
            st.session_state.edit_error = str(error)

    def _key(self, name: str) -> str:
        """A new key after every edit, so that each widget shows the plan and not its own past."""
        state = (self.plan, self.route_id, self.locked)
        return f"{name}_{hash(state)}_{st.session_state.get('edits_tried', 0)}"
