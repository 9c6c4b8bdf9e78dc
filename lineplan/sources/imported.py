"""What every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lineplan.core.demand import Demand
from lineplan.core.messages import Note
from lineplan.core.network import Network, Route
from lineplan.sources.demand.request import DemandFile


@dataclass(frozen=True)
class Imported:
    """`settings` are raw values that came with the source; `settings_origin` names their file.

    `assumed_vehicle_hours` is the part of the network's hours in the period that was estimated
    for trips whose timetable gives them no running time. The rest are the feed's own hours.
    `offered` are the routes before any selection; they may lack their patterns.
    """

    network: Network
    notes: tuple[Note, ...]
    demand: Demand | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    settings_origin: str = ""
    assumed_vehicle_hours: float = 0.0
    offered: tuple[Route, ...] = ()
    fixed_routes: tuple[str, ...] = ()  # kept for their riders, and not to be planned
    riders_file: DemandFile | None = None  # a GTFS-ride feed's, to be read if no other is given
