"""What one planner has loaded and chosen. A change that fails leaves all of it as it was."""

from dataclasses import dataclass, replace
from typing import Any

from lineplan.analysis.year import DAYS_A_YEAR, Day, ServicePeriod
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Result, Score
from lineplan.demand.observed import DEMAND_SETTINGS
from lineplan.evaluation.city import CityEvaluator
from lineplan.loading import EXAMPLE_CORRIDOR, problem_of, with_request
from lineplan.models.registry import DEFAULT_MODEL, DEFAULT_POOL_MODEL, method_of, model_named
from lineplan.optimize.model import Model
from lineplan.sources.imported import Imported
from lineplan.study.errands import Errands
from lineplan.study.inputs import File, Inputs, Uploads, demand_request, import_inputs
from lineplan.study.scores import Scores
from lineplan.study.search import FrontSearch

# These name routes and stops, or scale one network's demand, so they do not carry over to another.
NETWORK_SETTINGS = (
    "express_routes",
    "locked_routes",
    "operating_limits",
    "protected_stops",
    "riders_per_hour",
    "route_vehicle",
    "routes",
    "pool_terminals",
)


@dataclass(frozen=True)
class Approach:
    model: str = DEFAULT_MODEL
    method: str | None = None
    time_limit_s: float | None = None


@dataclass(frozen=True)
class Undo:
    """How things were before an edit of the plan `name`."""

    name: str
    plan: Plan | None
    chosen: str | None
    held_routes: tuple[str, ...]


class Workspace:
    def __init__(
        self,
        public_only: bool = False,
        inputs: Inputs | None = None,
        uploads: Uploads | None = None,
    ) -> None:
        """With `public_only`, no path on this computer and no private address is opened."""
        self.public_only = public_only
        self._uploads = uploads or Uploads()
        self._search: FrontSearch | None = None
        self._imported: tuple[object, Imported] | None = None
        self._with_demand: tuple[Imported, object, Imported] | None = None
        self.approach = Approach()
        self.against: Against = "energy"
        self.bounds: Bounds | None = None  # None until the planner sets one
        # Saved if choices.py lists them. Plans for another network stay, but are not offered.
        self.plans: dict[str, Plan] = {}  # by name; the plan being edited is one of them
        self.chosen: str | None = None  # a name in `plans`; None for the one that the bounds pick
        self.held_routes: tuple[str, ...] = ()  # ids; "optimise the rest" leaves them as edited
        self.goal: Goal | None = None
        self.periods: tuple[ServicePeriod, ...] = ()  # none until the planner sets some
        self.days_a_year: dict[Day, int] = dict(DAYS_A_YEAR)
        self.period_demand: dict[str, File] = {}  # by the period's name
        self.period_plans: dict[str, Plan] = {}  # likewise; each is for its period's own network
        self.errands = Errands()
        self.undo: list[Undo] = []
        self.revision = 0
        self.change(inputs or Inputs())

    def keep_upload(self, name: str, data: bytes) -> File:
        return self._uploads.keep(name, data)

    def open(
        self, source: File, date: str | None = None, window: str | None = None, **more: Any
    ) -> None:
        """`more` are further fields of `Inputs`."""
        kept = {k: v for k, v in self.inputs.settings.items() if k not in NETWORK_SETTINGS}
        self.change(Inputs(source, date, window, settings=kept, **more), read_again=True)
        is_city = self.problem.network.runs_today and source.path != EXAMPLE_CORRIDOR
        self.approach = Approach(DEFAULT_MODEL if is_city else DEFAULT_POOL_MODEL)

    def adjust(self, **changes: Any) -> None:
        self.change(replace(self.inputs, **changes))

    def change(self, inputs: Inputs, read_again: bool = False) -> None:
        """Raises InputError before anything is touched."""
        inputs = replace(inputs, public_only=self.public_only)
        key = inputs.of_network
        if read_again or self._imported is None or self._imported[0] != key:
            imported = import_inputs(inputs)
        else:
            imported = self._imported[1]
        loaded = self._add_demand(imported, inputs)
        problem = problem_of(loaded, [("Settings", inputs.settings)])
        model = model_named(DEFAULT_MODEL)
        today = model.evaluate(model.prepare(problem)) if problem.network.runs_today else None

        self.inputs, self._imported = inputs, (key, imported)
        self.problem: Problem = problem
        self.today: Score | None = today
        self._scores = Scores(problem)
        self._start_afresh()

    def _add_demand(self, imported: Imported, inputs: Inputs) -> Imported:
        """Fitting takes seconds, so it is only done again if something that shapes it changed."""
        request, last = demand_request(inputs), self._with_demand
        key = (request, [inputs.settings.get(name) for name in DEMAND_SETTINGS])
        if last is None or last[0] is not imported or last[1] != key:
            layers = [("Settings", inputs.settings)]
            loaded = with_request(imported, request, layers)
            last = self._with_demand = (imported, key, loaded)
        return last[2]

    def choose(self, approach: Approach) -> None:
        if approach != self.approach:
            self.approach = approach
            self._start_afresh()

    def search(self) -> FrontSearch:
        """Raises InputError if the chosen model cannot take the problem."""
        if self._search is None:
            model = model_named(self.approach.model)
            self._search = FrontSearch(
                model.prepare_search(self.problem),
                model,
                method_of(model, self.approach.method),
                self.approach.time_limit_s,
                self.today if model.riders_wait else None,
            )
        return self._search

    @property
    def model(self) -> Model:
        return model_named(self.approach.model)

    @property
    def imported(self) -> Imported:
        """The network as it was read, before the planner's own demand."""
        assert self._imported is not None
        return self._imported[1]

    @property
    def started_search(self) -> FrontSearch | None:
        return self._search

    @property
    def evaluator(self) -> CityEvaluator:
        return self._scores.evaluator

    def named_plans(self) -> dict[str, Result]:
        """The named plans that fit the chosen model and the network, scored as things are now."""
        model = model_named(self.approach.model)
        results = {name: self._scores.of(plan, model) for name, plan in self.plans.items()}
        return {name: result for name, result in results.items() if result is not None}

    def keep(self, name: str, plan: Plan) -> None:
        """Name a plan and choose it. No other plan is overwritten."""
        name = " ".join(name.split())
        if not name:
            raise InputError("The plan has no name. Type one.")
        if self.plans.get(name, plan) != plan:
            raise InputError(f'Another plan is called "{name}". Choose another name, or delete it.')
        self.plans[name], self.chosen = plan, name

    def current_bounds(self) -> Bounds:
        """Until the planner says otherwise: today's energy, if some plan can do with that."""
        if self.bounds is not None:
            return self.bounds
        findings = self.search().findings
        as_today = Bounds(energy_kwh=findings.today.energy_kwh if findings.today else None)
        return as_today if findings.best_within(as_today) else Bounds()

    def chosen_plan(self) -> Result | None:
        """The plan on the Plan page's map, with its score; None until there is one."""
        if self.chosen in self.plans:
            named = self._scores.of(self.plans[self.chosen], model_named(self.approach.model))
            if named is not None:
                return named
        findings, bounds = self.search().findings, self.current_bounds()
        return findings.best_within(bounds) or findings.nearest_to(bounds)

    def _start_afresh(self) -> None:
        if self._search is not None:
            self._search.cancel()
        self._search, self.bounds = None, None
        self.errands.forget_all()
        self.revision += 1
