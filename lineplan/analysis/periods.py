"""The periods that make up a year of service."""

from dataclasses import dataclass
from typing import Literal

Day = Literal["Weekday", "Saturday", "Sunday"]

# Holidays count as Sundays.
DAYS_A_YEAR: dict[Day, int] = {"Weekday": 255, "Saturday": 52, "Sunday": 58}


@dataclass(frozen=True)
class ServicePeriod:
    """A window of one kind of day, such as "09:00-15:00". Names are unique among the periods.

    Unless the period has a demand table of its own, its trips are the loaded ones times
    `demand_share`, of which `return_share` run the other way. Both are assumptions.
    """

    name: str
    day: Day
    window: str
    demand_share: float
    return_share: float = 0.5
