"""Which of the network's stops and routes a file's labels stand for.

Ids, codes and route numbers are often all numbers, so a column is read as one kind of label
throughout. Its heading says which, unless another kind fits far better. Where that leaves two
kinds that disagree, the user is asked.
"""

import re
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean

import numpy as np
from scipy.spatial import KDTree

from lineplan.core.demand import Zone
from lineplan.core.geo import Points, lon_lat_points_m, points_m
from lineplan.core.messages import Note, listing
from lineplan.core.network import Network, Stop
from lineplan.core.wording import count, quoted
from lineplan.sources.cells import respellings
from lineplan.sources.demand.names import plain, words

# Stops that lie within this of their middle are one place, like the platforms of a station.
PLACE_RADIUS_M = 300.0
# Two surveys of one pole differ by less, and the next stop along the street is farther.
SAME_POSITION_M = 30.0
# Shares of the labels that the best kind fits: as good as it, and too good to be chance.
CLOSE_FIT, FAIR_FIT = 0.9, 0.5

ID, CODE, NUMBER, NAME = "id", "code", "number", "name"
POSITION, RESPELLED = "position", "ignoring case and leading zeros"
UNKNOWN = "not in the network"
IDLE = "without service in this plan"
SHARED = "with a name or code that stops far apart share"
SPLIT = "a code that stops far apart share, with its riders split between them"
_HEADINGS = {ID: "id", CODE: "code|no|nr|num|number", NAME: "name|description"}
_HEADINGS[NUMBER] = f"short|name|{_HEADINGS[CODE]}"


@dataclass(frozen=True)
class Match:
    """With `ids`, `how` says what matched. Without, it says why nothing did."""

    ids: tuple[str, ...]
    how: str


@dataclass(frozen=True)
class FeedStop:
    stop: Stop  # under the feed's id
    code: str
    feed: int
    id: str  # of the network's stop or station; blank if it has no service in the plan


@dataclass(frozen=True, eq=False)
class Coded:
    """The stops of each of a demand file's labels."""

    matches: Mapping[str, Match]
    notes: tuple[Note, ...] = ()
    groups: dict[str, dict[str, float]] = field(default_factory=dict)  # by group, then by label
    are_zones: bool = False


Index = Mapping[str, Match]


class Matcher:
    """For each kind of label, an index of the whole network and then one for each of its feeds."""

    unknown = Match((), UNKNOWN)
    indexes: Mapping[str, Sequence[Index]]

    def find(self, labels: Iterable[str], kind: str | None = None) -> dict[str, Match]:
        """Names cannot be mistaken for ids or codes, so a column may mix them in."""
        labels = list(labels)
        kind = kind or self.kinds(labels)[0]
        found = self._look_up(labels, kind)
        rest = [label for label in labels if label not in found]
        found |= self._look_up(rest, ID if kind == NAME else NAME)
        return {label: found.get(label, self.unknown) for label in labels}

    def kinds(self, labels: Sequence[str], heading: str = "") -> list[str]:
        """The kinds that the labels could be, the likeliest first. Several need a question."""
        found = {kind: self._look_up(labels, kind) for kind in self.indexes}
        ranked = sorted(found, key=lambda kind: -len(found[kind]))
        best = len(found[ranked[0]])
        said = [k for k in ranked if re.search(rf"\b({_HEADINGS[k]})\b", words(heading))][:1]
        if said and best and len(found[said[0]]) >= CLOSE_FIT * best:
            return said
        first = found[ranked[0]]
        return ranked[:1] + [
            kind
            for kind in ranked[1:]
            if len(found[kind]) >= (FAIR_FIT if kind in said else CLOSE_FIT) * best
            and any(_differ(match, first.get(label)) for label, match in found[kind].items())
        ]

    def knows(self, label: str) -> bool:
        return bool(self.find([label])[label].ids)

    def share_known(self, labels: Sequence[str]) -> float:
        known = sum(match != self.unknown for match in self.find(labels).values())
        return known / max(len(labels), 1)

    def _look_up(self, labels: Sequence[str], kind: str) -> dict[str, Match]:
        """Labels that all belong to one feed are that feed's, whatever the others call theirs."""
        whole, *feeds = (looked_up(labels, index, kind) for index in self.indexes[kind])
        return next((found for found in feeds if len(found) >= len(whole)), whole)


def looked_up(labels: Sequence[str], index: Index, kind: str = ID) -> dict[str, Match]:
    if kind == NAME:
        return {label: index[key] for label in labels if (key := plain(label)) in index}
    found = {label: index[label] for label in labels if label in index}
    for label, key in respellings(labels, index).items():
        match = index[key]
        found[label] = Match(match.ids, f"{match.how}, {RESPELLED}") if match.ids else match
    return found


def _differ(one: Match, other: Match | None) -> bool:
    return other is not None and not (one.ids == other.ids or set(one.ids) & set(other.ids))


class RouteMatcher(Matcher):
    """A number or name may cover several routes."""

    unknown = Match((), "not in this plan")

    def __init__(self, network: Network) -> None:
        # A line that the feed splits over several routes answers to the id and number of each.
        parts = [
            (id_, number, route)
            for route in network.routes
            for id_, number in ((route.id, route.name), *route.parts)
        ]
        ids = [(id_, route.id) for id_, _, route in parts]
        names = (
            (plain(name), route.id)
            for _, number, route in parts
            for name in (
                route.long_name,
                f"{number} {route.long_name}",
                f"route {number}",
                f"line {number}",
            )
            if plain(name) != plain(number)
        )
        by_feed, prefixes = [], tuple(feed.prefix for feed in network.feeds if feed.prefix)
        if prefixes:
            by_feed = [[pair for pair in ids if not pair[0].startswith(prefixes)]] + [
                [(key.removeprefix(prefix), id_) for key, id_ in ids if key.startswith(prefix)]
                for prefix in prefixes
            ]
        feeds = [_route_index(pairs, ID) for pairs in by_feed]
        self.indexes = {
            ID: [dict(ChainMap(_route_index(ids, ID), *feeds)), *feeds],
            NUMBER: [_route_index(((number, route.id) for _, number, route in parts), NUMBER)],
            NAME: [_route_index(names, NAME)],
        }


def _route_index(pairs: Iterable[tuple[str, str]], kind: str) -> dict[str, Match]:
    ids = defaultdict(list)
    for key, id_ in dict.fromkeys(pairs):
        ids[key].append(id_)
    return {key: Match(tuple(found), kind) for key, found in ids.items() if key}


class StopMatcher(Matcher):
    """`listed` are all the feeds' stops, which tell a stop without service from a wrong label.

    With `splits_codes`, a code that stops far apart share stands for all of them.
    """

    def __init__(
        self, network: Network, listed: Sequence[FeedStop] = (), splits_codes: bool = False
    ) -> None:
        self.network, self._splits_codes = network, splits_codes
        self._members: dict[str, tuple[str, ...]] = {}
        for stop in network.stops:
            for key in {stop.id, stop.station or stop.id}:
                self._members[key] = (*self._members.get(key, ()), stop.id)
        served = [FeedStop(stop, "", 0, stop.id) for stop in network.stops]
        self._stops = [*served, *(entry for entry in listed if not entry.id)]
        feeds = [[e for e in listed if e.feed == n] for n in range(len(network.feeds))]
        feeds = feeds if len(feeds) > 1 else []
        in_network = {key: Match(ids, ID) for key, ids in self._members.items()}
        self.indexes = {
            ID: [self._index(listed, ID) | in_network, *(self._index(f, ID) for f in feeds)],
            CODE: [self._index(stops, CODE) for stops in (listed, *feeds)],
            NAME: [self._index(self._stops[len(served) :], NAME) | self._index(served, NAME)],
        }

    def _index(self, stops: Sequence[FeedStop], kind: str) -> dict[str, Match]:
        groups = defaultdict(list)
        for entry in stops:
            key = plain(entry.stop.name) if kind == NAME else entry.code
            groups[entry.stop.id if kind == ID else key].append(entry)
        return {key: self._match(group, kind) for key, group in groups.items() if key}

    def _match(self, group: Sequence[FeedStop], how: str) -> Match:
        ids = {id_ for entry in group for id_ in self._members.get(entry.id, ())}
        if not ids:
            return Match((), IDLE)
        if not _is_one_place([entry.stop for entry in group]):
            if not (how == CODE and self._splits_codes):
                return Match((), SHARED)
            how = SPLIT
        return Match(tuple(sorted(ids, key=self.network.stop_index.__getitem__)), how)

    def at(self, lon_lat: Points) -> list[Match]:
        """The stop at each position."""
        placed, tree = self._tree
        metres, nearest = tree.query(lon_lat_points_m(lon_lat))
        return [
            self._match([placed[at]], POSITION) if distance_m <= SAME_POSITION_M else self.unknown
            for distance_m, at in zip(metres, nearest, strict=True)
        ]

    @cached_property
    def _tree(self) -> tuple[list[FeedStop], KDTree]:
        # An idle stop on the very spot of a served one is its double, so served ones come first.
        spots = {(e.stop.lat, e.stop.lon): e for e in self._stops[::-1] if e.stop.lat is not None}
        placed = list(spots.values())
        return placed, KDTree(points_m([entry.stop for entry in placed]))

    def is_one_place(self, stop_ids: Sequence[str]) -> bool:
        return _is_one_place([self.network.stop_by_id[stop] for stop in stop_ids])

    def zone(self, label: str, stop_ids: tuple[str, ...]) -> Zone:
        stops = [self.network.stop_by_id[stop] for stop in stop_ids]
        placed = [(s.lat, s.lon) for s in stops if s.lat is not None and s.lon is not None]
        return Zone(
            id=label if self._members.get(label) == stop_ids else stop_ids[0],
            name=min((stop.name for stop in stops), key=len),  # longer ones name a platform too
            lat=fmean(lat for lat, _ in placed) if placed else None,
            lon=fmean(lon for _, lon in placed) if placed else None,
            stops=stop_ids,
        )

    @property
    def examples(self) -> str:
        return listing(map(quoted, list(self._members)[:3]))


def _is_one_place(stops: Sequence[Stop]) -> bool:
    if len(stops) == 1 or (stops[0].station and len({stop.station for stop in stops}) == 1):
        return True
    if any(stop.lat is None for stop in stops):
        return False
    points = points_m(stops)
    return bool(np.linalg.norm(points - points.mean(axis=0), axis=1).max() <= PLACE_RADIUS_M)


def notes_on(matches: Mapping[str, Match], noun: str = "stop") -> list[Note]:
    """What was matched in any other way than by its exact id."""
    labels = defaultdict(list)
    for label, match in matches.items():
        if match.ids and match.how not in (ID, POSITION):
            labels[match.how].append(quoted(label))
    return [
        Note(
            "assumed" if how.endswith((RESPELLED, SPLIT)) else "read",
            f"{count(len(found), noun)} matched by {how}: {listing(found, 4)}.",
        )
        for how, found in labels.items()
    ]
