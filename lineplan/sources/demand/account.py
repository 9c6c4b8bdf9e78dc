"""What became of a file's riders: each is used, set aside or unmatched."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lineplan.core.demand import Evidence, Unmatched
from lineplan.core.messages import Note, NoteKind, listing
from lineplan.core.network import LonLat
from lineplan.core.wording import count, quoted
from lineplan.sources.demand.labels import SHARED, Match


@dataclass(frozen=True)
class Tally:
    """One of the file's stops, zones or routes, with its riders and its first row."""

    label: str
    match: Match
    amount: float  # in the file's unit
    per_hour: float
    row: int | None = None
    place: LonLat | None = None


@dataclass(frozen=True, eq=False)
class Account:
    """`factor` and `part` are one number, or one for each row."""

    file: str
    span: str = "an hour"  # of the figures that are used
    factor: float | pd.Series = 1.0  # turns a figure into riders an hour
    part: float | pd.Series = 1.0  # of a figure, that lies in the window
    set_aside: Mapping[str, float] = field(default_factory=dict)  # on other rows, by reason
    notes: tuple[Note, ...] = ()

    def evidence(
        self, what: str, used: float, lost: Mapping[str, float], unmatched: tuple[Unmatched, ...]
    ) -> Evidence:
        left_out = tuple((why, n) for why, n in {**self.set_aside, **lost}.items() if n > 0)
        unit = what if self.set_aside else f"{what} {self.span}"
        return Evidence(self.file, unit, used, left_out, unmatched)

    def note(self, kind: NoteKind, text: str, tallies: Sequence[Tally]) -> Note:
        """The text, then the labels. It points to the one with the most riders."""
        ranked = sorted(tallies, key=lambda tally: (-tally.amount, tally.label))
        return Note(
            kind,
            f"{text}: {listing(dict.fromkeys(quoted(tally.label) for tally in ranked))}.",
            riders_per_hour=float(sum(tally.per_hour for tally in ranked)),
            file=self.file,
            row=ranked[0].row,
            place=ranked[0].place,
            is_fault=ranked[0].match.how == SHARED,
        )


def misses(
    tallies: Sequence[Tally], others: float, account: Account, what: str, noun: str
) -> tuple[tuple[Unmatched, ...], dict[str, float], list[Note]]:
    """The labels that match nothing, their riders by reason, and a note for each reason.

    `others` are the riders at all other labels.
    """
    by_reason, amounts = defaultdict(list), defaultdict[tuple[str, str], float](float)
    for tally in sorted(tallies, key=lambda tally: (-tally.amount, tally.label)):
        if not tally.match.ids:
            by_reason[tally.match.how].append(tally)
            amounts[tally.label, tally.match.how] += float(tally.amount)
    total, lost, notes = others + sum(amounts.values()), {}, []
    at = "on" if noun == "route" else "at"
    for reason, some in by_reason.items():
        amount = lost[f"{at.capitalize()} {noun}s {reason}"] = float(sum(t.amount for t in some))
        where = f"{at} {count(len({tally.label for tally in some}), noun)} {reason}"
        text = f"{count(amount, what)} {account.span} ({amount / total:.1%}) {where}"
        notes.append(account.note("left out", text, some))
    unmatched = [Unmatched(label, amount, why) for (label, why), amount in amounts.items()]
    return tuple(sorted(unmatched, key=lambda miss: (-miss.amount, miss.label))), lost, notes


def summary(evidence: Evidence) -> str:
    """One sentence whose parts add up to the file's total."""
    parts = [f"{amount:,.0f} {why[0].lower()}{why[1:]}" for why, amount in evidence.left_out]
    used = ", ".join([f"{evidence.used:,.0f} used", *parts])
    return f"The file holds {evidence.total:,.0f} {evidence.unit}: {used}."
