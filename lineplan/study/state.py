"""All that a planner has chosen, as one value that is replaced and never changed.

Each value has one owner: the study, its network, a period or a plan. Whatever follows from them
(scores, fronts, yearly totals, the routes that a filter fixes) is not here; see loader.py.

This is also what a study file holds. A new field needs a default, for the studies that lack it.
"""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from pydantic import NonNegativeInt

from lineplan.annual.periods import ServicePeriod
from lineplan.annual.plan import YearPlan
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.period import DEFAULT_WINDOW, Day, Period, day_of
from lineplan.core.plan import Plan
from lineplan.core.result import Against, Bounds, Status
from lineplan.core.vehicle import FUEL_UNITS, Fuel
from lineplan.loading import EXAMPLE
from lineplan.models.registry import DEFAULT_MODEL
from lineplan.study.files import File, Geometry, key_of

# These name one network's routes and stops, or its fleet or its climate. The study owns the others.
NETWORK_SETTINGS = (
    "charger_stops",
    "coldest_day_c",
    "depot_lat",
    "depot_lon",
    "diesel_scale",
    "electricity_scale",
    "express_routes",
    "locked_routes",
    "mode_vehicle",
    "monthly_temperatures_c",
    "operating_limits",
    "pool_terminals",
    "protected_stops",
    "turning_stops",
    "route_energy_scale",
    "route_vehicle",
    "routes",
    "temperature_c",
)
TOTAL = "riders_per_hour"  # the one setting that a period owns
# A bill this many times the model's total, or as many times smaller, is in another unit.
MOST_PLAUSIBLE_SCALE = 5.0

RawSettings = dict[str, Any]  # as JSON has them, and only those that the planner gave


def new_study_id() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True)
class Part:
    """Of a network, to plan. Nothing given means all of it."""

    agencies: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    area: Geometry | None = None
    others_fixed: bool = False


@dataclass(frozen=True)
class Reading:
    """All that shapes the import."""

    source: File = File(EXAMPLE, EXAMPLE)
    added: tuple[File, ...] = ()  # further feeds, combined with the source
    streets: File | None = None
    headway_min: float | None = None  # where OpenStreetMap gives none
    part: Part = Part()
    date: str | None = None
    window: str | None = None
    first_release: bool = False  # whether that release saved the study; see Options
    elevation: File | None = None

    @property
    def routes_key(self) -> str:
        return key_of([file.digest for file in self.added], self.part)

    def at(self, period: Period | None) -> "Reading":
        return replace(self, date=str(period.date), window=period.window) if period else self


@dataclass(frozen=True)
class OtherFeed:
    """A feed to compare the network with. It is read like the source, but on a date of its own."""

    file: File
    date: str | None = None  # None leaves the choice to the import


@dataclass(frozen=True)
class Riders:
    """A demand file, how it is read, and the date and window for which that was said."""

    file: File
    options: dict[str, str] = field(default_factory=dict)
    codes: File | None = None
    zones: File | None = None
    date: str | None = None  # None for any
    window: str | None = None
    fault: str = ""  # why a file that the first release read is not used

    def hold_for(self, reading: Reading) -> bool:
        window = reading.window or DEFAULT_WINDOW
        is_then = self.date in (None, reading.date) and self.window in (None, window)
        return is_then and not self.fault


@dataclass(frozen=True)
class GoalOrigin:
    """The goal that a plan answers."""

    goal: Goal
    met: bool = False
    text: str = ""  # what was said of the answer
    request: str = ""  # shared by the two plans of one answer
    stretched: bool = False
    predates_edit: bool = False


@dataclass(frozen=True)
class NamedPlan:
    plan: Plan
    held_routes: tuple[str, ...] = ()  # "optimise the rest" leaves them as they are here
    generated: bool = False  # the app chose its name
    origin: GoalOrigin | None = None
    # The claims below, and the origin's, hold for as long as the problem has this key.
    problem_key: str = ""
    status: Status = "feasible"
    bound: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Pick:
    """The plan of one model in one period: a named one, or else the best within the bounds."""

    name: str | None = None
    bounds: Bounds | None = None  # None until the planner sets one


@dataclass(frozen=True)
class YearPeriod(ServicePeriod):
    riders: Riders | None = None  # in place of the share


@dataclass(frozen=True)
class Bill:
    """A year's known kWh or litres of some routes, and the model's before scaling."""

    known: float
    routes_key: str  # of the feeds and the filter
    modelled_per_day: dict[Day, float]
    year_key: str  # of the inputs that were modelled

    def scale(self, fuel: Fuel, days_a_year: Mapping[Day, int]) -> float:
        modelled = sum(
            days * self.modelled_per_day.get(day, 0) for day, days in days_a_year.items()
        )
        if modelled <= 0:
            raise InputError(
                f"No route runs on {fuel}. Set the vehicle types first, under Settings."
            )
        scale, unit = self.known / modelled, FUEL_UNITS[fuel]
        if not 1 / MOST_PLAUSIBLE_SCALE <= scale <= MOST_PLAUSIBLE_SCALE:
            raise InputError(
                f"The known total is {self.known:,.0f} {unit}, but the model gives "
                f"{modelled:,.0f}. Give a year's {unit} of these routes alone, and check their "
                "vehicle types."
            )
        return scale


@dataclass(frozen=True)
class Year:
    """Until the planner works on it, it has no periods or days, and follows the feed."""

    base: Period | None = None  # the periods' riders are shares of this one's
    periods: tuple[YearPeriod, ...] = ()
    days_a_year: dict[Day, int] = field(default_factory=dict)
    bills: dict[Fuel, Bill] = field(default_factory=dict)
    options: tuple[YearPlan, ...] = ()
    shown: NonNegativeInt = 0  # of the options; the exports hold it


@dataclass(frozen=True)
class NetworkState:
    """What does not fit the routes or the period that are loaded stays here, and waits."""

    reading: Reading = Reading()
    settings: RawSettings = field(default_factory=dict)
    # The defaults that this work was done with, where today's are others.
    earlier_defaults: RawSettings = field(default_factory=dict)
    riders: tuple[Riders, ...] = ()  # the latest first
    totals: dict[str, float] = field(default_factory=dict)  # riders an hour, by period and routes
    plans: dict[str, NamedPlan] = field(default_factory=dict)
    picks: dict[str, Pick] = field(default_factory=dict)  # by `pick_key`
    year: Year = field(default_factory=Year)
    measurements: File | None = None  # that the energy was calibrated to
    other_feed: OtherFeed | None = None

    def files(self) -> Iterator[File]:
        reading = self.reading
        yield from filter(None, (reading.source, *reading.added, reading.streets))
        yield from filter(None, (reading.elevation, self.measurements))
        if self.other_feed:
            yield self.other_feed.file
        for riders in filter(None, (*self.riders, *(p.riders for p in self.year.periods))):
            yield from filter(None, (riders.file, riders.codes, riders.zones))


@dataclass(frozen=True)
class Approach:
    model: str = DEFAULT_MODEL
    method: str | None = None
    time_limit_s: float | None = None


@dataclass(frozen=True)
class State:
    name: str = ""  # empty until the planner gives one
    settings: RawSettings = field(default_factory=dict)
    approach: Approach = Approach()
    against: Against = "energy"
    goal: Goal | None = None  # the last one asked for
    network: NetworkState = field(default_factory=NetworkState)
    id: str = field(default_factory=new_study_id)  # where it is saved; not in the file

    @property
    def given_settings(self) -> RawSettings:
        """Those that wait for a route included."""
        network, year = self.network, self.network.year
        scales = {
            f"{fuel}_scale": b.scale(fuel, year.days_a_year) for fuel, b in year.bills.items()
        }
        return network.earlier_defaults | self.settings | network.settings | scales

    def with_network(self, **changes: Any) -> "State":
        return replace(self, network=replace(self.network, **changes))

    def with_reading(self, reading: Reading) -> "State":
        return self.with_network(reading=reading)

    def with_plan(self, name: str, plan: NamedPlan) -> "State":
        return self.with_network(plans=self.network.plans | {name: plan})

    def without_plan(self, name: str) -> "State":
        network = self.network
        return self.with_network(
            plans={key: plan for key, plan in network.plans.items() if key != name},
            picks={
                key: replace(pick, name=None) if pick.name == name else pick
                for key, pick in network.picks.items()
            },
        )

    def pick(self, key: str) -> Pick:
        return self.network.picks.get(key, Pick())

    def with_pick(self, key: str, **changes: Any) -> "State":
        if (pick := replace(self.pick(key), **changes)) == self.pick(key):
            return self
        return self.with_network(picks=self.network.picks | {key: pick})

    def free_name(self, wanted: str, plan: Plan | None = None) -> str:
        """One that no plan has, unless that is `plan` itself."""
        plans = self.network.plans
        return next(n for n in numbered(wanted) if n not in plans or plans[n].plan == plan)


def numbered(name: str) -> Iterator[str]:
    return (name if number == 1 else f"{name} ({number})" for number in count(1))


def span_of(period: Period | None) -> str:
    return f"{day_of(period.date)} {period.window}" if period else ""


def pick_key(model: str, span: str) -> str:
    """A period is known by its hours, so it keeps its plan under any name."""
    return f"{model} {span}".strip()
