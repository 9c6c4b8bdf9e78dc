"""What a study's state says of its year: the inputs to read it from, and the plans that count."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lineplan.annual.plan import YearPlan
from lineplan.annual.reading import YearRequest
from lineplan.core.plan import Plan
from lineplan.loading import Layer, with_heights
from lineplan.models.registry import DEFAULT_MODEL
from lineplan.sources.demand.request import DemandRequest
from lineplan.sources.imported import Imported
from lineplan.sources.options import Source
from lineplan.sources.settings_file import make_settings
from lineplan.study.files import FileStore
from lineplan.study.loader import (
    ORIGIN,
    ROUTE_SETTINGS,
    STOP_SETTINGS,
    Loader,
    demand_request,
    import_reading,
)
from lineplan.study.state import NamedPlan, Reading, State

PLAN_PREFIX = "Year: "


def at_base(state: State, loader: Loader) -> State:
    """With the period loaded that the year's riders are shares of."""
    base, reading = state.network.year.base, state.network.reading
    is_loaded = base in (None, loader.imported(reading).network.period)
    return state if is_loaded else state.with_reading(reading.at(base))


def year_request_of(
    state: State,
    loader: Loader,
    demand: DemandRequest | None = None,
    layers: Sequence[Layer] = (),
    elevation: Source | None = None,
) -> YearRequest:
    """A command's `demand`, `layers` and `elevation` win over the state's."""
    state, files = at_base(state, loader), loader.files
    loaded, year = loader.load(state), state.network.year
    base = loader.problem(state, demand, layers) if demand or layers else loaded.problem
    # Settings that wait in the loaded hours hold wherever their routes run.
    whole = make_settings([(ORIGIN, state.given_settings), *layers])
    names = whole.model_fields_set & {*ROUTE_SETTINGS, *STOP_SETTINGS, "operating_limits"}
    return YearRequest(
        base,
        partial(_read, loaded.reading, files, elevation),
        base.settings.model_copy(update={name: getattr(whole, name) for name in names}),
        demand or (demand_request(loaded.riders, files) if loaded.riders else None),
        year.periods,
        year.days_a_year,
        {p.name: demand_request(p.riders, files) for p in year.periods if p.riders},
    )


def _read(
    reading: Reading, files: FileStore, elevation: Source | None, date: dt.date, window: str
) -> Imported:
    imported = import_reading(replace(reading, date=date.isoformat(), window=window), files)
    return with_heights(imported, elevation)


def chosen_plans(state: State) -> dict[str, NamedPlan]:
    """The named plans of the city model that the planner has picked, each for its own hours."""
    picked = {pick.name for pick in state.network.picks.values()}
    return {
        name: named
        for name, named in state.network.plans.items()
        if name in picked and named.plan.model == DEFAULT_MODEL and named.plan.period
    }


def is_from_a_year(name: str, named: NamedPlan) -> bool:
    return named.generated and name.startswith(PLAN_PREFIX) and not named.held_routes


def kept_plans(state: State) -> tuple[Plan, ...]:
    """A goal leaves their periods to them."""
    return tuple(n.plan for name, n in chosen_plans(state).items() if not is_from_a_year(name, n))


def plans_of_year(state: State) -> tuple[YearPlan, ...]:
    """Until a goal is set, the one option has the plans that are picked for the periods' hours."""
    year = state.network.year
    return year.options or (YearPlan(tuple(n.plan for n in chosen_plans(state).values())),)
