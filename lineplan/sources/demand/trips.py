"""Riders between a file's labels, as riders between the network's stops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lineplan.core.demand import Demand, Evidence, Zone
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import count, quoted
from lineplan.sources.cells import respellings
from lineplan.sources.demand.account import Account, Tally, misses, summary
from lineplan.sources.demand.labels import UNKNOWN, Coded, StopMatcher, notes_on

WITHIN = "from a stop to itself"


@dataclass(frozen=True, eq=False)
class LabelMatrix:
    """`riders[origin, destination]` in the file's own unit and in the order of `labels`."""

    labels: list[str]
    riders: csr_array
    named: NDArray[np.bool_]  # labels of a list's rows that have 0 riders
    notes: tuple[Note, ...] = ()
    rows: Mapping[str, int] = field(default_factory=dict)  # where each label first stands


@dataclass(frozen=True, eq=False)
class ZoneMatrix:
    """Riders per hour between zones. `are_areas` if some zone is more than one place to board."""

    zones: tuple[Zone, ...]
    riders: csr_array
    evidence: Evidence
    notes: tuple[Note, ...]
    are_areas: bool = False
    groups: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)

    def as_demand(self) -> Demand:
        riders = self.riders.toarray()
        return Demand(self.zones, riders, "given", self.groups, self.evidence, self.notes)


def flows_of_list(pairs: pd.DataFrame, name: str, repeats: pd.Series | None = None) -> LabelMatrix:
    """`pairs` is indexed by row. `repeats` are rows that nothing tells from an earlier one."""
    codes, labels = pd.factorize(pd.concat([pairs.origin, pairs.destination]))
    ends = codes[: len(pairs)], codes[len(pairs) :]
    riders = csr_array((pairs.riders.to_numpy(float), ends), shape=(len(labels),) * 2)
    rows = pd.Series(np.tile(pairs.index, 2)).groupby(codes).min().set_axis(labels).to_dict()
    if repeats is None:
        repeats = pairs.duplicated(["origin", "destination"])
    notes = []
    if len(repeated := pairs[repeats.to_numpy()]):
        names = listing((repeated.origin + " to " + repeated.destination).unique())
        text = f"Riders of pairs that {name} lists more than once were added up: {names}."
        notes.append(Note("merged", text, file=name, row=int(repeated.index[0])))
    is_empty = np.tile((pairs.riders == 0).to_numpy() & (ends[0] != ends[1]), 2)
    named = np.bincount(codes, is_empty) > 0
    return LabelMatrix(labels.tolist(), riders, named, tuple(notes), rows)


def flows_of_matrix(
    origins: Sequence[str], destinations: Sequence[str], values: NDArray[np.float64]
) -> LabelMatrix:
    """Rows and columns are joined by label, so their orders need not agree."""
    # A spreadsheet may have taken the zeros from one axis alone.
    one, other = sorted((origins, destinations), key=lambda axis: len("".join(axis)))
    spelled = respellings(one, other)
    origins, destinations = ([spelled.get(x, x) for x in axis] for axis in (origins, destinations))
    labels = pd.Index([*origins, *destinations]).unique()
    rows = _assignment(labels.get_indexer(origins), len(labels))
    columns = _assignment(labels.get_indexer(destinations), len(labels))
    riders = rows.T.tocsr() @ csr_array(values) @ columns
    return LabelMatrix(labels.tolist(), riders, np.zeros(len(labels), dtype=bool))


def _assignment(targets: NDArray[np.int_], width: int) -> csr_array:
    """A row for each item, with 1 in the column of its target. -1 is none."""
    items = np.flatnonzero(targets >= 0).astype(np.int32)
    ends = items, targets[items].astype(np.int32)
    return csr_array((np.ones(len(items)), ends), (len(targets), width))


def trips_of(
    flows: LabelMatrix, matcher: StopMatcher, coded: Coded, account: Account
) -> ZoneMatrix:
    matches = {label: coded.matches[label] for label in flows.labels}
    name, span, factor = account.file, account.span, float(account.factor)
    # Labels with the same stops are one zone. The network's order makes the rows' order not matter.
    label_of = {match.ids: label for label, match in reversed(matches.items()) if match.ids}
    index = matcher.network.stop_index
    stops = sorted(label_of, key=lambda key: (index[key[0]], len(key), key))
    number = {stop: at for at, stop in enumerate(stops)}
    zone_of = np.array([number.get(match.ids, -1) for match in matches.values()], dtype=int)

    # A trip between two unknown labels counts once, at its origin.
    is_known = zone_of >= 0
    blamed = flows.riders.sum(axis=1) + is_known.astype(float) @ flows.riders
    tallies = [
        Tally(label, match, amount, amount * factor, flows.rows.get(label))
        for (label, match), amount in zip(matches.items(), blamed, strict=True)
        if not match.ids
    ]
    to_zones = _assignment(zone_of, len(stops))
    riders = to_zones.T.tocsr() @ flows.riders @ to_zones
    within, known = riders.diagonal(), float(riders.sum())
    if tallies and not known:
        ranked = sorted(tallies, key=lambda tally: (-tally.amount, tally.label))
        why = "" if ranked[0].match.how == UNKNOWN else f" The first is one {ranked[0].match.how}."
        raise InputError(
            f"{name}: no row has both its stops in the network. Not found: "
            f"{listing(quoted(tally.label) for tally in ranked)}.{why} Use ids such as "
            f"{matcher.examples}, or say where the file's codes lie, with a code table "
            "(--demand-codes) or zone polygons (--demand-zones)."
        )
    riders.data[riders.indices == np.repeat(np.arange(len(stops)), np.diff(riders.indptr))] = 0
    riders.eliminate_zeros()
    if not (used := float(riders.sum())) > 0:
        raise InputError(f"{name} has no riders between two different stops. Add some.")
    riders.data *= factor

    # A list names its zones, even with 0 riders. A matrix has a row for any zone.
    is_named = np.bincount(zone_of + 1, flows.named, len(stops) + 1)[1:] > 0
    kept = np.flatnonzero(is_named | (riders.sum(axis=0) + riders.sum(axis=1) > 0))
    riders = riders if len(kept) == len(stops) else riders[kept][:, kept]
    zones = tuple(matcher.zone(label_of[stops[at]], stops[at]) for at in kept)
    are_areas = coded.are_zones or not all(matcher.is_one_place(zone.stops) for zone in zones)
    noun, staying = ("zone", "within one zone") if are_areas else ("stop", WITHIN)
    unmatched, lost, lost_notes = misses(tallies, known, account, "rider", noun)
    lost = {staying.capitalize(): float(within.sum())} | lost
    evidence = account.evidence("riders", used, lost, unmatched)

    read = f"{count(used * factor, 'rider')} an hour between {len(zones):,} {noun}s"
    notes = [Note("read", f"{read}, from {name}."), *notes_on(matches), *flows.notes]
    if span != "an hour" or account.set_aside:
        notes.append(Note("read", summary(evidence)))
    if amount := float(within.sum()):
        listed = listing(label_of[stops[at]] for at in np.flatnonzero(within))
        text = f"{count(amount, 'rider')} {span} {staying}: {listed}."
        zone = matcher.zone("", stops[within.argmax()])
        place = None if zone.lon is None or zone.lat is None else (zone.lon, zone.lat)
        notes.append(Note("left out", text, 0, amount * factor, name, place=place))
    by_zone = {
        group: np.array([members.get(label, 0.0) for label in matches]) @ to_zones[:, kept]
        for group, members in coded.groups.items()
    }
    return ZoneMatrix(zones, riders, evidence, (*notes, *lost_notes), are_areas, by_zone)
