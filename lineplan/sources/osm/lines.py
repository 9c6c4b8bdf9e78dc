"""Route relations to the lines that a planner knows, each with its directions and variants."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from lineplan.core.network import Route
from lineplan.sources.colors import hex_color
from lineplan.sources.osm.extract import Extract, Relation
from lineplan.sources.osm.halts import Halts
from lineplan.sources.osm.runs import mode_of
from lineplan.sources.osm.tags import Tags

# Two towns may each have a line 1. Relations of one line come this close to each other.
SAME_LINE_DEGREES = 0.005
_NAMED = {
    "black": "000000", "gray": "808080", "grey": "808080", "maroon": "800000", "red": "ff0000",
    "olive": "808000", "green": "008000", "teal": "008080", "navy": "000080", "blue": "0000ff",
    "purple": "800080", "silver": "c0c0c0", "yellow": "ffff00", "lime": "00ff00",
    "aqua": "00ffff", "fuchsia": "ff00ff", "orange": "ffa500", "brown": "a52a2a",
}  # fmt: skip


@dataclass(frozen=True)
class Line:
    route: Route  # without patterns
    relations: list[Relation]
    master_tags: Tags


def lines_of(extract: Extract, relations: list[Relation], halts: Halts) -> list[Line]:
    """By route master, or else by mode and number. A line's id is its number, if that is unique."""
    master_of = {
        m.id: master for master in extract.masters for m in master.members if m.kind == "r"
    }
    groups: dict[object, list[Relation]] = defaultdict(list)
    for relation in relations:
        master, ref = master_of.get(relation.id), relation.tags.get("ref")
        groups[mode_of(relation), master.id if master else ref or -relation.id].append(relation)
    parts = [
        (part, master_of[part[0].id].tags if part[0].id in master_of else {})
        for group in groups.values()
        for part in ([group] if group[0].id in master_of else _by_place(group, halts))
    ]
    refs = [_tag("ref", part, tags) for part, tags in parts]
    uses = Counter(refs)
    lines = []
    for ref, (part, tags) in zip(refs, parts, strict=True):
        own_id = f"r{part[0].id}"
        route_id = ref if ref and uses[ref] == 1 else f"{ref}-{own_id}".lstrip("-")
        long_name = _tag("name", part, tags)
        name = ref or long_name or own_id
        route = Route(
            # Settings list ids with commas between them.
            id=route_id.replace(",", ";"),
            name=name,
            patterns=(),
            long_name="" if long_name == name else long_name,
            mode=mode_of(part[0]),
            color=_color(_tag("colour", part, tags)),
            agency=_tag("operator", part, tags) or _tag("network", part, tags),
        )
        lines.append(Line(route, part, tags))
    return sorted(lines, key=lambda line: re.sub(r"\d+", lambda n: n[0].zfill(9), line.route.id))


def _tag(key: str, relations: list[Relation], master_tags: Tags) -> str:
    values = [master_tags.get(key), *(relation.tags.get(key) for relation in relations)]
    return next(filter(None, values), "").strip()


def _color(text: str) -> str | None:
    """Mappers write CSS colours: #f00, #ff0000 or red."""
    short = re.fullmatch(r"#(\w)(\w)(\w)", text)
    return hex_color(short.expand(r"\1\1\2\2\3\3") if short else _NAMED.get(text.lower(), text))


def _by_place(relations: list[Relation], halts: Halts) -> list[list[Relation]]:
    places = {
        r.id: shapely.MultiPoint(np.array([h.lon_lat for h in halts.of_route(r)[0]]).tolist())
        for r in relations
    }
    parts: list[list[Relation]] = []
    for relation in relations:
        near = [
            part
            for part in parts
            if any(places[r.id].dwithin(places[relation.id], SAME_LINE_DEGREES) for r in part)
        ]
        joined = [*(other for part in near for other in part), relation]
        parts = [*(part for part in parts if part not in near), joined]
    return [sorted(part, key=lambda relation: relation.id) for part in parts]
