"""The one list of models, shown by the command line and the pages alike."""

from dataclasses import replace

from lineplan.core.errors import InputError
from lineplan.core.problem import Problem
from lineplan.core.report import Note
from lineplan.search.city.catalogue import CITY
from lineplan.search.frequency.catalogue import FREQUENCY
from lineplan.search.min_cost.catalogue import MIN_COST
from lineplan.search.model import Model
from lineplan.search.preparation import noted
from lineplan.search.published.catalogue import EXPRESS, TRAVEL_TIME
from lineplan.search.route_choice.catalogue import ROUTE_CHOICE
from lineplan.search.trees import STAR, UNCAPACITATED


def _ignoring_limits(model: Model) -> Model:
    """The model, with a warning for a problem that has operating limits."""
    text = f"The operating limits do not apply to the {model.name} model, and are not checked."

    def prepare(problem: Problem) -> Problem:
        problem = model.prepare(problem)
        return (
            noted(problem, Note("left out", text)) if problem.settings.operating_limits else problem
        )

    return replace(model, prepare=prepare)


MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        CITY,
        TRAVEL_TIME,
        EXPRESS,
        ROUTE_CHOICE,
        FREQUENCY,
        UNCAPACITATED,
        STAR,
        _ignoring_limits(MIN_COST),
    )
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f'There is no model "{name}". Choose one of {", ".join(MODELS)}.')
    return MODELS[name]


def method_of(model: Model, name: str | None) -> str:
    """The method of that name, or the model's default."""
    if name is not None and name not in model.methods:
        known = ", ".join(model.methods)
        raise InputError(f'The model {model.name} has no method "{name}". Choose one of {known}.')
    return name or next(iter(model.methods))
