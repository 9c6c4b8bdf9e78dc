"""What a planner asks of a year, and the plan that answers it. A study stores both."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lineplan.core.messages import InputError
from lineplan.core.plan import Plan

Measure = Literal["cost", "energy", "co2"]
MEASURES: dict[Measure, str] = {"cost": "cost", "energy": "energy", "co2": "CO2"}
MOST_OPTIONS = 3

TripKind = Literal["withdrawn", "later_start", "earlier_end", "earlier_start", "later_end"]


@dataclass(frozen=True)
class YearGoal:
    """Spend `saving_share` less than today in a year, or else at most `limit`.

    A negative share spends more. The limit is in money, kWh in service, or kg of CO2.
    """

    saving_share: float = 0.0
    against: Measure = "cost"
    limit: float | None = None
    max_vehicles: int | None = None  # at the year's peak; by default, today's
    evenly: bool = False  # the same percentage in every period, as a yardstick

    def __post_init__(self) -> None:
        if self.against not in MEASURES:
            raise InputError(f'A year\'s goal is on cost, energy or co2, not "{self.against}".')
        if not -10 <= self.saving_share < 1:
            raise InputError(
                f"The goal's saving is {100 * self.saving_share:g}%. "
                "Give a figure below 100, such as 6, or a negative one to spend more."
            )
        if self.limit is not None and not 0 < self.limit < math.inf:
            raise InputError(f"The year's bound is {self.limit:g}. Give an amount above 0.")
        if self.max_vehicles is not None and not 0 <= self.max_vehicles <= 1e15:
            raise InputError(
                f"The goal allows {self.max_vehicles} vehicles. Give 0 or more, or leave it out."
            )

    def most(self, today: float) -> float:
        return today * (1 - self.saving_share) if self.limit is None else self.limit

    def __str__(self) -> str:
        noun, less = MEASURES[self.against], "less" if self.saving_share >= 0 else "more"
        text = f"{abs(100 * self.saving_share):.3g}% {less} {noun}"
        if self.limit is not None:
            unit = {"cost": "", "energy": " kWh", "co2": " kg"}[self.against]
            text = f"{noun} of at most {self.limit:,.0f}{unit}"
        if self.max_vehicles is not None:
            text += f" with at most {self.max_vehicles} vehicles"
        return text + " (spread evenly)" * self.evenly


def goals_of(
    save_percent: float | None,
    at_most: float | None,
    against: Measure,
    beside: Sequence[float],
    max_vehicles: int | None,
    evenly: bool,
) -> list[YearGoal]:
    """From the command line's and the library's plain values."""
    if save_percent is not None and at_most is not None:
        raise InputError("The goal has a percentage and a bound. Give one of them.")
    if save_percent is None and at_most is None:
        if beside or evenly or max_vehicles is not None:
            raise InputError("There is no goal. Give a percentage to save, which may be 0.")
        return []
    goal = YearGoal((save_percent or 0) / 100, against, at_most, max_vehicles, evenly)
    return [goal, *(replace(goal, saving_share=percent / 100, limit=None) for percent in beside)]


@dataclass(frozen=True)
class Departure:
    """Names a trip of today on any date that has it."""

    route: str
    start_s: int
    first_stop: str


@dataclass(frozen=True)
class SingleTripChange:
    """One trip, or two that a vehicle runs in a row. With `later_s` they are run once more."""

    kind: TripKind
    trips: tuple[Departure, ...]
    dates: tuple[dt.date, ...]  # one for each day type that it holds on
    later_s: int = 0


@dataclass(frozen=True)
class YearPlan:
    """A period without a plan stays as today."""

    plans: tuple[Plan, ...] = ()
    trips: tuple[SingleTripChange, ...] = ()
    goal: YearGoal | None = None

    @property
    def name(self) -> str:
        if self.goal is None:
            return "Your plans" if self.plans else "Today"
        return str(self.goal)[0].upper() + str(self.goal)[1:]
