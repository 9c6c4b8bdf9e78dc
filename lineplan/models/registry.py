"""The one list of models, shown by the command line and the pages alike."""

import os
import pkgutil
from dataclasses import replace
from functools import partial

from lineplan.core.messages import InputError, Note
from lineplan.core.problem import Problem
from lineplan.core.provenance import FIRST_RELEASE_SETTINGS
from lineplan.core.result import OnProgress
from lineplan.core.settings import Settings
from lineplan.models.city.model import CITY
from lineplan.models.express.model import EXPRESS
from lineplan.models.frequency.model import FREQUENCY
from lineplan.models.min_cost.load import cost_bound
from lineplan.models.min_cost.model import MIN_COST
from lineplan.models.route_choice.model import ROUTE_CHOICE
from lineplan.models.route_design.model import ROUTE_DESIGN
from lineplan.models.star.model import STAR
from lineplan.models.travel_time.model import TRAVEL_TIME
from lineplan.models.uncapacitated.model import UNCAPACITATED
from lineplan.optimize.model import Model, Task, require_amount
from lineplan.optimize.time_limit import on_time


def _with_cost_bound(model: Model, skipping: bool = False) -> Model:
    """The min-cost model's bound holds for any model that carries everyone within capacity."""
    return replace(model, cost_bound=partial(cost_bound, skipping=skipping))


_MODELS = (
    on_time(CITY),
    _with_cost_bound(TRAVEL_TIME),
    _with_cost_bound(EXPRESS, skipping=True),
    _with_cost_bound(ROUTE_CHOICE),
    _with_cost_bound(FREQUENCY),
    UNCAPACITATED,
    STAR,
    MIN_COST,
    ROUTE_DESIGN,
)
PARTICULAR_SETTINGS = frozenset().union(*(model.settings for model in _MODELS))


def _naming_unused_settings(model: Model) -> Model:
    """The model, with a warning that names the changed settings which only other models use."""

    def prepare(problem: Problem) -> Problem:
        if problem.prepared:
            return model.prepare(problem)
        prepared, defaults = model.prepare(problem), Settings()
        # A pool that is given has its own frequencies.
        is_given = not (model.riders_wait or prepared.from_timetable)
        used = model.settings - {"max_headway_min"} if is_given else model.settings
        if "pool" in used and "design" in problem.settings.pool:
            used |= ROUTE_DESIGN.settings
        names = sorted(PARTICULAR_SETTINGS - used)
        unused = [
            name
            for name in names
            if getattr(problem.settings, name) != (default := getattr(defaults, name))
            # These only lift constraints, and every saved plan of the first release brings them.
            and getattr(problem.settings, name) != FIRST_RELEASE_SETTINGS.get(name, default)
        ]
        text = f"The {model.name} model does not use {', '.join(unused)}."
        return prepared.noted(Note("left out", text)) if unused else prepared

    return replace(model, prepare=prepare)


BUILT_IN = tuple(map(_naming_unused_settings, _MODELS))
DEFAULT_MODEL = CITY.name
# The default starts from today's service, so a pool of lines that do not run yet opens in this one.
DEFAULT_POOL_MODEL = EXPRESS.name


def all_models() -> dict[str, Model]:
    """LINEPLAN_MODELS adds others, each as `module:name`. Worker processes inherit it."""
    added = map(pkgutil.resolve_name, os.environ.get("LINEPLAN_MODELS", "").split())
    return {model.name: model for model in (*BUILT_IN, *added)}


def model_named(name: str) -> Model:
    if name not in (models := all_models()):
        raise InputError(f'There is no model "{name}". Choose one of {", ".join(models)}.')
    return models[name]


def method_of(model: Model, name: str | None) -> str:
    """The method of that name, or the model's default."""
    if name is not None and name not in model.methods:
        known = ", ".join(model.methods)
        raise InputError(f'The model {model.name} has no method "{name}". Choose one of {known}.')
    return name or next(iter(model.methods))


def task_for(
    model: Model, method: str | None, time_limit_s: float | None, on_progress: OnProgress
) -> Task:
    if time_limit_s is not None:
        require_amount("The time limit", time_limit_s)
    return Task(method_of(model, method), time_limit_s, on_progress)
