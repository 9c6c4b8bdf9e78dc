"""Whether an express pays on each route, and why."""

from dataclasses import dataclass
from typing import Literal

from lineplan.core.diff import Running
from lineplan.core.figures import Figures

Reason = Literal[
    "pays", "waits", "small", "departures", "constraint", "locked", "barred", "no stops"
]
REASONS: dict[Reason, str] = {
    "pays": "It beats every all-stop headway tried.",
    "waits": "Longer waits at skipped stops outweigh the faster ride.",
    "small": "The gain is too small to be worth a change.",
    "departures": "Another headway, stopping everywhere, does better.",
    "constraint": "Every express tried overloads a vehicle or breaks another constraint.",
    "locked": "The route is locked.",
    "barred": "The settings allow no express here.",
    "no stops": "It has no stop that may be skipped.",
}


@dataclass(frozen=True)
class Trial:
    """A way to run the route, against the same departures stopping everywhere. Per hour."""

    running: Running
    trip_saves_min: float  # end to end
    boardings: float  # on the lines that skip
    ride_min: float
    other_min: float  # waiting, walking and transfers
    effect: Figures
    worth_min: float


@dataclass(frozen=True)
class Verdict:
    route_id: str
    name: str
    long_name: str
    reason: Reason
    in_plan: bool  # whether the plan has an express here
    express: Trial | None  # the best tried
    limited_stop: Trial | None  # only if skipping stops without an express pays
    all_stop_headway_min: float  # the best tried without any skipping
    all_stop_lead_min: float  # what that is worth over the express

    @property
    def yes(self) -> bool:
        return self.reason == "pays"


@dataclass(frozen=True)
class Verdicts:
    routes: tuple[Verdict, ...]
    minutes_per_kwh: float
    least_worth_min: float  # the price of a change
