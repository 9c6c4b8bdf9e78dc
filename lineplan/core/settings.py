"""Every value that a user may set, with its default, limits and meaning."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from lineplan.core.network import LonLat, Mode, Route
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.vehicle import PRESET_BY_MODE, PRESETS, Fuel, Vehicle


def _as_sequence(value: Any) -> Any:
    """Accept one value, or text separated by commas, where a list is meant."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


Ids = Annotated[tuple[str, ...], BeforeValidator(_as_sequence)]
Headway = Annotated[float, Field(ge=0.1, le=10_000)]
Headways = Annotated[tuple[Headway, ...], BeforeValidator(_as_sequence)]
COLDEST_C, HOTTEST_C = -60, 60
Temperature = Annotated[float, Field(ge=COLDEST_C, le=HOTTEST_C)]
Temperatures = Annotated[tuple[Temperature, ...], BeforeValidator(_as_sequence)]
Factor = Annotated[float, Field(ge=0.01, le=100)]
Scope = Literal["tune", "consolidate", "redesign"]
SCOPES: dict[Scope, str] = {
    "tune": "No stop closes, and no route loses over half its trips.",
    "consolidate": "Stops may close where another is a short walk away, and any cut is allowed.",
    "redesign": "Routes may also be redrawn, joined, split, added or withdrawn.",
}
TUNE_CUT_SHARE = 0.5
PoolPart = Literal["today", "paths", "demand", "design"]
PoolParts = Annotated[tuple[PoolPart, ...], BeforeValidator(_as_sequence)]

# Generated lines are "pool-1", "pool-2" and so on. Settings may name them before they exist.
GENERATED_PREFIX = "pool-"


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


class Settings(BaseModel):
    """docs/reference/settings.md lists these for users.

    Every number has a range. It shuts out only nonsense, as saved studies must keep opening.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    # How riders feel time
    wait_share: float = _setting(0.5, "Mean wait as a share of the headway", ge=0, le=1)
    wait_weight: float = _setting(
        2.0, "Riding minutes that a minute's wait feels like", ge=0, le=100
    )
    walk_weight: float = _setting(
        2.0, "Riding minutes that a minute's walk feels like", ge=0.01, le=100
    )
    transfer_penalty_min: float = _setting(5.0, "Minutes added for each transfer", ge=0, le=10_000)

    # Walking
    walk_speed_kph: float = _setting(4.8, "Walking speed", ge=0.01, le=50)
    walk_detour: float = _setting(1.25, "Walked distance over straight-line distance", ge=1, le=10)
    access_walk_m: float = _setting(600, "Longest walk to or from a stop", ge=0, le=3000)
    transfer_walk_m: float = _setting(250, "Longest walk between stops", ge=0, le=1500)
    direct_walk_m: float = _setting(1500, "Longest trip made wholly on foot", ge=0, le=10_000)

    # Estimated demand
    riders_per_hour: float | None = _setting(None, "Total of the demand estimate", ge=0.001, le=1e8)
    max_zones: int = _setting(800, "Most zones in the demand estimate", ge=2, le=5000)

    # Vehicles and operation
    vehicles: dict[str, Vehicle] = _setting(PRESETS, "Changed or added vehicle types")
    mode_vehicle: dict[Mode, str] = _setting(PRESET_BY_MODE, "Vehicle type of each mode")
    route_vehicle: dict[str, str] = _setting({}, "Vehicle type by route id, where it differs")
    capacity: float | None = _setting(None, "Riders per vehicle, for all types", ge=1, le=1e9)
    cost_per_km: float | None = _setting(None, "Cost per km, for all types", ge=0, le=1e9)
    cost_per_vehicle_hour: float | None = _setting(
        None, "Cost per hour, for all types", ge=0, le=1e9
    )
    dwell_min: float | None = _setting(None, "Time standing at a stop, for all types", ge=0, le=120)
    turnaround_min: float = _setting(5.0, "Least layover at the end of each trip", ge=0, le=1440)
    layover_share: float = _setting(0.0, "Least layover as a share of running time", ge=0, le=1)
    energy_riders: float = _setting(
        20,
        "Riders on board where energy cannot depend on the load (published models)",
        ge=0,
        le=10_000,
    )
    skip_saves_min: float | None = _setting(None, "Minutes saved per skipped stop", ge=0, le=1440)
    skip_saves_kwh: float | None = _setting(None, "kWh saved per skipped stop", ge=0, le=10_000)

    # Weather
    temperature_c: Temperature | None = _setting(
        None, "Outside temperature, for heating and cooling; unset is mild weather"
    )
    monthly_temperatures_c: Temperatures = _setting(
        (), "Mean temperature of each month from January, for the year"
    )
    winter_temperature_c: Temperature = _setting(
        0.0, "Temperature of the winter what-if, unless the months are given; assumed"
    )
    coldest_day_c: Temperature | None = _setting(
        None, "Temperature of the coldest day, for battery range"
    )

    # The depot, batteries and chargers
    depot_lat: float | None = _setting(None, "Latitude of the buses' depot", ge=-90, le=90)
    depot_lon: float | None = _setting(None, "Longitude of the buses' depot", ge=-180, le=180)
    layover_power_share: float = _setting(
        1.0, "Share of a layover in which auxiliaries and heating stay on", ge=0, le=1
    )
    charging_efficiency: float = _setting(
        0.95, "Share of the metered energy that reaches the battery", ge=0.1, le=1
    )
    battery_vehicle: str = _setting("battery_12m", "The type that is tried on diesel buses' blocks")
    battery_health: float = _setting(0.8, "Share of a new battery that is left", ge=0.1, le=1)
    start_charge: float = _setting(0.9, "Share to which a battery is charged", ge=0.5, le=1)
    reserve_charge: float = _setting(0.2, "Share of a battery that must stay", ge=0, le=0.45)
    depot_charger_kw: float = _setting(80, "Power of a charger at the depot", ge=0, le=10_000)
    charger_stops: Ids = _setting((), "Termini that have a charger")
    charger_kw: float = _setting(300, "Power of a charger at a terminus", ge=0, le=10_000)

    # Fuel, CO2 and what-ifs
    electricity_scale: float = _setting(
        1.0, "Multiplies the modelled electricity", ge=0.0001, le=100
    )
    diesel_scale: float = _setting(1.0, "Multiplies the modelled diesel", ge=0.0001, le=100)
    route_energy_scale: dict[str, Factor] = _setting(
        {}, "Multiplies a route's modelled energy, by route id (city model)"
    )
    co2_kg_per_kwh: float = _setting(
        0.4, "CO2 of electricity; assumed, so give your grid's", ge=0, le=1000
    )
    co2_kg_per_litre: float = _setting(2.7, "CO2 of diesel; assumed", ge=0, le=1000)
    skip_time_share: float = _setting(
        1.0, "Share of the time saved per skipped stop that is counted", ge=0, le=1
    )

    # Service changes
    scope: Scope = _setting("tune", "How much a plan may change")
    max_cut_share: float | None = _setting(
        None, "Most of a route's trips that may go, per direction; 0 only adds service", ge=0, le=1
    )
    max_changed_routes: int | None = _setting(None, "Most routes that may change", ge=0, le=100_000)
    free_spans: bool = _setting(False, "A year may move a route's first and last trips")
    max_new_headway_changes: int = _setting(
        2, "Most changes of headway that a year adds to a route's day", ge=0, le=100
    )
    allow_extra_cost: bool = _setting(
        False, "A plan within today's energy may need more vehicles or money than today"
    )
    headways_min: Headways = _setting(
        (2, 3, 4, 5, 6, 7.5, 10, 12, 15, 20, 30, 60), "Headways to choose from", min_length=1
    )
    max_frequency: float = _setting(
        30, "Most departures an hour, local and express each", ge=0.01, le=10_000
    )
    allow_express: bool = _setting(True, "An express may run beside a route's local")
    allow_limited_stop: bool = _setting(True, "A route's own vehicles may skip stops")
    express_routes: Ids | None = _setting(None, "The only routes that may skip stops")

    # Constraints
    max_headway_min: float = _setting(
        60, "Longest headway, unless today's is longer", ge=0.1, le=100_000
    )
    max_extra_walk_m: float = _setting(
        400, "Longest walk from a dropped stop to the next", ge=0, le=1e6
    )
    max_load_share: float = _setting(
        1.0, "Highest load as a share of capacity, unless today has more", ge=0.01, le=1e6
    )
    peak_load_factor: float | None = _setting(
        None, "Load in the busiest hour and direction, over the window's mean", ge=1, le=10
    )
    load_tolerance: float | None = _setting(
        None, "Share by which a route that is full today may get fuller", ge=0, le=1
    )
    locked_routes: Ids = _setting((), "Routes that stay as they are")
    protected_stops: Ids = _setting((), "Stops or stations that no line may skip")
    turning_stops: Ids = _setting((), "Further stops or stations where a redesigned route may end")
    change_price_min: float | None = _setting(
        None, "Rider-minutes an hour that changing a route must gain", ge=0, le=1e9
    )

    # Line pool (published models)
    routes: Ids = _setting((), "The only routes to plan; none for all (published models)")
    pool: PoolParts = _setting(
        (), "Where lines come from; none for the source's own, if it has any"
    )
    pool_size: int = _setting(
        20, "Lines to generate, before any that join up the rest", ge=1, le=2000
    )
    pool_terminals: Ids = _setting((), "Stops where generated lines end; none to have them chosen")
    pool_paths: int = _setting(2, "Shortest paths to take between two terminals", ge=1, le=50)

    # Timetables
    min_transfer_min: float = _setting(
        1.0, "Least time for a change of vehicle on the timetable", ge=0, le=60
    )
    retime_unchanged: bool = _setting(
        False, "A plan's timetable may also shift the trips of routes whose headway stays"
    )
    max_shift_min: int = _setting(9, "Most minutes by which retiming shifts a trip", ge=0, le=30)
    min_separation_s: float | None = _setting(
        None, "Least time between trains on one track; by default, today's", ge=0, le=1800
    )
    passing_places: Ids = _setting((), "Stations where trains may overtake, besides today's")

    # Route design
    route_count: int | None = _setting(
        None, "Routes to design; by default today's number, or enough for all stops", ge=1, le=1000
    )
    route_min_stops: int = _setting(2, "Fewest stops on a designed route", ge=2, le=10_000)
    route_max_stops: int | None = _setting(
        None, "Most stops on a designed route; by default enough to cross the network", ge=2, le=1e4
    )

    # Deadheads on a network without links
    empty_run_detour: float = _setting(
        1.3, "Length of a deadhead over the straight line", ge=1, le=10
    )
    empty_run_kph: float | None = _setting(
        None, "Speed of a deadhead; by default, 32.5 km/h", ge=1, le=600
    )

    # Operating limits, and the methods of the route-choice and frequency models
    operating_limits: tuple[OperatingLimit, ...] = _setting(
        (), "Least and most vehicles an hour, and incompatible lines"
    )
    population: int = _setting(100, "Plans in a generation of the genetic method", ge=4, le=10_000)
    generations: int = _setting(100, "Most generations of the genetic method", ge=1, le=1_000_000)
    local_search_share: float = _setting(
        0.02, "Share of offspring that the genetic method makes cheaper by local search", ge=0, le=1
    )
    linking: bool = _setting(True, "The frequency model has the linking constraints")
    group_riders_below: float = _setting(
        0, "The frequency model groups trips with fewer riders an hour; 0 for none", ge=0, le=1e9
    )
    widen: Literal["none", "frequencies", "neighbours"] = _setting(
        "frequencies", "What lp-heuristic adds to the lines and frequencies of the relaxation"
    )
    neighbour_share: float = _setting(
        0.6, "Least share of their stops that two neighbouring lines have in common", ge=0, le=1
    )

    # Search
    front_plans: int = _setting(40, "Most plans on a front", ge=2, le=1000)
    effort: float = _setting(1.0, "Multiplies the work spent on refining plans", ge=0, le=1000)

    @field_validator("vehicles", mode="before")
    @classmethod
    def _over_presets(cls, given: Any) -> Any:
        """A partial description changes the preset of that name, or else the 12 m bus."""
        if not isinstance(given, dict):
            return given
        merged: dict[str, Any] = dict(PRESETS)
        for name, values in given.items():
            base = PRESETS[name].model_dump() if name in PRESETS else {"label": name}
            merged[name] = base | values if isinstance(values, dict) else values
        return merged

    @field_validator("mode_vehicle", mode="before")
    @classmethod
    def _over_modes(cls, given: Any) -> Any:
        return PRESET_BY_MODE | given if isinstance(given, dict) else given

    @field_validator("monthly_temperatures_c")
    @classmethod
    def _twelve_months(cls, given: tuple[float, ...]) -> tuple[float, ...]:
        if len(given) not in (0, 12):
            remedy = "Give twelve temperatures from January to December, not {count}"
            raise PydanticCustomError("months", remedy, {"count": len(given)})
        return given

    @model_validator(mode="after")
    def _vehicle_types_exist(self) -> Self:
        for name in (
            *self.mode_vehicle.values(),
            *self.route_vehicle.values(),
            self.battery_vehicle,
        ):
            if name not in self.vehicles:
                known = ", ".join(self.vehicles)
                raise ValueError(f'there is no vehicle type "{name}". Choose one of {known}')
        return self

    @property
    def depot(self) -> LonLat | None:
        lon, lat = self.depot_lon, self.depot_lat
        return None if lon is None or lat is None else (lon, lat)

    @property
    def cut_share(self) -> float:
        """`max_cut_share`, or else the scope's."""
        if self.max_cut_share is not None:
            return self.max_cut_share
        return TUNE_CUT_SHARE if self.scope == "tune" else 1.0

    def vehicle_name(self, route: Route) -> str:
        ids = route.id, *route.replaces, *(id_ for id_, _ in route.parts)
        given = map(self.route_vehicle.get, ids)
        return next(filter(None, given), self.mode_vehicle[route.mode])

    def vehicle(self, name: str) -> Vehicle:
        """The named type, with the settings that apply to all types laid over it."""
        for_all = {
            "capacity": self.capacity,
            "cost_per_km": self.cost_per_km,
            "cost_per_vehicle_hour": self.cost_per_vehicle_hour,
            "dwell_s": None if self.dwell_min is None else 60 * self.dwell_min,
        }
        changes = {key: value for key, value in for_all.items() if value is not None}
        return self.vehicles[name].model_copy(update=changes) if changes else self.vehicles[name]

    def energy_scale(self, fuel: Fuel) -> float:
        return self.diesel_scale if fuel == "diesel" else self.electricity_scale

    def scale_of(self, vehicle: Vehicle, route: str = "") -> float:
        """All that multiplies the modelled energy: for its fuel, its type and its route."""
        of_route = self.route_energy_scale.get(route, 1.0)
        return self.energy_scale(vehicle.fuel) * vehicle.energy_scale * of_route

    def layover_min(self, running_min: float) -> float:
        return max(self.turnaround_min, self.layover_share * running_min)

    def may_skip_stops(self, route_id: str) -> bool:
        return self.express_routes is None or route_id in self.express_routes
