"""How the published models and their evaluator read a problem."""

from collections.abc import Iterable

import numpy as np

from lineplan.core.errors import InputError
from lineplan.core.network import Network, Pattern
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.energy.physics import Floats
from lineplan.energy.profile import Profile, profile_of


def require_links(network: Network) -> None:
    if not network.links:
        raise InputError(
            f'The network "{network.name}" has no links between stations, which the published '
            "models need. Load a tables folder with links.csv, or use the city model."
        )


def riders_between_stops(problem: Problem) -> Floats:
    """Riders per hour by origin and destination, in the order of the network's stops."""
    zones, index = problem.demand.zones, problem.network.stop_index
    for zone in zones:
        if len(zone.stops) != 1 or zone.stops[0] not in index:
            raise InputError(
                f'The demand zone "{zone.name}" is not one stop of the network. The published '
                "models need a table of riders from stop to stop."
            )
    stop = np.array([index[zone.stops[0]] for zone in zones], np.intp)
    riders = np.zeros((len(index), len(index)))
    np.add.at(riders, (stop[:, None], stop[None, :]), problem.demand.riders)
    np.fill_diagonal(riders, 0)
    return riders


def line_profile(pattern: Pattern, vehicle: str, settings: Settings) -> Profile:
    """Time and energy at a fixed load. A two-way line takes the same in both directions."""
    return profile_of(pattern, settings.vehicle(vehicle), settings, riders=settings.energy_riders)


def check_savings(
    pattern: Pattern, profile: Profile, positions: Iterable[int], settings: Settings
) -> None:
    """Refuse a saving that the user set above a neighbouring link: it would reward detours."""
    for at in positions:
        for name, saving, per_hop in (
            ("skip_saves_min", settings.skip_saves_min, profile.minutes),
            ("skip_saves_kwh", settings.skip_saves_kwh, profile.kwh),
        ):
            hop = min((at - 1, at), key=per_hop.__getitem__)
            if saving is not None and saving > per_hop[hop] + 1e-9:
                raise InputError(
                    f"{name} = {saving:g} is more than the whole link from {pattern.stops[hop]} "
                    f"to {pattern.stops[hop + 1]} takes on line {pattern.id} ({per_hop[hop]:g}). "
                    "Lower it, or leave it out to have each stop's saving worked out."
                )
