"""How much fuller vehicles are in the busiest hour and direction than over the window.

Riders are given as one mean for the window, so the load limit needs this to hold at the peak.
"""

import numpy as np

from lineplan.core.problem import Problem

# Both are assumptions: 57% of two hours' riders in one of them, and 60% in one direction.
BUSIEST_HOUR, BUSIER_DIRECTION = 1.15, 1.2


def peak_load_factor(problem: Problem) -> float:
    """The setting, or else what the window and the demand hide."""
    if problem.settings.peak_load_factor is not None:
        return problem.settings.peak_load_factor
    return _busiest_hour(problem) * (BUSIER_DIRECTION if _hides_direction(problem) else 1.0)


def _busiest_hour(problem: Problem) -> float:
    """A plan runs one headway all through the window, where today's trips may follow the riders."""
    network = problem.network
    if network.window_hours <= 1:
        return 1.0
    starts_s = np.array([trip.start_s for trip in network.trips if trip.pattern])
    # A few trips fall unevenly into hours by chance, which says nothing of riders.
    if len(starts_s) < 20 * network.window_hours:
        return BUSIEST_HOUR
    most = np.max(np.searchsorted(starts_s, starts_s + 3600) - np.arange(len(starts_s)))
    return max(BUSIEST_HOUR, float(most * network.window_hours / len(starts_s)))


def _hides_direction(problem: Problem) -> bool:
    """A day's trips go both ways alike, and an estimate does not know which way the peak goes."""
    demand = problem.demand
    if problem.network.window_s is None:
        return False
    is_daily = demand.evidence is not None and "day" in demand.evidence.unit
    return is_daily or demand.basis in ("estimated", "population")
