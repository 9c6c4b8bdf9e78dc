"""What is said of vehicle routes, the same on a terminal and in the app."""

from lineplan.core.schedule import Schedules, count_vehicles
from lineplan.views.words import counted


def interlining_summary(found: Schedules) -> str:
    shared, apart = count_vehicles(found.interlined), count_vehicles(found.separate)
    claim = "" if found.is_optimal else " (best found)"
    return (
        f"{counted(shared, 'vehicle')} with interlining{claim}, and {apart:,} if each stays on "
        "its own route. The timetable follows from the vehicles, so headways may be uneven."
    )
