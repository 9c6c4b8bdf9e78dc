"""A gravity estimate of today's riders, from the timetable alone.

riders[i, j]  ~  size[i] size[j] exp(-perceived minutes[i, j] / decay)
"""

import numpy as np

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError
from lineplan.core.network import Network
from lineplan.core.report import Note
from lineplan.core.settings import Settings
from lineplan.estimation.zoning import Zoning


def estimate_demand(network: Network, settings: Settings) -> tuple[Demand, Note]:
    """Only `riders_per_hour` and `max_zones` matter: editing a vehicle must not move riders."""
    if not (network.runs_today and network.has_coordinates):
        raise InputError(
            f"{network.name}: there is no demand, and estimating it takes stop coordinates and "
            "today's frequencies. Add demand.csv (origin, destination, riders) or use --demand."
        )
    zoning = Zoning(network, settings.max_zones)
    gravity = np.outer(zoning.size, zoning.size) * zoning.willingness
    riders, total = zoning.scaled(gravity, settings.riders_per_hour)
    note = Note(
        "assumed",
        f"Demand is an estimate, not a count: a gravity model over {zoning}, with {total}. "
        "Give your own trips, boardings or population before you rely on rider figures.",
    )
    return Demand(zoning.zones, riders, "estimated", notes=(note,)), note
