"""The one list of models, shown by the command line and the pages alike."""

from dataclasses import replace

from lineplan.core.messages import InputError, Note
from lineplan.core.problem import Problem
from lineplan.models.city.model import CITY
from lineplan.models.express.model import EXPRESS
from lineplan.models.frequency.model import FREQUENCY
from lineplan.models.min_cost.model import MIN_COST
from lineplan.models.route_choice.model import ROUTE_CHOICE
from lineplan.models.star.model import STAR
from lineplan.models.travel_time.model import TRAVEL_TIME
from lineplan.models.uncapacitated.model import UNCAPACITATED
from lineplan.optimize.model import Model


def _ignoring_limits(model: Model) -> Model:
    """The model, with a warning for a problem that has operating limits."""
    text = f"The operating limits do not apply to the {model.name} model, and are not checked."

    def prepare(problem: Problem) -> Problem:
        problem = model.prepare(problem)
        return (
            problem.noted(Note("left out", text)) if problem.settings.operating_limits else problem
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
