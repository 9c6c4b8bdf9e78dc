"""Riders between a file's labels, as riders between the network's places."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from lineplan.core.demand import Demand, Evidence, Unmatched, Zone
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import count, quoted
from lineplan.sources.demand.labels import Match, Places, notes_on

WITHIN = "from a stop to itself"


@dataclass(frozen=True, eq=False)
class LabelMatrix:
    """`riders[origin, destination]` in the file's own unit and in the order of `labels`."""

    labels: list[str]
    riders: coo_array
    notes: tuple[Note, ...] = ()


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


def flows_of_list(pairs: pd.DataFrame, name: str) -> LabelMatrix:
    codes, labels = pd.factorize(pd.concat([pairs.origin, pairs.destination]))
    ends = codes[: len(pairs)], codes[len(pairs) :]
    riders = coo_array((pairs.riders.to_numpy(float), ends), shape=(len(labels),) * 2)
    repeated = pairs[pairs.duplicated(["origin", "destination"])]
    if repeated.empty:
        return LabelMatrix(labels.tolist(), riders)
    names = listing((repeated.origin + " to " + repeated.destination).unique())
    text = f"Riders of pairs that {name} lists more than once were added up: {names}."
    return LabelMatrix(labels.tolist(), riders, (Note("merged", text),))


def flows_of_matrix(
    origins: Sequence[str], destinations: Sequence[str], values: NDArray[np.float64]
) -> LabelMatrix:
    """Rows and columns are joined by label, so their orders need not agree."""
    labels = pd.Index([*origins, *destinations]).unique()
    rows, columns = np.nonzero(values)
    ends = labels.get_indexer(origins)[rows], labels.get_indexer(destinations)[columns]
    return LabelMatrix(
        labels.tolist(), coo_array((values[rows, columns], ends), (len(labels),) * 2)
    )


def trips_of(
    flows: LabelMatrix,
    places: Places,
    name: str,
    factor: float = 1.0,
    span: str = "an hour",
    groups: Mapping[str, Mapping[str, float]] | None = None,
) -> ZoneMatrix:
    """`factor` turns riders in the file's `span` into riders an hour. `groups` are by label."""
    matches = places.find_all(flows.labels)
    # Labels with the same stops are one zone. The network's order makes the rows' order not matter.
    label_of = {match.stops: label for label, match in reversed(matches.items()) if match.stops}
    index = places.network.stop_index
    stops = sorted(label_of, key=lambda key: (index[key[0]], len(key), key))
    number = {stop: at for at, stop in enumerate(stops)}
    zone_of = np.array([number.get(match.stops, -1) for match in matches.values()], dtype=int)

    riders = flows.riders.data
    start, end = (zone_of[labels] for labels in flows.riders.coords)
    known = (start >= 0) & (end >= 0)
    within = known & (start == end)
    used = known & ~within
    unmatched, lost = _unmatched(flows, matches, start, end)
    if not (known.any() or zone_of.min(initial=0) >= 0):
        raise InputError(
            f"{name}: no row has both its stops in the network. Not found: "
            f"{listing(quoted(miss.label) for miss in unmatched)}. Use ids such as "
            f"{places.examples}, or say where the file's codes lie, with a code table "
            "(--demand-codes) or zone polygons (--demand-zones)."
        )
    if not riders[used].sum() > 0:
        raise InputError(f"{name} has no riders between two different stops. Add some.")

    kept = np.union1d(start[used], end[used])
    matrix = coo_array((riders[used] * factor, (start[used], end[used])), (len(stops),) * 2)
    zones = tuple(places.zone(label_of[stops[at]], stops[at]) for at in kept)
    are_areas = places.own_only or not all(places.is_one_place(zone.stops) for zone in zones)
    noun, staying = ("zone", "within one zone") if are_areas else ("stop", WITHIN)
    left_out = [(staying, float(riders[within].sum())), *((f"At {noun}s {r}", n) for r, n in lost)]
    evidence = Evidence(
        name,
        f"riders {span}",
        float(riders[used].sum()),
        tuple((why[0].upper() + why[1:], amount) for why, amount in left_out if amount > 0),
        unmatched,
    )

    read = f"{count(evidence.used * factor, 'rider')} an hour between {len(zones):,} {noun}s"
    notes = [Note("read", f"{read}, from {name}."), *notes_on(matches), *flows.notes]
    if span != "an hour":
        notes.append(Note("read", account(evidence)))
    if amount := riders[within].sum():
        labels = pd.unique(flows.riders.coords[0][within & (riders > 0)])
        listed = listing(flows.labels[at] for at in labels)
        notes.append(Note("left out", f"{count(amount, 'rider')} {span} {staying}: {listed}."))
    notes += unmatched_notes(unmatched, evidence.total, "rider", span, noun)
    by_zone = {
        group: np.bincount(zone_of + 1, [member.get(x, 0) for x in matches], len(stops) + 1)[
            kept + 1
        ]
        for group, member in (groups or {}).items()
    }
    return ZoneMatrix(
        zones, matrix.tocsr()[kept][:, kept], evidence, tuple(notes), are_areas, by_zone
    )


def _unmatched(
    flows: LabelMatrix, matches: Mapping[str, Match], start: NDArray[np.int_], end: NDArray[np.int_]
) -> tuple[tuple[Unmatched, ...], list[tuple[str, float]]]:
    """Each label with its riders, and riders by reason. A trip counts once: origin first."""
    origins, destinations = flows.riders.coords
    lost = (start < 0) | (end < 0)
    blamed = np.where(start < 0, origins, destinations)[lost]
    amounts = np.bincount(blamed, flows.riders.data[lost], len(flows.labels))
    unmatched = [
        Unmatched(label, float(amount), match.how)
        for (label, match), amount in zip(matches.items(), amounts, strict=True)
        if not match.stops
    ]
    unmatched.sort(key=lambda miss: (-miss.amount, miss.label))
    return tuple(unmatched), list(by_reason(unmatched).items())


def by_reason(unmatched: Sequence[Unmatched]) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for miss in unmatched:
        amounts[miss.reason] = amounts.get(miss.reason, 0.0) + miss.amount
    return amounts


def unmatched_notes(
    unmatched: Sequence[Unmatched], total: float, what: str, span: str, noun: str
) -> list[Note]:
    numbers, notes = Counter(miss.reason for miss in unmatched), []
    for reason, amount in by_reason(unmatched).items():
        labels = listing(quoted(miss.label) for miss in unmatched if miss.reason == reason)
        where = f"{'on' if noun == 'route' else 'at'} {count(numbers[reason], noun)} {reason}"
        text = f"{count(amount, what)} {span} ({amount / total:.1%}) {where}: {labels}."
        notes.append(Note("left out", text))
    return notes


def account(evidence: Evidence) -> str:
    """One sentence whose parts add up to the file's total."""
    parts = [f"{amount:,.0f} {why[0].lower()}{why[1:]}" for why, amount in evidence.left_out]
    used = ", ".join([f"{evidence.used:,.0f} used", *parts])
    return f"The file holds {evidence.total:,.0f} {evidence.unit}: {used}."
