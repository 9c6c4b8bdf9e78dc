"""Trips between areas, or between very many stops, as trips between a modest number of zones."""

from dataclasses import replace

import numpy as np
from scipy.sparse import lil_array

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError
from lineplan.core.network import Network
from lineplan.core.report import Note
from lineplan.estimation.balancing import ratio
from lineplan.estimation.zoning import Zoning
from lineplan.sources.demand.sheet import require_zones
from lineplan.sources.demand.trips import Trips

# Up to here a stop-to-stop table is taken exactly as it is, however low `max_zones` is.
MOST_EXACT_STOPS = 2_000


def demand_of_trips(network: Network, trips: Trips, max_zones: int) -> tuple[Demand, list[Note]]:
    few = len(trips.zones) <= max(max_zones, MOST_EXACT_STOPS)
    if (few and not trips.are_areas) or not network.has_coordinates:
        require_zones(len(trips.zones), trips.evidence.file)
        return trips.as_demand(), []

    zoning = Zoning(network, max_zones)
    listed = lil_array((len(trips.zones), len(zoning.zones)))
    for row, area in enumerate(trips.zones):
        stops = [network.stop_index[stop] for stop in area.stops]
        departures = zoning.departures[stops]
        for stop, share in zip(
            stops, ratio(departures, departures.sum(), 1 / len(stops)), strict=True
        ):
            listed[row, zoning.zone_of[stop]] += share
    shares = listed.tocsr()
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
    return Demand(tuple(zoning.zones[at] for at in used), riders, "given", groups, evidence), notes
