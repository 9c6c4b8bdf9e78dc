"""The riders of each period: counted where the planner's files say, and else assumed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

from lineplan.annual.periods import DAY_RIDERS, ServicePeriod, usual_share
from lineplan.core.demand import Demand
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.period import day_of
from lineplan.core.problem import Problem
from lineplan.demand.gravity import estimate_demand
from lineplan.sources.demand import names
from lineplan.sources.demand.layout import Layout, lay_out
from lineplan.sources.demand.reader import Residents, read_observed
from lineplan.sources.demand.request import DemandRequest
from lineplan.sources.demand.rows import OTHER_DAYS

# These demand options say what part of a file counts, and for how long.
OF_ONE_FILE = ("sheet", "only", "per", "share", "days")
# Counts by the hour are used for a period if they cover this share of it.
LEAST_COVERED = 0.6

# "day": the day's total is counted, and the period's share of it assumed.
RiderSource = Literal["loaded", "counted", "day", "assumed"]
Fit = Callable[[DemandRequest], Demand]


class PeriodRiders(NamedTuple):
    demand: Demand
    source: RiderSource


def riders_of(
    period: ServicePeriod,
    network: Network,
    base: Problem,
    loaded: DemandRequest | None,
    own: DemandRequest | None,
    fit: Fit,
) -> PeriodRiders:
    """`loaded` is the file of the base's riders, and `own` the period's. `fit` reads either."""
    when = base.network.period
    assert when is not None
    if own:
        return PeriodRiders(_from_own_file(own, loaded, fit), "counted")
    is_same_day = period.day == day_of(when.date)
    if is_same_day and period.window == when.window:
        return PeriodRiders(_scaled(base.demand, network, 1.0, 0.0), "loaded")
    share, source = period.demand_share, "assumed"
    if loaded:
        request = loaded if is_same_day else _for_any_day(loaded)
        with suppress(InputError):  # the file has nothing for these hours
            layout = lay_out(request, network)
            is_counted = is_same_day or _knows_the_day(layout)
            if is_counted and _knows_the_hours(layout, period):
                return PeriodRiders(fit(request), "counted")
            is_usual = share == usual_share(period.day, period.window_s, when)
            if is_counted and is_usual and layout.answers.get("per") == "day":
                source = "day"
                if not is_same_day:
                    counted = _day_total(request, network) / _day_total(loaded, base.network)
                    share *= counted * DAY_RIDERS[day_of(when.date)] / DAY_RIDERS[period.day]
    elif base.demand.basis == "estimated":
        # An estimate follows the timetable, and other hours have other routes.
        total = share * base.demand.riders_per_hour
        settings = base.settings.model_copy(update={"riders_per_hour": total})
        with suppress(InputError):
            return PeriodRiders(estimate_demand(network, settings)[0], "assumed")
    return PeriodRiders(_scaled(base.demand, network, share, period.return_share), source)  # type: ignore[arg-type]


def _scaled(loaded: Demand, network: Network, share: float, back: float) -> Demand:
    """The loaded trips, partly reversed, on the stops that the period's network has."""
    riders = share * ((1 - back) * loaded.riders + back * loaded.riders.T)
    zones = tuple(
        replace(zone, stops=tuple(stop for stop in zone.stops if stop in network.stop_by_id))
        for zone in loaded.zones
    )
    is_assumed = loaded.basis == "given" and (share, back) != (1.0, 0.0)
    basis = "estimated" if is_assumed else loaded.basis
    return replace(loaded, zones=zones, riders=riders, basis=basis)


def _for_any_day(request: DemandRequest) -> DemandRequest:
    """Without the answers that name the loaded day's column, sheet or rows."""
    options = {key: text for key, text in request.options.items() if not names.day_type(text)}
    return replace(request, options=options)


def _knows_the_day(layout: Layout) -> bool:
    rows = layout.rows
    if rows and (rows.has_days or rows.has_dates):
        return not rows.is_of_other_days
    named = layout.answers.get("sheet", ""), layout.columns.get(rows.amount, "") if rows else ""
    return layout.day in map(names.day_type, named)


def _knows_the_hours(layout: Layout, period: ServicePeriod) -> bool:
    rows = layout.rows
    return bool(rows and rows.is_timed and rows.covered_h >= LEAST_COVERED * period.hours)


def _day_total(request: DemandRequest, network: Network) -> float:
    observed = read_observed(request, network)
    assert not isinstance(observed, Residents)
    return observed.evidence.total - dict(observed.evidence.left_out).get(OTHER_DAYS, 0.0)


def _from_own_file(own: DemandRequest, loaded: DemandRequest | None, fit: Fit) -> Demand:
    """It shares the loaded file's codes and zones, and if need be its columns' roles."""
    like = loaded or own

    def read(options: dict[str, str]) -> Demand:
        return fit(replace(like, file=own.file, options=options | dict(own.options)))

    layout = {key: value for key, value in like.options.items() if key not in OF_ONE_FILE}
    try:
        return read({})
    except InputError as error:
        # What the file says of its hours comes before our assumption.
        for options in (layout, {"per": "hour"}, layout | {"per": "hour"}):
            with suppress(InputError):
                return read(options)
        raise InputError(
            f"{error}\nGive a period's file the columns origin, destination and riders, or "
            "those of the file on the Demand page."
        ) from None
