"""Today's bus routes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Route:
    """A route takes the shortest way by road from each place in `via` to the next."""

    number: int
    color: str
    peak_headway_min: float
    via: tuple[str, ...]
    short_turn: str | None = None  # every second bus from the first place ends here

    @property
    def is_trunk(self) -> bool:
        return self.peak_headway_min <= 6

    @property
    def long_name(self) -> str:
        first, last = self.via[0], self.via[-1]
        return f"{first} \u2013 {'Inner Circle' if first == last else last}"


# fmt: off
ROUTES = [
    Route(1, "D7263D", 4, ("Westmoor", "Central Station", "Eastcliff")),
    Route(2, "1565C0", 4, ("Lantern Point", "Market Square", "Central Station", "Northgate",
                           "University", "Highfold")),
    Route(3, "1B8A4B", 5, ("Larkfield", "General Hospital", "Central Station", "Market Square",
                           "Custom House", "Container Terminal")),
    Route(4, "EF7C00", 5, ("Northwood", "Northgate", "Central Station", "Bridgefoot", "Eastfield",
                           "Heronsgate")),
    Route(5, "7B3FA0", 10, ("Ferry Quay", "Bathhouse", "Westgate", "Lime Cross", "Northgate",
                            "Maltings", "Foundry", "Bridgefoot", "Ropewalk", "Ferry Quay")),
    Route(6, "00939C", 10, ("University", "Highcross", "General Hospital", "Sandgate"),
          short_turn="General Hospital"),
    Route(7, "C2338B", 20, ("Orchard End", "Pippin Corner", "University", "Dock Gate")),
    Route(8, "8C5A2B", 15, ("Westmoor", "Marram", "Shingle Bay", "Sandgate", "Ferry Quay")),
    Route(9, "7A9A01", 10, ("Fernlea", "Cherry Garth", "Central Station", "Market Square")),
    Route(10, "4F6D8F", 15, ("Lantern Point", "Shingle Bay", "Cooper Cross", "Hazel Cross",
                             "Thornby", "Alder Meads")),
    Route(11, "B8900A", 12, ("Larkfield", "Thornby Top", "Beacon Hill", "Northgate",
                             "Market Square")),
    Route(12, "2A9FD8", 12, ("Northwood", "Alder Meads", "Osier Green", "Guildhall",
                             "Market Square")),
    Route(13, "8E1B3A", 10, ("Eastcliff", "Samphire", "Bridgefoot", "Central Station")),
    Route(14, "5B5FD6", 20, ("Orchard End", "Science Park", "Saltings", "Container Terminal")),
    Route(15, "E8604C", 12, ("Orchard End", "Weirside", "Bridgefoot", "Market Square")),
    Route(16, "0B5D55", 10, ("Marram", "Windmill", "Westgate", "Market Square", "Guildhall")),
    Route(17, "26326E", 12, ("Highfold", "Heronsgate", "Eastcliff", "Curlew Green", "Foundry",
                             "Central Station")),
    Route(18, "D973B5", 30, ("Westmoor", "Skylark Rise", "General Hospital")),
]
# fmt: on
