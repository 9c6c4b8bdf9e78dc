"""Redraw a route, or draw a new one, by clicking stops: the tools, the draft and its effect."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import streamlit as st

from lineplan.analysis.edits import LONGEST_NAME
from lineplan.analysis.sketch import CUTTING_TOOLS, TOOLS, Drawn, Sketch, SketchBuilder, Tool
from lineplan.core.diff import diff
from lineplan.core.messages import InputError
from lineplan.core.network import PLANNED_MODES
from lineplan.core.result import Score
from lineplan.core.wording import breaches_text
from lineplan.network.stop_graph import NoRoadError
from lineplan.study import editing
from lineplan.study.files import key_of
from lineplan.tables.cards import effect_cards
from lineplan.ui.fields import typed_number, when_changed
from lineplan.ui.map_panel import show_picking
from lineplan.ui.route_panel import RoutePanel, choose_route
from lineplan.ui.text import plain
from lineplan.views import html
from lineplan.views.picking import Picking, hops_left, sketch_dots, sketch_ways

SHARES = {1 / 3: "One in three", 1 / 2: "Every other", 2 / 3: "Two in three"}
MOST_STEPS_SHOWN, STEPS_HEIGHT_PX = 5, 140


def last_click() -> Callable[[], None] | None:
    """What takes it back, while a draft has any."""
    sketch = _sketch()
    return partial(_change, Sketch.taken_back) if sketch and sketch.has_clicks else None


def _sketch() -> Sketch | None:
    """It stays while the planner is on another page, for example to load the streets."""
    sketch: Sketch | None = st.session_state.get("sketch")
    return sketch


def _start(sketch: Sketch | None) -> None:
    st.session_state.sketch = sketch
    st.session_state.sketches = st.session_state.get("sketches", 0) + 1


def _change(step: Callable[[Sketch], Sketch]) -> None:
    if sketch := _sketch():
        st.session_state.sketch = step(sketch)


def _set(field: str, value: Any) -> None:
    _change(lambda sketch: replace(sketch, **{field: value}))


class SketchPanel:
    """`score` is that of the plan with the draft, once the draft makes one."""

    def __init__(self, panel: RoutePanel) -> None:
        self.panel, self.workspace, self.problem = panel, panel.workspace, panel.problem
        self.network = self.problem.network
        self.sketch = self._current()
        self.builder: SketchBuilder | None = None
        self.drawn: Drawn | None = None
        self.score: Score | None = None
        self.error: InputError | None = None
        try:
            if self.sketch:
                self.builder = SketchBuilder(self.problem, panel.plan, self.sketch)
                self.drawn = self.builder.drawn()
        except InputError as error:
            self.error = error
        if self.drawn:
            result = self.workspace.loaded.result(self.drawn.plan, self.workspace.model)
            self.score = result.score if result else None

    def _current(self) -> Sketch | None:
        """On another route the tool starts afresh, and on another network it is put away."""
        if st.session_state.get("sketched_on") != self.network.fingerprint:
            st.session_state.sketched_on = self.network.fingerprint
            _start(None)
        sketch = _sketch()
        if sketch and sketch.tool != "New route" and sketch.route_id != self.panel.route_id:
            _start(Sketch(sketch.tool, self.panel.route_id))
        return _sketch()

    @property
    def is_new_route(self) -> bool:
        return self.sketch is not None and self.sketch.tool == "New route"

    def show_tools(self) -> None:
        now, key, route = (
            self.sketch and self.sketch.tool,
            self._key("tool"),
            self.panel.editor.route,
        )
        mode = route.mode if route.mode in PLANNED_MODES else "bus"

        def take(tool: Tool | None) -> None:
            _start(Sketch(tool, route.id, mode=mode) if tool else None)

        st.segmented_control(
            "Redraw",
            TOOLS,
            default=now,
            key=key,
            on_change=when_changed(key, now, take),
            label_visibility="collapsed",
            width="stretch",
        )

    def show_new_route_controls(self) -> None:
        """In a horizontal container."""
        sketch = self.sketch
        assert sketch is not None
        st.text_input(
            "Name of the new route",
            sketch.name,
            LONGEST_NAME,
            self._key("name"),
            on_change=self._take_name,
            placeholder="A number or a name",
            width=460,
        )
        menu = sorted({*self.problem.settings.headways_min, sketch.headway_min})
        options = [f"{minutes:g}" for minutes in menu]
        now, key = f"{sketch.headway_min:g}", self._key("headway", sketch.headway_min)

        def take_headway(typed: str | None) -> None:
            try:
                if (minutes := typed_number(typed or "")) is not None:
                    _set("headway_min", minutes)
            except InputError as error:
                st.session_state.edit_error = str(error)

        st.selectbox(
            "Headway, min",
            options,
            options.index(now),
            key=key,
            on_change=when_changed(key, now, take_headway),
            accept_new_options=True,
            width=105,
        )
        modes = {
            r.mode: r.mode.capitalize() for r in self.network.routes if r.mode in PLANNED_MODES
        }
        if len(modes) > 1:
            self._choice("Mode", "mode", modes, sketch.mode, width=130)
        key = self._key("loop", sketch.is_loop)
        st.toggle(
            "One-way loop",
            sketch.is_loop,
            key,
            on_change=when_changed(key, sketch.is_loop, partial(_set, "is_loop")),
            disabled=len(sketch.stops) < 3,
        )

    def show_steps(self) -> None:
        sketch = self.sketch
        assert sketch is not None
        if self.builder:
            prompt = self.builder.prompt + " Or press Apply." * bool(self.score)
            st.html(html.text("prompt", prompt, bold=sketch.tool))
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Apply", type="primary", on_click=self._apply, disabled=self.score is None)
            st.button("Take back", on_click=last_click(), disabled=not sketch.has_clicks)
            st.button("Discard", on_click=_start, args=[None], type="tertiary")
            if self.builder:
                self._show_list(self.builder)
        if self.builder:
            self._show_clicked(sketch)
            self._show_choices(self.builder)
        if self.error:
            kept = " Your draft is kept: take a stop back, or choose another." * bool(sketch.stops)
            st.error(plain(str(self.error) + kept * isinstance(self.error, NoRoadError)))
        if self.score:
            self._show_effect(self.score)

    def show_map(self) -> None:
        sketch = self.sketch
        assert sketch is not None
        panel, positions = self.panel, self.panel.maker.positions
        purpose = self._key("map")
        picking = Picking(purpose) if self.is_new_route else panel.picking(purpose)
        picking = replace(picking, pins=sketch.stops, takes_routes=sketch.tool == "Join")
        routes = set() if self.is_new_route else {panel.route_id}
        if builder := self.builder:
            goes_on = sketch.tool not in (*CUTTING_TOOLS, "Join") and not sketch.is_loop
            picking = replace(picking, stops=sketch_dots(builder, positions), goes_on=goes_on)
        if self.drawn:
            routes = set(self.drawn.route_ids)
            old, new = (
                [line for line in plan.lines if line.base in routes]
                for plan in (panel.plan, self.drawn.plan)
            )
            picking = replace(picking, left=hops_left(self.network, old, new, positions))
        elif builder:
            picking = replace(picking, ways=sketch_ways(builder, positions))
        if isinstance(error := self.error, NoRoadError):
            picking = replace(picking, gaps=[(positions[error.start], positions[error.end])])

        def take(stops: list[str], route_id: str | None) -> None:
            _change(lambda now: reduce(Sketch.clicked, stops, now))
            if route_id not in (None, panel.route_id):
                _set("other_id", route_id)

        lines = panel.maker.layer(self.score or panel.score, routes, is_draft=True)
        show_picking(self.problem, lines, picking, take)

    def _show_list(self, builder: SketchBuilder) -> None:
        """The same choice as on the map."""
        sketch, look = builder.sketch, {"label_visibility": "collapsed"}
        if sketch.tool == "Join":
            look["placeholder"] = "Or choose a route; the nearest come first"
            self._choice(
                "Route to join", "other_id", self._partners(builder), sketch.other_id, **look
            )
            return
        key, stops = self._key("stop", sketch.stops), self.network.stop_by_id
        st.selectbox(
            "Stop",
            [stop for stop in builder.clickable if stop not in sketch.stops],
            None,
            lambda stop: f"{stops[stop].name} [{stop}]",
            key,
            on_change=when_changed(key, None, self._take_listed),
            placeholder="Or choose a stop by its name",
            label_visibility="collapsed",
        )

    @staticmethod
    def _take_listed(stop: str) -> None:
        _change(lambda sketch: sketch if stop in sketch.stops else sketch.clicked(stop))

    def _show_clicked(self, sketch: Sketch) -> None:
        is_long = len(sketch.stops) > MOST_STEPS_SHOWN
        height: Any = STEPS_HEIGHT_PX if is_long else "content"
        with st.container(key="steps", height=height, border=False):
            for number, stop in enumerate(sketch.stops, 1):
                with st.container(horizontal=True, vertical_alignment="center"):
                    name = self.network.stop_by_id[stop].name
                    st.html(html.text("step", name, bold=str(number), small=stop))
                    step = partial(Sketch.without, stop=stop)
                    st.button("Remove", f"remove_{stop}", None, _change, [step], type="tertiary")

    def _show_choices(self, builder: SketchBuilder) -> None:
        sketch = builder.sketch
        if not sketch.stops or sketch.tool not in ("Shorten", "Short turn", "Extend"):
            return
        ends = {stop: self.network.stop_by_id[stop].name for stop in builder.ends}
        with st.container(horizontal=True):
            if sketch.tool == "Extend":
                self._choice("Goes on from", "end", {None: "The nearer end", **ends}, sketch.end)
                return
            label = "Cut off the part to" if sketch.tool == "Shorten" else "They no longer go to"
            if sketch.tool == "Short turn":
                self._choice("Trips that turn", "share", SHARES, sketch.share)
            self._choice(label, "end", ends, sketch.end or builder.ends[0])
            if sketch.tool == "Shorten":
                takers = {None: "No route"} | self._partners(builder)
                self._choice("That part goes to", "other_id", takers, sketch.other_id)

    def _show_effect(self, score: Score) -> None:
        before = self.panel.score
        for change in diff(self.network, before, score):
            st.html(html.text("change", change.sentence, bold=change.kind))
        st.html(html.cards(effect_cards(self.problem, before, score)))
        # A route that was too full already is no news, though its figure has moved.
        known = {(found.rule, found.route or found.text) for found in before.violations}
        new = tuple(v for v in score.violations if (v.rule, v.route or v.text) not in known)
        if breaches := breaches_text(replace(score, violations=new)):
            st.warning(plain(f"{breaches}\nYou can apply it all the same."))

    def _partners(self, builder: SketchBuilder) -> dict[str, str]:
        return {route.id: self.panel.names[route.id] for route in builder.partners}

    def _choice(
        self, label: str, field: str, names: Mapping[Any, str], now: object, **look: Any
    ) -> None:
        # By their places in the list, as None is a choice too, and two ends may have one name.
        values, words = list(names), list(names.values())
        if len(set(words)) < len(words):
            words = [f"{word} [{value}]" for value, word in names.items()]
        at, key = values.index(now) if now in names else None, self._key(field, now, words)

        def take(place: int | None) -> None:
            _set(field, None if place is None else values[place])

        changed = when_changed(key, at, take)
        st.selectbox(label, range(len(values)), at, words.__getitem__, key, None, changed, **look)

    def _take_name(self) -> None:
        if (typed := st.session_state.get(self._key("name"))) is not None:
            _set("name", typed)

    def _apply(self) -> None:
        # A name that was typed just now comes with this click, and its callback may come later.
        self._take_name()
        if (sketch := _sketch()) is None:
            return
        try:
            drawn = SketchBuilder(self.problem, self.panel.plan, sketch).drawn()
        except InputError:
            return  # the page says why
        if drawn:
            editing.redraw(self.workspace, self.panel.plan, drawn)
            choose_route(drawn.route_ids[0])
            _start(None)

    def _key(self, name: str, *shown: object) -> str:
        return f"sketch_{name}_{st.session_state.sketches}_{key_of(*shown)}"
