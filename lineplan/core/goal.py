"""What a planner asks for, in their own terms."""

import math
from dataclasses import dataclass

from lineplan.core.messages import InputError
from lineplan.core.result import Against


@dataclass(frozen=True)
class Goal:
    """Spend `saving_share` less than today, with no trip more than `extra_min` longer.

    Trips are measured in perceived minutes, zone to zone. None puts no limit on single trips.
    """

    saving_share: float = 0.1
    extra_min: float | None = None
    against: Against = "energy"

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

    def __str__(self) -> str:
        less = "less" if self.saving_share >= 0 else "more"
        saving = f"{abs(100 * self.saving_share):.3g}% {less} {self.against}"
        if self.extra_min is None:
            return saving
        return f"{saving}, no trip over {self.extra_min:g} min longer"
