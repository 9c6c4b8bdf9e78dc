"""What a planner asks for, in their own terms, and the answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lineplan.core.messages import InputError
from lineplan.core.plan import Line
from lineplan.core.result import Against, Result

# Routes that a search must leave as given, by route id. A dropped route has no lines.
Held = Mapping[str, Sequence[Line]]


@dataclass(frozen=True)
class Goal:
    """Spend `saving_share` less than today, with no trip more than `extra_min` longer.

    Trips are measured in perceived minutes, zone to zone. None puts no limit on single trips.
    """

    saving_share: float = 0.1
    extra_min: float | None = None
    against: Against = "energy"
    max_vehicles: int | None = None

    def __post_init__(self) -> None:
        if not -10 <= self.saving_share < 1:
            raise InputError(
                f"The goal's saving is {100 * self.saving_share:g}%. "
                "Give a figure below 100, such as 10."
            )
        if self.extra_min is not None and not 0 <= self.extra_min < math.inf:
            raise InputError(
                f"The goal lets a trip grow by {self.extra_min:g} minutes. "
                "Give a number of 0 or more, or leave it out."
            )
        if self.max_vehicles is not None and not 0 <= self.max_vehicles <= 1e15:
            raise InputError(
                f"The goal allows {self.max_vehicles} vehicles. Give 0 or more, or leave it out."
            )

    def __str__(self) -> str:
        less = "less" if self.saving_share >= 0 else "more"
        saving = f"{abs(100 * self.saving_share):.3g}% {less} {self.against}"
        if self.max_vehicles is not None:
            saving += f", at most {self.max_vehicles} vehicles"
        if self.extra_min is None:
            return saving
        return f"{saving}, no trip over {self.extra_min:g} min longer"


@dataclass(frozen=True, eq=False)
class GoalPlan:
    result: Result
    saving_share: float
    worst_extra_min: float  # of any trip that can still be made, against today
    riders_over_limit: float  # an hour, the stranded included
    stranded_riders: float  # only edits strand anybody


@dataclass(frozen=True, eq=False)
class GoalAnswer:
    """`plan` makes the saving, or else the most found. It keeps the limit on trips, unless held
    routes or operating limits alone break that.

    If it saves too little, `stretched` saves enough, with the least worst trip found.
    """

    goal: Goal
    saves_enough: bool
    plan: GoalPlan
    stretched: GoalPlan | None = None
    remedy: str = ""  # where no plan saves enough: the scope or setting that reaches the saving

    @property
    def met(self) -> bool:
        return self.saves_enough and not self.plan.riders_over_limit
