"""Which of the network's stops and routes a file's labels stand for."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean

import numpy as np

from lineplan.core.demand import Zone
from lineplan.core.geo import points_m
from lineplan.core.messages import Note, listing
from lineplan.core.network import Network, Stop
from lineplan.core.wording import count, quoted
from lineplan.sources.demand.names import plain

# Stops that lie within this of their middle are one place, like the platforms of a station.
PLACE_RADIUS_M = 300.0

UNKNOWN = "not in the network"
IDLE = "without service in this plan"
AMBIGUOUS = "with a name that stops far apart share"
BY_ID, BY_CODE, BY_NAME, LOOSELY = "id", "stop code", "name", "id, ignoring case and leading zeros"


@dataclass(frozen=True)
class Match:
    """With stops, `how` says what matched. Without, it says why nothing did."""

    stops: tuple[str, ...]
    how: str


@dataclass(frozen=True)
class FeedStops:
    """All of a feed's stops, including those that the window or a filter leaves out."""

    ids: frozenset[str] = frozenset()
    codes: Mapping[str, str] = field(default_factory=dict)  # by stop id


class Places:
    """`own` maps the codes of a code table or of zone polygons, and comes before all else."""

    def __init__(
        self,
        network: Network,
        feed: FeedStops | None = None,
        match: Mapping[str, Match] | None = None,
        own_only: bool = False,
    ) -> None:
        self.network, self.feed = network, feed or FeedStops()
        self.own, self.own_only = match or {}, own_only
        self._by_id = self._index(lambda stop: (stop.id, stop.station))

    def find_all(self, labels: Iterable[str]) -> dict[str, Match]:
        """Ids and stop codes are often both numbers, so the whole file is read as one or other."""
        labels = list(labels)
        by_id = sum(label in self._by_id or label in self.feed.ids for label in labels)
        by_code = len(set(labels) & set(self.feed.codes.values()))
        found = {label: self.find(label, by_code > by_id) for label in labels}
        # A file that has both 007 and 7 has kept its zeros, and means two stops.
        exact = {
            matched.stops: x.casefold() for x, matched in found.items() if matched.how == BY_ID
        }
        clashing = [
            x
            for x, matched in found.items()
            if matched.how == LOOSELY and exact.get(matched.stops, x.casefold()) != x.casefold()
        ]
        return found | dict.fromkeys(clashing, Match((), UNKNOWN))

    def find(self, label: str, by_code: bool = False) -> Match:
        if code := self.code_of(label):
            return self.own[code]
        if self.own_only:
            return Match((), "not among the zones")
        if by_code and label in self._by_code:
            return Match(self._by_code[label], BY_CODE)
        if by_code:
            return Match((), IDLE if label in self._feed_codes else UNKNOWN)
        if label in self._by_id:
            return Match(self._by_id[label], BY_ID)
        if label in self.feed.ids:
            return Match((), IDLE)
        if stops := self._by_name.get(plain(label)):
            return Match(stops, BY_NAME) if self.is_one_place(stops) else Match((), AMBIGUOUS)
        # A spreadsheet turns 007 into 7.
        if len(ids := self._ids_loosely.get(_loose(label), [])) == 1:
            return Match(self._by_id[ids[0]], LOOSELY) if ids[0] in self._by_id else Match((), IDLE)
        return Match((), UNKNOWN)

    def code_of(self, label: str) -> str | None:
        return label if label in self.own else self._own_loosely.get(_loose(label))

    def is_one_place(self, stop_ids: Sequence[str]) -> bool:
        stops = [self.network.stop_by_id[stop] for stop in stop_ids]
        if len({stop.station or stop.id for stop in stops}) == 1:
            return True
        if not self.network.has_coordinates:
            return False
        points = points_m(stops)
        return bool(np.linalg.norm(points - points.mean(axis=0), axis=1).max() <= PLACE_RADIUS_M)

    def zone(self, label: str, stop_ids: tuple[str, ...]) -> Zone:
        stops = [self.network.stop_by_id[stop] for stop in stop_ids]
        placed = [(s.lat, s.lon) for s in stops if s.lat is not None and s.lon is not None]
        return Zone(
            id=label if self._by_id.get(label) == stop_ids else stop_ids[0],
            name=min((stop.name for stop in stops), key=len),  # longer ones name a platform too
            lat=fmean(lat for lat, _ in placed) if placed else None,
            lon=fmean(lon for _, lon in placed) if placed else None,
            stops=stop_ids,
        )

    @property
    def examples(self) -> str:
        return listing(map(quoted, list(self.own or self._by_id)[:3]))

    def _index(self, keys: Callable[[Stop], Iterable[str | None]]) -> dict[str, tuple[str, ...]]:
        index = defaultdict(list)
        for stop in self.network.stops:
            for key in filter(None, dict.fromkeys(keys(stop))):
                index[key].append(stop.id)
        return {key: tuple(stops) for key, stops in index.items()}

    @cached_property
    def _by_name(self) -> dict[str, tuple[str, ...]]:
        return self._index(lambda stop: [plain(stop.name)])

    @cached_property
    def _by_code(self) -> dict[str, tuple[str, ...]]:
        return self._index(lambda stop: [self.feed.codes.get(stop.id)])

    @cached_property
    def _feed_codes(self) -> set[str]:
        return set(self.feed.codes.values())

    @cached_property
    def _ids_loosely(self) -> dict[str, list[str]]:
        return _grouped(self.feed.ids | self._by_id.keys())

    @cached_property
    def _own_loosely(self) -> dict[str, str]:
        return {key: group[0] for key, group in _grouped(self.own).items() if len(group) == 1}


def find_routes(network: Network, labels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """By id, number or name, whichever fits most labels. A number may cover several routes."""
    indexes: list[dict[str, list[str]]] = [defaultdict(list) for _ in range(3)]
    for route in network.routes:
        for index, key in zip(indexes, (route.id, route.name, route.long_name), strict=True):
            if key:
                index[_loose(key)].append(route.id)
    labels = list(labels)
    best = max(indexes, key=lambda index: sum(_loose(label) in index for label in labels))
    found = {label: tuple(best.get(_loose(label), ())) for label in labels}
    if best is indexes[0]:
        found |= {label: (label,) for label in labels if label in network.route_by_id}
    return found


def notes_on(matches: Mapping[str, Match]) -> list[Note]:
    """What was matched in any other way than by its exact id."""
    notes = []
    for how in (BY_CODE, BY_NAME, LOOSELY):
        if labels := [quoted(label) for label, match in matches.items() if match.how == how]:
            text = f"{count(len(labels), 'stop')} matched by {how}: {listing(labels, 4)}."
            notes.append(Note("assumed" if how == LOOSELY else "read", text))
    return notes


def _loose(label: str) -> str:
    """macOS may save an accent apart from its letter."""
    return unicodedata.normalize("NFC", label).casefold().removesuffix(".0").lstrip("0") or label


def _grouped(labels: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for label in labels:
        groups[_loose(label)].append(label)
    return groups
