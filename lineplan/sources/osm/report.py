"""What was read, assumed and left out of OpenStreetMap's routes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from lineplan.core.geo import DETOUR
from lineplan.core.messages import Note, NoteKind, listing
from lineplan.core.network import Mode, Network, Route
from lineplan.core.wording import count
from lineplan.sources.osm import CREDIT, tags
from lineplan.sources.osm.extract import Relation
from lineplan.sources.osm.stops import STRAY_M

_FINDINGS: dict[str, tuple[NoteKind, str]] = {
    "interval": ("read", "Headways come from interval tags on {routes}."),
    "duration": ("read", "Running times come from duration tags on {routes}."),
    "platforms": ("read", "Platforms stand in for stop positions on {routes}."),
    "alike": ("merged", "Relations with the same stops count once on {routes}."),
    "assumed headway": (
        "assumed",
        "OpenStreetMap gives no headway for {routes}. Assumed, in each direction: {headways}.",
    ),
    "assumed time": ("assumed", "Running times are assumed on {routes}: {speeds}."),
    "reordered": (
        "assumed",
        "Stops are not listed in driving order on {routes}, and were sorted along the route.",
    ),
    "way back": (
        "assumed",
        "One relation stands for the whole line on {routes}, so it runs back over the same stops.",
    ),
    "streets": (
        "assumed",
        "Where a relation has no way between two stops, buses take the quickest streets: {routes}.",
    ),
    "straight": (
        "assumed",
        f"Distances are {DETOUR:g} times the straight line where no way joins two stops: "
        "{routes}.",
    ),
    "one way": ("assumed", "Only one direction is mapped, and runs, on {routes}."),
    "clipped": ("left out", "Stops that the extract lacks; the others are kept, on {routes}."),
    "strays": ("left out", f"Stops over {STRAY_M:.0f} m from their route's ways, on {{routes}}."),
    "no stops": ("left out", "Relations with fewer than two stops in the extract, of {routes}."),
    "bad interval": ("left out", "Interval tags that are not a time such as 00:10, on {routes}."),
}


def summary(network: Network) -> Note:
    modes = Counter(route.mode for route in network.routes)
    by_mode = listing(f"{number:,} {mode}" for mode, number in modes.most_common())
    return Note(
        "read",
        f"{count(len(network.routes), 'route')} ({by_mode}) with "
        f"{count(len(network.pattern_by_id), 'stop pattern')} and "
        f"{count(len(network.stops), 'stop')}. Map data {CREDIT}.",
    )


def of_findings(
    findings: Mapping[str, Sequence[Relation]],
    route_of: Mapping[int, Route],
    headway_min: float | None,
) -> Iterator[Note]:
    for finding, (kind, text) in _FINDINGS.items():
        routes = list(dict.fromkeys(route_of[r.id] for r in findings.get(finding, ())))
        modes = list(dict.fromkeys(route.mode for route in routes))
        headways = (
            f"{mode} every {headway_min or tags.ASSUMED_HEADWAY_MIN[mode]:g} min" for mode in modes
        )
        if routes:
            some = listing(dict.fromkeys(route.name for route in routes), 6)
            names = f"{count(len(routes), 'route')} ({some})"
            speeds = "; ".join(map(speed_words, modes))
            yield Note(kind, text.format(routes=names, headways=listing(headways), speeds=speeds))


def of_fixed(trains: Sequence[Route]) -> Iterator[Note]:
    if trains:
        names = listing(dict.fromkeys(route.name for route in trains), 6)
        text = f"Trains ({names}) carry riders and count in the totals, but plans leave them alone."
        yield Note("assumed", f"{text} To plan them too, choose the modes to plan.")


def speed_words(mode: Mode) -> str:
    return f"{mode} {tags.CRUISING_KPH[mode]:g} km/h plus {tags.STOP_S[mode]:g} s a stop"


def of_special(special: Mapping[str, Sequence[Relation]]) -> Iterator[Note]:
    for kind, relations in special.items():
        names = dict.fromkeys(r.tags.get("ref") or r.tags.get("name") or r.id for r in relations)
        text = f"{count(len(names), f'{kind} route')} ({listing(names, 6)})"
        yield Note("left out", f"{text}: only everyday bus, tram, metro and rail are planned.")
