"""The one list of models, shown by the command line and the pages alike."""

from lineplan.core.errors import InputError
from lineplan.search.city.catalogue import CITY
from lineplan.search.model import Model
from lineplan.search.published.catalogue import EXPRESS, TRAVEL_TIME

MODELS: dict[str, Model] = {model.name: model for model in (CITY, TRAVEL_TIME, EXPRESS)}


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
