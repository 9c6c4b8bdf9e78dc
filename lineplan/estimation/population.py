"""A gravity estimate from where people live and work."""

from collections import Counter

import numpy as np

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError, listing
from lineplan.core.evidence import Evidence
from lineplan.core.network import Network
from lineplan.core.period import Period
from lineplan.core.report import Note
from lineplan.core.settings import Settings
from lineplan.estimation.balancing import balanced, ratio
from lineplan.estimation.catchments import Catchments, catchments_of
from lineplan.estimation.zoning import Zoning
from lineplan.evaluation.strategies.graph import Floats
from lineplan.sources.demand.residents import JOBS, POPULATION, Residents
from lineplan.sources.wording import count

# Of the trips from home, those to where the jobs are. The rest go to where people live.
TO_JOBS_SHARE = 0.75
PEAK_DIRECTION_SHARE = 0.8
MORNING_H, EVENING_H = (4, 10), (15, 24)
COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def estimate_from_residents(
    network: Network, residents: Residents, settings: Settings
) -> tuple[Demand, list[Note]]:
    zoning = Zoning(network, settings.max_zones)
    catchments = catchments_of(zoning, residents)
    by_zone = {name: own.to_numpy() @ catchments.shares for name, own in residents.amounts.items()}
    people, jobs = by_zone[POPULATION], by_zone.pop(JOBS, np.zeros(len(zoning.zones)))
    in_reach = f"within {catchments.reach_m:,.0f} m of a stop"
    if not people.any():
        raise InputError(f"{residents.file}: nobody lives {in_reach}. Check the file's place.")

    # Riders go where the agency sends vehicles, if nothing better is known.
    homes, work = people, jobs if jobs.any() else zoning.size * (people > 0)
    if residents.estimate_outside:
        homes, work = (_extended(own, zoning, catchments) for own in (homes, work))
    ends = TO_JOBS_SHARE * work / work.sum() + (1 - TO_JOBS_SHARE) * homes / homes.sum()
    outward = _outward_share(network.period)
    # Each way is balanced by itself, as the way back may be slower or impossible.
    there, back = (balanced(own, homes, ends) for own in (zoning.willingness, zoning.willingness.T))
    if not there.any():
        raise InputError(f"{residents.file} covers too little of the network for any trip on it.")
    riders, total = zoning.scaled(
        outward * there + (1 - outward) * back.T, settings.riders_per_hour
    )

    everyone = residents.amounts[POPULATION].sum()
    beyond = everyone - people.sum()
    left_out = ((f"Not {in_reach}", beyond),) if beyond > 1e-9 * everyone else ()
    missed = tuple(network.stops[at].id for at in np.flatnonzero(~catchments.covered))
    evidence = Evidence(residents.file, "residents", people.sum(), left_out, missed_stops=missed)
    read = f"{people.sum():,.0f} of the {everyone:,.0f} residents"
    if JOBS in residents.amounts:
        read += f" and {jobs.sum():,.0f} of the {residents.amounts[JOBS].sum():,.0f} jobs"
    source = (
        "population and jobs" if jobs.any() else "population, with departures in place of jobs,"
    )
    notes = [
        Note("read", f"{read} in {residents.file} are {in_reach}."),
        Note(
            "assumed",
            f"Demand is an estimate, not a count: a gravity model of {source} over {zoning}, with "
            f"{total}. {outward:.0%} of them are on their way from home.",
        ),
    ]
    if missed:
        notes.append(_what_is_missed(network, residents, catchments))
    return Demand(
        zoning.zones, np.ascontiguousarray(riders), "population", by_zone, evidence
    ), notes


def _extended(amounts: Floats, zoning: Zoning, catchments: Catchments) -> Floats:
    """Beyond the file's edge, as much per departure as within it. Else those routes look empty."""
    stops = zoning.per_zone(np.ones(len(catchments.covered)))
    inside = zoning.per_zone(catchments.covered.astype(float)) / stops
    rate = ratio(amounts.sum(), (zoning.size * inside).sum())
    return amounts + rate * zoning.size * (1 - inside)


def _outward_share(period: Period | None) -> float:
    if period is None or period.date.weekday() >= 5:
        return 0.5
    hour = (period.start_s + period.end_s) / 7200
    if MORNING_H[0] <= hour < MORNING_H[1]:
        return PEAK_DIRECTION_SHARE
    return 1 - PEAK_DIRECTION_SHARE if EVENING_H[0] <= hour < EVENING_H[1] else 0.5


def _what_is_missed(network: Network, residents: Residents, catchments: Catchments) -> Note:
    missed = ~catchments.covered
    east_m, north_m = catchments.stops_m[missed].T
    sectors = Counter(np.rint(np.arctan2(north_m, east_m) / (np.pi / 4)).astype(int) % 8)
    sides = [f"{n:,} to the {COMPASS[sector]}" for sector, n in sectors.most_common(4)]
    outside = {
        route.name: missed[[network.stop_index[s] for p in route.patterns for s in p.stops]].mean()
        for route in network.routes
    }
    mostly = sorted((name for name in outside if outside[name] > 0.5), key=lambda n: -outside[n])
    text = (
        f"{residents.file} misses {missed.sum():,} of the network's {len(missed):,} stops "
        f"({missed.mean():.0%}): {', '.join(sides)}{', and others' * (len(sectors) > 4)}."
    )
    if mostly:
        text += f" Mostly outside it: {count(len(mostly), 'route')} ({listing(mostly)})."
    if residents.estimate_outside:
        return Note("assumed", f"{text} Riders there are estimated from the timetable.")
    return Note("left out", f"{text} Nobody starts or ends there, so plans will thin that service.")
