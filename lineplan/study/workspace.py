"""A study at work: its state, the states before it, and the searches and jobs that serve it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, Result, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.registry import method_of, model_named
from lineplan.optimize.model import Model
from lineplan.study.files import File, FileStore, key_of
from lineplan.study.loader import Loaded, Loader, recent
from lineplan.study.search import FrontSearch
from lineplan.study.state import Approach, NamedPlan, Pick, State, pick_key, span_of
from lineplan.study.work import Jobs

MOST_UNDOS, MOST_SEARCHES = 200, 4
FROM_CHART = "From the chart"

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Step:
    action: str  # in words that follow "Undo"
    before: State


@dataclass(frozen=True)
class Notice:
    """What happened while the planner may have been on any page."""

    text: str
    plan_name: str | None = None  # of a plan to offer
    is_error: bool = False
    page: str = ""  # one that shows it all anyway


class Workspace:
    """Only an `action` or `undo` changes the state, and one that fails leaves it as it was."""

    def __init__(
        self, public_only: bool = False, state: State | None = None, loader: Loader | None = None
    ) -> None:
        self.loader = loader or Loader(FileStore(public_only))
        self.state = state or State()
        self.loaded = self.loader.load(self.state)
        method_of(self.model, self.state.approach.method)
        self.history: list[Step] = []
        self.jobs = Jobs()
        self.notice: Notice | None = None
        self.lock = threading.RLock()  # held during an action, so a page can wait for a load
        self.revision = 0  # rises when forms must start afresh
        self.save: Callable[..., None] = lambda **_: None  # its `Study` sets this
        self._searches: dict[tuple[str, str], FrontSearch] = {}

    def commit(self, action: str, state: State, merging: bool = False) -> None:
        """With `merging`, several such actions in a row are undone as one."""
        with self.lock:
            before = self.state
            if state == before:
                return
            loaded = self.loader.load(state)
            if loaded.key != self.loaded.key and state.id == before.id:
                state = self._with_bounds_released(state)
            if state.id != before.id:
                self.save()  # which may rename the study that is left
            if not (merging and self.history and self.history[-1].action == action):
                self.history = [*self.history[1 - MOST_UNDOS :], Step(action, self.state)]
            self._become(state, loaded)

    def undo(self) -> None:
        with self.lock:
            if self.history:
                self.save(with_front=self.history[-1].before.id != self.state.id)
                state = self.history[-1].before
                loaded = self.loader.load(state)
                self.history = self.history[:-1]
                self._become(state, loaded)

    def amend(self, change: Callable[[State], State]) -> None:
        """For what is no action of the planner's, and so must outlast undo. Keeps the problem."""
        with self.lock:
            self.history = [replace(step, before=change(step.before)) for step in self.history]
            self.state = change(self.state)

    def keep_upload(self, name: str, data: bytes) -> File:
        return self.loader.files.keep(name, data)

    @property
    def public_only(self) -> bool:
        return self.loader.files.public_only

    @property
    def problem(self) -> Problem:
        return self.loaded.problem

    @property
    def today(self) -> Score | None:
        return self.loaded.today

    @property
    def evaluator(self) -> CityEvaluator:
        return self.loaded.evaluator

    @property
    def model(self) -> Model:
        return model_named(self.state.approach.model)

    @property
    def title(self) -> str:
        return self.state.name or self.problem.network.name

    @property
    def pick_key(self) -> str:
        return pick_key(self.model.name, span_of(self.problem.network.period))

    @property
    def pick(self) -> Pick:
        return self.state.pick(self.pick_key)

    @property
    def chosen(self) -> str | None:
        """The chosen plan's name. None if the bounds pick, or if the one named does not fit now."""
        name = self.pick.name
        return name if name and self.named_plan(name) else None

    def named_plan(self, name: str) -> Result | None:
        """Scored as things are now. None unless it fits the model, the routes and the period."""
        loaded, named = self.loaded, self.state.network.plans.get(name)
        result = loaded.result(named.plan, self.model) if named else None
        if named is None or result is None or named.problem_key != loaded.key:
            return result
        return replace(result, status=named.status, bound=named.bound, gap=named.gap)

    def named_plans(self) -> dict[str, Result]:
        results = {name: self.named_plan(name) for name in self.state.network.plans}
        return {name: result for name, result in results.items() if result is not None}

    def as_named(self, result: Result, generated: bool = False) -> NamedPlan:
        assert result.plan is not None
        claims = self.loaded.key, result.status, result.bound, result.gap
        return NamedPlan(result.plan, (), generated, None, *claims)

    def search(self, approach: Approach | None = None, **settings: Any) -> FrontSearch:
        """Of the problem, or of it with other `settings`. The model may raise InputError."""
        loaded, approach = self.loaded, approach or self.state.approach
        model = model_named(approach.model)

        def made() -> FrontSearch:
            problem = loaded.problem.with_settings(**settings) if settings else loaded.problem
            return FrontSearch(
                model.prepare_search(problem),
                model,
                method_of(model, approach.method),
                approach.time_limit_s,
                loaded.today if model.riders_wait else None,
            )

        key = _search_key(loaded, approach), key_of(settings)
        with self.lock:
            return recent(self._searches, key, made, MOST_SEARCHES)

    @property
    def started_search(self) -> FrontSearch | None:
        return self._searches.get((_search_key(self.loaded, self.state.approach), key_of({})))

    def current_bounds(self) -> Bounds:
        """Until the planner says otherwise: today's energy, if some plan can do with that."""
        if (bounds := self.pick.bounds) is not None:
            return bounds
        findings = self.search().findings
        as_today = Bounds(energy_kwh=findings.today.energy_kwh if findings.today else None)
        return as_today if findings.best_within(as_today) else Bounds()

    def chosen_plan(self) -> Result | None:
        """The plan that every page shows and exports; None until there is one."""
        if (name := self.chosen) is not None:
            return self.named_plan(name)
        findings, bounds = self.search().findings, self.current_bounds()
        return findings.best_within(bounds) or findings.nearest_to(bounds)

    def want_plan(self) -> FrontSearch:
        """Start whatever search the chosen plan still needs."""
        search = self.search()
        if self.chosen is None:
            search.want_front(self.state.against)
            bounds = self.current_bounds()
            # No front is traced against vehicles, so a bound on those alone gets its own solve.
            on_vehicles = list(bounds.limits) == ["vehicles"]
            if search.findings.plans and (on_vehicles or not search.findings.best_within(bounds)):
                search.want_plan(bounds)
        return search

    def with_shown_plan_named(self, state: State) -> State:
        """A new search would lose a plan that only the bounds have picked."""
        shown = self.started_search and self.chosen is None and self.chosen_plan()
        if not shown or state.pick(self.pick_key).name != self.pick.name:
            return state
        name = state.free_name(FROM_CHART, shown.plan)
        if name not in state.network.plans:
            state = state.with_plan(name, self.as_named(shown, generated=True))
        return state.with_pick(self.pick_key, name=name)

    def _with_bounds_released(self, state: State) -> State:
        """Bounds are figures of one problem. The plan that the planner slid to outlasts them."""
        if self.pick.bounds is None:
            return state
        return self.with_shown_plan_named(state).with_pick(self.pick_key, bounds=None)

    def _become(self, state: State, loaded: Loaded) -> None:
        before = self.state
        if state.id != before.id:
            self.jobs.forget()
        if loaded is not self.loaded or state.approach != before.approach:
            self.revision += 1
        self.state, self.loaded, self.notice = state, loaded, None
        for (key, _), search in self._searches.items():
            if key != _search_key(loaded, state.approach):
                search.pause()
        self.save(with_front=False)


def _search_key(loaded: Loaded, approach: Approach) -> str:
    method = method_of(model_named(approach.model), approach.method)
    return key_of(loaded.key, replace(approach, method=method))


def action(
    words: str, merging: bool = False
) -> Callable[
    [Callable[Concatenate[Workspace, Arguments], State]],
    Callable[Concatenate[Workspace, Arguments], None],
]:
    """Turns a function that gives a workspace's next state into a step that is saved and undone."""

    def decorate(
        next_state: Callable[Concatenate[Workspace, Arguments], State],
    ) -> Callable[Concatenate[Workspace, Arguments], None]:
        @wraps(next_state)
        def act(workspace: Workspace, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
            with workspace.lock:
                workspace.commit(words, next_state(workspace, *args, **kwargs), merging)

        return act

    return decorate
