"""The public services that are asked, and the variables that point to others."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Service:
    name: str
    variable: str
    default_url: str

    @property
    def url(self) -> str:
        return os.environ.get(self.variable) or self.default_url


CATALOGUE = Service(
    "The Mobility Database",
    "LINEPLAN_CATALOGUE_URL",
    "https://files.mobilitydatabase.org/feeds_v2.csv",
)
NOMINATIM = Service(
    "The place search (Nominatim)",
    "LINEPLAN_NOMINATIM_URL",
    "https://nominatim.openstreetmap.org/search",
)
OVERPASS = Service(
    "The OpenStreetMap server (Overpass)",
    "LINEPLAN_OVERPASS_URL",
    "https://overpass-api.de/api/interpreter",
)
