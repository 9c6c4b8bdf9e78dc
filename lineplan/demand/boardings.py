"""Demand fitted to counted boardings.

A counter cannot tell a rider who starts from one who transfers, and riders walk to other zones'
stops. So a matrix whose rows equal the counts would overshoot them once assigned. Each round
assigns the riders, compares, and corrects both the totals that the matrix is balanced to and the
trips that transfer where too many or too few board.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from lineplan.assignment.assigner import Assignment
from lineplan.assignment.graph import Calls, Floats
from lineplan.core.demand import Demand, Fit, StopShares
from lineplan.core.messages import InputError, Note
from lineplan.core.network import Network
from lineplan.core.wording import count
from lineplan.demand.zoning import DECAY_MIN, Zoning, balanced, ratio
from lineplan.evaluation.trips import todays_calls, todays_runs
from lineplan.sources.demand.counts import Count, Counts

STOP_ROUNDS, ROUTE_ROUNDS = 8, 15
CLOSE_ENOUGH = 0.005  # misplaced boardings, as a share of all
LARGEST_STEP = 2.0
# Even at a hub where transfers explain every boarding, some riders start.
LEAST_STARTING_SHARE, MOST_STARTING_SHARE = 0.1, 3.0
GOOD_FIT = 0.8
NEIGHBOURS = 2  # before and after a stop with no count
# Riders counted at a stop chose it, so they hardly go where another stop would serve them better.
WRONG_STOP_SHARE = 0.01
LEAST_KEPT_SHARE, MOST_RELUCTANCE_MIN, TIE_MIN = 0.05, 10.0, 0.1


def fit_to_counts(network: Network, counts: Counts, max_zones: int) -> tuple[Demand, list[Note]]:
    if counts.stops:
        return _fit_to_stops(network, counts, max_zones)
    zoning = Zoning(network, max_zones)
    riders, fit = _fit_to_routes(zoning, counts.routes)
    notes = [_summary(zoning, riders, fit)]
    counted = {route for count in counts.routes for route in count.ids}
    if uncounted := [route for route in network.routes if route.id not in counted]:
        text = (
            f"With no count for {count(len(uncounted), 'route')}, their riders follow the others."
        )
        notes.append(Note("assumed", text))
    evidence = replace(counts.evidence, fits=(fit,))
    shares = zoning.usual_shares
    return Demand(zoning.zones, riders, "fitted", evidence=evidence, stop_shares=shares), notes


def _fit_to_stops(network: Network, counts: Counts, max_zones: int) -> tuple[Demand, list[Note]]:
    calls = todays_calls(network)
    boarding, alighting = (
        np.bincount(calls.platform, calls.frequency * allowed, len(network.stops)).astype(float)
        for allowed in (calls.boards, calls.alights)
    )
    ons = _per_stop(network, counts.stops, [count.boardings for count in counts.stops], boarding)
    offs = _per_stop(network, counts.stops, [count.alightings for count in counts.stops], alighting)
    is_counted, has_offs = ~np.isnan(ons), bool(np.nansum(offs) > 0)
    all_ons = _filled(ons, boarding, calls)
    zoning = Zoning(network, max_zones, all_ons)
    if has_offs:
        all_offs = _filled(offs, alighting, calls)
    else:
        # Over a day, riders come back to where they set out. Nobody boards at the end of a one-way
        # line, yet riders go there.
        only_exit = (zoning.per_zone(boarding) == 0)[zoning.zone_of]
        all_offs = np.where(only_exit, all_ons.mean(), all_ons)
    riders, shares, assignment = _balance(zoning, all_ons, all_offs, has_offs)

    names = tuple(stop.name for stop in compress(network.stops, is_counted))
    fit = Fit("stop", names, ons[is_counted], zoning.per_stop(assignment.boardings)[is_counted])
    notes, fits = [_summary(zoning, riders, fit)], [fit]
    if not has_offs:
        text = "With no alightings, as many riders are taken to end at a stop as board there"
        notes.append(
            Note("assumed", f"{text}. That holds for a day, and hides a peak's direction.")
        )
    elif abs((gap := np.nansum(offs) / np.nansum(ons)) - 1) > 0.02:
        notes.append(
            Note("assumed", f"Alightings are {gap:.0%} of boardings, and are scaled to them.")
        )
    missed = tuple(
        stop.id for stop, has_count in zip(network.stops, is_counted, strict=True) if not has_count
    )
    if missed:
        text = (
            f"{count(len(missed), 'stop')} of the network's {len(network.stops):,} have no count. "
            "They get the boardings per departure of the stops before and after them, "
            f"{1 - np.nansum(ons) / all_ons.sum():.1%} of all boardings."
        )
        notes.append(Note("assumed", text))
    if counts.routes:
        fits.append(replace(_RouteCounts(zoning, counts.routes).fit(assignment), was_fitted=False))
    evidence = replace(counts.evidence, fits=tuple(fits), missed_stops=missed)
    return Demand(zoning.zones, riders, "fitted", evidence=evidence, stop_shares=shares), notes


def _per_stop(
    network: Network, counts: Sequence[Count], amounts: Sequence[float], departures: Floats
) -> Floats:
    """NaN where nothing was counted. A station's count is shared by its platforms' departures."""
    per_stop = np.full(len(network.stops), np.nan)
    for counted, amount in zip(counts, amounts, strict=True):
        if not np.isnan(amount):
            stops = [network.stop_index[stop] for stop in counted.ids]
            shares = ratio(departures[stops], departures[stops].sum(), 1 / len(stops))
            per_stop[stops] = np.nan_to_num(per_stop[stops]) + amount * shares
    return per_stop


def _filled(counted: Floats, departures: Floats, calls: Calls) -> Floats:
    """A stop with no count gets the riders per departure of those near it on its lines."""
    known = ~np.isnan(counted) & (departures > 0)
    rate = np.where(known, ratio(counted, departures), 0.0)
    riders, weight = np.zeros((2, len(counted)))
    for step in range(1, NEIGHBOURS + 1):
        earlier = np.flatnonzero(calls.run[step:] == calls.run[:-step])
        pairs = calls.platform[earlier], calls.platform[earlier + step]
        for stop, neighbour in (pairs, pairs[::-1]):
            np.add.at(riders, stop, calls.frequency[earlier] * rate[neighbour])
            np.add.at(weight, stop, calls.frequency[earlier] * known[neighbour])
    median = float(np.median(rate[known])) if known.any() else 0.0
    return np.where(np.isnan(counted), ratio(riders, weight, median) * departures, counted)


def _balance(
    zoning: Zoning, wanted_ons: Floats, offs: Floats, has_offs: bool
) -> tuple[Floats, StopShares, Assignment]:
    """The best of the rounds, with its assignment. Trips are balanced from stops to zones."""
    offs = offs * ratio(wanted_ons.sum(), offs.sum())
    wanted_offs, loss_min = zoning.per_zone(offs), zoning.boarding_loss_min()
    seed = zoning.willingness[zoning.zone_of]
    reluctance_min = _reluctance_min(loss_min, seed * wanted_offs) * (wanted_ons > 0)
    zoning.keep_to_stops(reluctance_min)
    loss_min = (loss_min - reluctance_min[:, None]).clip(0)
    is_best = loss_min < 1e-9
    # Where everyone would walk to another stop, more riders would only add to that one's.
    most_starting = np.where((seed * is_best).any(axis=1), MOST_STARTING_SHARE, 1.0)
    seed = seed * np.where(is_best, 1.0, WRONG_STOP_SHARE / (1 + loss_min.clip(max=DECAY_MIN)))
    starts, ends, least_error = wanted_ons, wanted_offs, np.inf
    for _ in range(STOP_ROUNDS):
        from_stops = balanced(seed, starts, ends)
        if not from_stops.any():
            raise InputError(
                "No trip is possible between the stops with boardings. Count more stops."
            )
        # Riders who only change at a hub do not come back to it.
        riders = zoning.per_zone(from_stops)
        shares = zoning.shares(
            from_stops, offs if has_offs else offs * ratio(starts, wanted_ons, 1)
        )
        assignment = zoning.assign(riders, shares)
        ons = zoning.per_stop(assignment.boardings)
        zone_offs = zoning.per_zone(zoning.per_stop(assignment.alightings))
        error = np.abs(ons - wanted_ons).sum() / wanted_ons.sum()
        if has_offs:
            error += np.abs(zone_offs - wanted_offs).sum() / wanted_ons.sum()
        if error < least_error:
            least_error, best = error, (riders, shares, assignment)
        if error < CLOSE_ENOUGH:
            break
        logs = np.log(_step(zoning.per_zone(wanted_ons), zoning.per_zone(ons)))[zoning.zone_of]
        seed = seed * np.exp(zoning.over_transfers(logs).clip(-1, 1))[zoning.zone_of]
        starts = _corrected(starts, wanted_ons, ons, most_starting)
        if has_offs:
            ends = _corrected(ends, wanted_offs, zone_offs, MOST_STARTING_SHARE)
        else:
            ends = zoning.per_zone(offs * ratio(starts, wanted_ons, 1))
    return best


def _reluctance_min(loss_min: Floats, trips: Floats) -> Floats:
    """By stop, the least that makes it the best for some of its `trips`, if that is plausible.

    Riders were counted there, so something that the model lacks keeps them: a slope, a fare.
    """
    order = loss_min.argsort(axis=1)
    enough = np.take_along_axis(trips, order, axis=1).cumsum(axis=1)
    enough = enough >= LEAST_KEPT_SHARE * enough[:, -1:]
    stops = np.arange(len(order))
    needed_min = loss_min[stops, order[stops, enough.argmax(axis=1)]]
    return np.where(
        (needed_min > 1e-9) & (needed_min <= MOST_RELUCTANCE_MIN), needed_min + TIE_MIN, 0
    )


def _corrected(totals: Floats, wanted: Floats, modelled: Floats, most: Floats | float) -> Floats:
    stepped = totals * _step(wanted, modelled)
    return np.clip(stepped, LEAST_STARTING_SHARE * wanted, most * wanted)


def _step(wanted: Floats, modelled: Floats) -> Floats:
    return np.clip(ratio(wanted, modelled, 1), 1 / LARGEST_STEP, LARGEST_STEP)


class _RouteCounts:
    """The counted routes, numbered from 0. All other routes share the next number."""

    def __init__(self, zoning: Zoning, counts: Sequence[Count]) -> None:
        self.counted = np.array([count.boardings for count in counts])
        number = {route: at for at, count in enumerate(counts) for route in count.ids}
        runs = [number.get(route.id, len(counts)) for route, *_ in todays_runs(zoning.network)]
        self.number = np.array(runs)[zoning.calls.run]  # by call
        self._names = tuple(zoning.network.route_by_id[count.ids[0]].name for count in counts)

    def fit(self, assignment: Assignment) -> Fit:
        modelled = np.bincount(self.number, assignment.boardings, len(self.counted) + 1)[:-1]
        return Fit("route", self._names, self.counted, modelled.astype(float))


def _fit_to_routes(zoning: Zoning, counts: Sequence[Count]) -> tuple[Floats, Fit]:
    """Each trip is scaled by counted over modelled boardings of the routes that it rides."""
    routes = _RouteCounts(zoning, counts)
    riding_min = zoning.over_minutes(np.ones(len(zoning.calls.stop)))
    riders = np.outer(zoning.size, zoning.size) * zoning.willingness
    riders *= ratio(routes.counted.sum(), routes.fit(zoning.assign(riders)).modelled.sum(), 1)
    least_error = np.inf
    for _ in range(ROUTE_ROUNDS):
        fit = routes.fit(zoning.assign(riders))
        error = np.abs(fit.modelled - fit.counted).sum() / fit.counted.sum()
        if error < least_error:
            least_error, best = error, (riders, fit)
        if error < CLOSE_ENOUGH:
            break
        logs = np.append(np.log(_step(fit.counted, fit.modelled)), 0.0)[routes.number]
        riders = riders * np.exp(ratio(zoning.over_minutes(logs), riding_min).clip(-1, 1))
    return best


def _summary(zoning: Zoning, riders: Floats, fit: Fit) -> Note:
    r_squared = "" if fit.r_squared is None else f", R² {fit.r_squared:.3f} by {fit.by}"
    text = (
        f"Who goes where is an estimate: {riders.sum():,.0f} riders an hour between {zoning}, "
        f"fitted to the counts. With transfers they make {fit.modelled.sum():,.0f} boardings an "
        f"hour where {fit.counted.sum():,.0f} were counted{r_squared}."
    )
    if fit.r_squared is not None and fit.r_squared < GOOD_FIT:
        text += " That is a poor fit: check that the counts belong to this timetable."
    return Note("assumed", text)
