"""From whatever a demand file holds to riders between zones."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, lil_array

from lineplan.core.demand import Demand
from lineplan.core.messages import InputError, Note
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.demand.boardings import fit_to_counts
from lineplan.demand.gravity import estimate_from_residents
from lineplan.demand.zoning import Zoning, ratio
from lineplan.sources.demand.counts import Counts
from lineplan.sources.demand.reader import Observed
from lineplan.sources.demand.sheet import require_zones
from lineplan.sources.demand.trips import ZoneMatrix

# Up to here a stop-to-stop table is taken exactly as it is, however low `max_zones` is.
MOST_EXACT_STOPS = 2_000
# The only settings that shape demand.
DEMAND_SETTINGS = ("max_zones", "riders_per_hour")


def demand_of_trips(
    network: Network, trips: ZoneMatrix, max_zones: int
) -> tuple[Demand, list[Note]]:
    few = len(trips.zones) <= max(max_zones, MOST_EXACT_STOPS)
    if (few and not trips.are_areas) or not network.has_coordinates:
        require_zones(len(trips.zones), trips.evidence.file)
        return trips.as_demand(), []

    zoning = Zoning(network, max_zones)
    listed = lil_array((len(trips.zones), len(network.stops)))
    for row, area in enumerate(trips.zones):
        stops = [network.stop_index[stop] for stop in area.stops]
        departures = zoning.departures[stops]
        for stop, share in zip(
            stops, ratio(departures, departures.sum(), 1 / len(stops)), strict=True
        ):
            listed[row, stop] += share
    by_stop, stop_count = listed.tocsr(), len(network.stops)
    spread = zoning.shares(trips.riders.sum(axis=1) @ by_stop, trips.riders.sum(axis=0) @ by_stop)
    shares = by_stop @ csr_array((np.ones(stop_count), (np.arange(stop_count), zoning.zone_of)))
    used = np.flatnonzero(shares.sum(axis=0))
    shares = shares[:, used]
    riders = np.ascontiguousarray((shares.T @ trips.riders @ shares).toarray())
    within = float(riders.trace() / riders.sum())
    np.fill_diagonal(riders, 0)
    if not riders.any():
        raise InputError(
            f"{trips.evidence.file}: all its riders would stay within one zone. Raise max_zones."
        )

    text = f"Each area's riders are shared among its stops by departures, in {zoning}."
    notes, evidence = [Note("assumed", text)], trips.evidence
    if within > 0:
        amount = within * evidence.used
        left_out = (*evidence.left_out, ("Between neighbouring stops", amount))
        evidence = replace(evidence, used=evidence.used - amount, left_out=left_out)
        text = f"{amount:,.1f} {evidence.unit} ({within:.1%}) then stay within one of these zones."
        notes.append(Note("left out", text))
    groups = {name: shares.T @ people for name, people in trips.groups.items()}
    zones = tuple(zoning.zones[at] for at in used)
    return Demand(
        zones, riders, "given", groups, evidence, stop_shares=spread.of_zones(used)
    ), notes


def demand_from(
    observed: Observed, network: Network, settings: Settings
) -> tuple[Demand, tuple[Note, ...]]:
    if isinstance(observed, ZoneMatrix):
        demand, notes = demand_of_trips(network, observed, settings.max_zones)
    elif not (network.runs_today and network.has_coordinates):
        raise InputError(
            f"{network.name}: estimating trips from boardings or population takes stop "
            "coordinates and today's frequencies. Add them, or give origin, destination, riders."
        )
    elif isinstance(observed, Counts):
        demand, notes = fit_to_counts(network, observed, settings.max_zones)
    else:
        demand, notes = estimate_from_residents(network, observed, settings)
    if settings.riders_per_hour and demand.basis != "population":
        notes.append(Note("left out", "The setting riders_per_hour gives way to the file's total."))
    return demand, (*observed.notes, *notes)
