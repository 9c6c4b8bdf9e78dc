"""From whatever a demand file holds to riders between zones."""

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError
from lineplan.core.network import Network
from lineplan.core.report import Note
from lineplan.core.settings import Settings
from lineplan.estimation.boardings import fit_to_counts
from lineplan.estimation.population import estimate_from_residents
from lineplan.estimation.spreading import demand_of_trips
from lineplan.sources.demand.counts import Counts
from lineplan.sources.demand.reading import Observed
from lineplan.sources.demand.trips import Trips

# The only settings that shape demand.
DEMAND_SETTINGS = ("max_zones", "riders_per_hour")


def demand_from(
    observed: Observed, network: Network, settings: Settings
) -> tuple[Demand, tuple[Note, ...]]:
    if isinstance(observed, Trips):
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
