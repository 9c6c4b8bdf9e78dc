"""The demand and settings that a plan was made with, and how others differ from them."""

import math
import zlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from lineplan.core.messages import listing

if TYPE_CHECKING:
    from lineplan.core.demand import Demand

# What the first release did, where the default is now another. A plan keeps these to itself in
# any problem that leaves them unset, so that it breaks no constraint that it was not made under.
FIRST_RELEASE_SETTINGS: dict[str, Any] = {
    "scope": "consolidate",
    "peak_load_factor": 1.0,
    "winter_temperature_c": 10.33,  # its winter_auxiliary_factor of 1.4
}
# These steer a search or a later analysis, and change no plan's score.
SEARCH_SETTINGS = (
    *("effort", "front_plans", "change_price_min", "allow_extra_cost", "population", "generations"),
    *("local_search_share", "linking", "widen", "neighbour_share"),
    *("winter_temperature_c", "monthly_temperatures_c", "coldest_day_c"),
    *("depot_lat", "depot_lon", "layover_power_share", "charging_efficiency", "battery_vehicle"),
    *("battery_health", "start_charge", "reserve_charge", "depot_charger_kw"),
    *("charger_stops", "charger_kw"),
)
SAME_RIDERS_SHARE = 1e-6

Role = Literal["file", "codes", "zones"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class InputFileRecord(_Record):
    name: str
    path: str = ""  # absolute; empty for an upload
    sha256: str


class DemandOrigin(_Record):
    """Without files, the riders are the source's own or the estimate."""

    files: dict[Role, InputFileRecord] = {}
    options: dict[str, str] = {}


class DemandRecord(DemandOrigin):
    basis: str
    riders_per_hour: float
    checksum: float  # unlike a digest, it can be compared to within rounding

    @staticmethod
    def of(demand: "Demand") -> "DemandRecord":
        def weights(end: str) -> Any:
            return np.array([zlib.crc32(f"{z.id}{end}".encode()) / 2**32 for z in demand.zones])

        return DemandRecord(
            **dict(demand.origin or {}),
            basis=demand.basis,
            riders_per_hour=demand.riders_per_hour,
            checksum=float(weights("from") @ demand.riders @ weights("to") ** 2),
        )

    def is_like(self, other: "DemandRecord") -> bool:
        pairs = (self.riders_per_hour, other.riders_per_hour), (self.checksum, other.checksum)
        return all(math.isclose(*pair, rel_tol=SAME_RIDERS_SHARE) for pair in pairs)

    def __str__(self) -> str:
        riders = f"{self.riders_per_hour:,.1f} riders an hour"
        if file := self.files.get("file"):
            return f"{riders} from {file.name}"
        return f"{riders} ({'estimated' if self.basis == 'estimated' else 'from the source'})"


class Provenance(_Record):
    """`settings` has every value in effect, as defaults may change. None means not recorded."""

    settings: dict[str, Any]
    demand: DemandRecord | None = None
    walks_on_streets: bool | None = None
    elevation: InputFileRecord | None = None  # None for flat ground

    def differences(self, now: "Provenance") -> list[str]:
        """Each completes "The plan was made with"."""
        found = []
        if self.demand and now.demand and not self.demand.is_like(now.demand):
            found.append(f"{self.demand}, and is scored with other demand: {now.demand}")
        if changed := changed_settings(self.settings, now.settings):
            values = (f"{key} = {was} (now {is_})" for key, (was, is_) in changed.items())
            found.append(f"other settings: {listing(values)}")
        if self.walks_on_streets not in (None, now.walks_on_streets):
            walks = ("straight lines", "streets")[:: -1 if self.walks_on_streets else 1]
            found.append("walks along {}, and is scored with {}".format(*walks))
        heights = self.elevation, now.elevation
        if len({file and file.sha256 for file in heights}) > 1:
            grounds = (f"the heights of {file.name}" if file else "flat ground" for file in heights)
            found.append("{}, and is scored with {}".format(*grounds))
        return found


def changed_settings(
    first: Mapping[str, Any], second: Mapping[str, Any]
) -> dict[str, tuple[str, str]]:
    """The two values, as text, of each dotted key that may change a score."""
    keys = [key for key in first if key in second and key not in SEARCH_SETTINGS]
    return {
        name: (_shown(one), _shown(other))
        for key in keys
        for name, one, other in _unequal(key, first[key], second[key])
    }


def _unequal(name: str, one: Any, other: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(one, dict) and isinstance(other, dict):
        # A vehicle type or figure that only one side knows changes nothing by being there.
        keys = one | other if name.startswith("route_") else [key for key in one if key in other]
        for key in keys:
            yield from _unequal(f"{name}.{key}", one.get(key), other.get(key))
    elif one != other:
        yield name, one, other


def _shown(value: Any) -> str:
    if isinstance(value, list):
        is_nested = any(isinstance(item, dict) for item in value)
        return f"a list of {len(value)}" if is_nested else f"[{listing(map(_shown, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
