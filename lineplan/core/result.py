"""What evaluators and searches return."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lineplan.core.network import Mode, Pattern, Route
from lineplan.core.plan import Line, Plan, VehicleRoute

# "infeasible" is proven; "no_plan" only means that none was found.
Status = Literal["optimal", "feasible", "infeasible", "no_plan"]
Against = Literal["energy", "cost"]

# Room for rounding when a figure is compared with its bound.
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class LineScore:
    """Figures per hour, over both directions of a two-way line.

    The arrays have a row per direction, both in the order of the line's path: `loads` has a
    column per hop, the others a column per position.
    """

    line: Line
    route: Route = field(repr=False)  # today's, or the one that the plan has drawn
    pattern: Pattern = field(repr=False)
    running_min: float  # of one trip
    vehicle_km: float
    energy_kwh: float
    peak_load_share: float  # of the capacity, on the fullest hop
    loads: NDArray[np.float64] = field(repr=False)
    boardings: NDArray[np.float64] = field(repr=False)
    alightings: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True)
class RouteScore:
    """Figures per hour of all lines with one base. Vehicles that routes share are apportioned."""

    route: str
    vehicles: int
    cost: float
    mode: Mode = "bus"


@dataclass(frozen=True)
class Violation:
    rule: str
    text: str
    route: str | None = None


@dataclass(frozen=True)
class Transfers:
    """Those onto the lines of one frequency."""

    frequency: float
    lines: tuple[str, ...]
    riders: float  # per hour
    each_min: float  # penalty and wait


@dataclass(frozen=True, eq=False)
class Score:
    """A plan's figures per hour of operation. Minutes are summed over riders and weighted."""

    ride_min: float
    wait_min: float
    walk_min: float
    transfer_min: float
    riders: float  # those who can travel
    unserved_riders: float
    lines: tuple[LineScore, ...] = field(repr=False)
    routes: tuple[RouteScore, ...] = field(repr=False)
    violations: tuple[Violation, ...] = ()
    # The plan's vehicle routes and their deadheads, where the model counts by those.
    vehicle_routes: tuple[VehicleRoute, ...] = field(default=(), repr=False)
    empty_km: float = 0.0
    empty_kwh: float = 0.0
    # By rising frequency, where the model prices a transfer by that.
    transfers: tuple[Transfers, ...] = field(default=(), repr=False)
    # The sum of one-way route times, where the model has that for its cost.
    route_minutes: float | None = None

    @property
    def travel_time_min(self) -> float:
        return self.ride_min + self.wait_min + self.walk_min + self.transfer_min

    @cached_property
    def energy_kwh(self) -> float:
        return self.empty_kwh + sum(line.energy_kwh for line in self.lines)

    @cached_property
    def vehicle_km(self) -> float:
        return self.empty_km + sum(line.vehicle_km for line in self.lines)

    @cached_property
    def cost(self) -> float:
        return sum(route.cost for route in self.routes)

    @cached_property
    def vehicles(self) -> int:
        return sum(route.vehicles for route in self.routes)

    @property
    def vehicles_by_mode(self) -> Counter[str]:
        fleet: Counter[str] = Counter()
        for route in self.routes:
            fleet[route.mode] += route.vehicles
        return +fleet

    def cost_name(self, usual: str) -> str:
        return usual if self.route_minutes is None else "Route minutes"

    def spent(self, against: Against) -> float:
        return self.energy_kwh if against == "energy" else self.cost


def lines_by_route(score: Score) -> dict[str, list[LineScore]]:
    grouped: dict[str, list[LineScore]] = defaultdict(list)
    for scored in score.lines:
        grouped[scored.line.base].append(scored)
    return dict(grouped)


@dataclass(frozen=True)
class Bounds:
    """Upper limits per hour of operation; None for no limit."""

    energy_kwh: float | None = None
    cost: float | None = None
    vehicles: int | None = None

    @staticmethod
    def on(against: Against, limit: float) -> "Bounds":
        return Bounds(energy_kwh=limit) if against == "energy" else Bounds(cost=limit)

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by the name that the figure has in `Score`."""
        return {name: limit for name, limit in vars(self).items() if limit is not None}

    def excess(self, figures: object) -> float:
        """How far a score, or anything with its figures, is over the limits: a sum of shares."""
        return sum(
            max(getattr(figures, name) - limit * (1 + TOLERANCE), 0) / max(limit, TOLERANCE)
            for name, limit in self.limits.items()
        )

    def lie_within(self, wider: "Bounds") -> bool:
        """Whether `wider` admits all that these admit."""
        limits = self.limits
        return all(
            limits.get(name, math.inf) <= most * (1 + TOLERANCE)
            for name, most in wider.limits.items()
        )

    def admit(self, score: Score) -> bool:
        return self.excess(score) == 0


@dataclass(frozen=True, eq=False)
class Result:
    """How a solve ended. `plan` and `score` are None together, and `message` then says why."""

    status: Status
    plan: Plan | None = field(default=None, repr=False)
    score: Score | None = None
    bound: float | None = None  # proven lower bound on the objective
    gap: float | None = None
    seconds: float = 0.0
    message: str = ""
    # The objective of a method that gives a bound on the cost of all plans, and no plan.
    relaxed_cost: float | None = None
    # The bounds within which `bound` holds. If that is not known, only the plan's own figures do.
    proven_within: Bounds | None = None

    def under(self, bounds: Bounds) -> "Result":
        """The result as an answer to these bounds: without a proof that was for tighter ones."""
        if self.bound is None or (score := self.score) is None:
            return self
        proven = self.proven_within or Bounds(score.energy_kwh, score.cost, score.vehicles)
        if bounds.lie_within(proven):
            return self
        return replace(self, status="feasible", bound=None, gap=None)


@dataclass(frozen=True, eq=False)
class Front:
    """Plans that trade travel time against energy or cost, by rising energy or cost."""

    against: Against
    today: Score | None
    plans: tuple[Result, ...]
    seconds: float
    message: str = ""


@dataclass(frozen=True)
class CostBound:
    """No plan of the model costs less than `cost`. If that is None, `text` says why."""

    cost: float | None
    text: str


@dataclass(frozen=True)
class Progress:
    """Sent while a search runs, with the plan just found, if any."""

    share_done: float
    text: str
    found: Result | None = None


OnProgress = Callable[[Progress], None]


def ignore_progress(progress: Progress) -> None:
    """The listener of a search that nobody watches."""
