"""A demand file, and the options that say how to read it (docs/reference/demand.md)."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import did_you_mean, quoted
from lineplan.sources.cells import parse_number


def values_of(text: str) -> list[str]:
    return [_unquoted(part) for part in _split(text, ",")]


def conditions_of(text: str) -> list[tuple[str, list[str]]]:
    """From "column:value,value", or several of these with ";" between them."""
    conditions = (_split(condition, ":") for condition in _split(text, ";"))
    return [(_unquoted(column), values_of(":".join(rest))) for column, *rest in conditions]


def values_text(values: Iterable[str]) -> str:
    return ",".join(_protected(value, ",;") for value in values)


def condition_text(column: str, values: Iterable[str]) -> str:
    return f"{_protected(column, ':;')}:{values_text(values)}"


def _split(text: str, mark: str) -> list[str]:
    """A mark is outside quotes if an even number of them follow it."""
    return re.split(rf'{mark}(?=(?:[^"]*"[^"]*")*[^"]*\Z)', text)


def _unquoted(part: str) -> str:
    inner = re.fullmatch(r'"(.*)"', part.strip(), re.DOTALL)
    return inner[1].replace('""', '"') if inner else part.strip()


def _protected(value: str, marks: str) -> str:
    return '"' + value.replace('"', '""') + '"' if set(value) & {'"', *marks} else value


KINDS = {
    "pairs": "A list of trips",
    "matrix": "A matrix of trips",
    "stops": "Boardings per stop",
    "routes": "Boardings per route",
    "population": "Population and jobs",
}
# The columns of each kind: those that it needs, and those that it can use.
COLUMNS = {
    "pairs": (("origin", "destination", "riders"), ()),
    "matrix": ((), ()),
    "stops": (("stop", "boardings"), ("alightings", "route", "x", "y")),
    "routes": (("route", "boardings"), ()),
    "population": (("population",), ("jobs", "x", "y")),
}
CHOICES = {
    "kind": tuple(KINDS),
    "rows": ("origins", "destinations"),
    "per": ("hour", "window", "day"),
    "decimal": ("point", "comma"),
    "outside": ("estimate", "empty"),
    "stop_labels": ("id", "code", "name"),
    "route_labels": ("id", "number", "name"),
    "commas": ("separate",),
    "unanswered": ("ask", "assume"),
}
ROLES = tuple(dict.fromkeys(role for a, b in COLUMNS.values() for role in (*a, *b)))
AMOUNTS = ("riders", "boardings", "alightings", "population", "jobs")
KEYS = (*CHOICES, *ROLES, "sheet", "share", "days", "only", "crs", "groups")
KEYS += ("code", "code_stop", "zone", "average", "hours", "lookup")
NONE = "none"  # in place of a column that is not to be used
# GTFS-ride's, the fullest account first. Riders' own trips are often only a sample.
RIDE_FILES = ("board_alight.txt", "ridership.txt", "rider_trip.txt")
ALL, EVERY = "all", "*"  # for `only`: every row, and every value of one column


@dataclass(frozen=True)
class DemandFile:
    path: str | Path
    name: str  # what messages call it
    entry: str = ""  # the file within a feed, if `path` is one


@dataclass(frozen=True)
class DemandRequest:
    """`codes` and `zones` say where the file's own codes lie, if they are not stops."""

    file: DemandFile
    options: Mapping[str, str] = field(default_factory=dict)
    codes: DemandFile | None = None
    zones: DemandFile | None = None
    has_flags: bool = False  # the app has fields instead, so its messages name none

    def __post_init__(self) -> None:
        for key, value in self.options.items():
            if key not in KEYS:
                hint = did_you_mean(key, KEYS) or f" There are: {listing(KEYS, len(KEYS))}."
                raise InputError(f"There is no demand option {quoted(key)}.{hint}")
            if value not in CHOICES.get(key, (value,)):
                raise InputError(
                    f"The demand option {key} is {quoted(value)}. Give {' or '.join(CHOICES[key])}."
                )
        if self.codes and self.zones:
            raise InputError("Give either a code table or zone polygons, not both.")

    @contextmanager
    def wording(self) -> Iterator[None]:
        """Errors are written for the command line, and reworded here for the app."""
        try:
            yield
        except InputError as error:
            if not self.has_flags:
                text = re.sub(r" \(--[\w-]+\)", "", str(error)).replace("demand option", "field")
                error.args = (re.sub("with --demand-option .*", "on the Demand page.", text),)
            raise

    @property
    def hours(self) -> float:
        text = self.options.get("hours", "1")
        if not 0 < _number(text) <= 24:
            raise InputError(f"The number of hours is {quoted(text)}. Give above 0, up to 24.")
        return _number(text)

    @property
    def share(self) -> float | None:
        """Of the day's riders who travel in the window."""
        text = self.options.get("share")
        if text is None:
            return None
        number = _number(text.removesuffix("%"))
        share = number / 100 if text.endswith("%") else number
        if not 0 < share <= 1:
            raise InputError(
                f"The share of the day is {quoted(text)}. Write it like 18% or 0.18, up to 100%."
            )
        return share

    @property
    def days(self) -> float:
        text = self.options.get("days", "1")
        if not _number(text) >= 1:
            raise InputError(f"The number of days is {quoted(text)}. Give 1 or more.")
        return _number(text)


@dataclass
class Answers:
    """`answers` has the user's options and what the file shows, `questions` what is still open."""

    request: DemandRequest
    answers: dict[str, str]
    questions: dict[str, str] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # of an answer to each doubt
    notes: list[Note] = field(default_factory=list)
    split_by: str = ""  # the column that a question about rows is about

    @property
    def kind(self) -> str | None:
        return self.answers.get("kind")

    @property
    def roles(self) -> list[str]:
        return [role for roles in COLUMNS[self.kind or "matrix"] for role in roles]

    @property
    def may_be_none(self) -> list[str]:
        """A row may be one rider, and a stop may be given by its position alone."""
        return [*COLUMNS[self.kind or "matrix"][1], "riders", "boardings", "stop"]

    @property
    def columns(self) -> dict[str, str]:
        """The file's column for each role that has one."""
        return {role: name for role in self.roles if (name := self.answers.get(role, NONE)) != NONE}

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ","}.get(self.answers.get("decimal", ""))

    @property
    def assumes(self) -> bool:
        """Whether the file is a study's, which was saved before today's questions were asked."""
        return self.answers.get("unanswered") == "assume"

    def ask(self, key: str, question: str, example: str, assumed: str = "") -> bool:
        """True if `assumed` stands in for the answer."""
        self.examples[key] = example
        if assumed and self.assumes:
            self.refuse(f"{self.request.file.name} leaves this open: {question}", assumed)
            return True
        self.questions[key] = question
        return False

    def refuse(self, fault: str, assumed: str) -> None:
        """A study that was saved with this fault still opens, and its data check names it."""
        if not self.assumes:
            raise InputError(fault)
        file = self.request.file.name
        self.notes.append(Note("assumed", f"{fault} {assumed}", file=file, is_fault=True))

    def raise_questions(self) -> None:
        lines = [
            f"  {question} Answer with --demand-option {key}={self.examples[key]}"
            for key, question in self.questions.items()
        ]
        if lines:
            raise InputError("\n".join([f"{self.request.file.name} leaves this open:", *lines]))


def request_of(
    path: str | Path | None,
    options: Mapping[str, object] | None = None,
    codes: str | Path | None = None,
    zones: str | Path | None = None,
) -> DemandRequest | None:
    """From paths that are their own names, as on the command line."""
    if path is None:
        if options or codes or zones:
            raise InputError("Demand options, codes and zones need a demand file. Give one.")
        return None
    return DemandRequest(
        DemandFile(path, str(path)),
        {key: str(value).strip() for key, value in (options or {}).items()},
        DemandFile(codes, str(codes)) if codes else None,
        DemandFile(zones, str(zones)) if zones else None,
        has_flags=True,
    )


def parse_options(assignments: Iterable[str]) -> dict[str, str]:
    options = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(
                f"--demand-option {quoted(assignment)} has no value. Write it like per=day."
            )
        options[key.strip().lower()] = value
    return options


def _number(text: str) -> float:
    try:
        return parse_number(text.strip(), None)
    except ValueError:
        return math.nan
