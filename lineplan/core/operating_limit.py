"""What a contract or the infrastructure asks of every plan (Bull, Lusby and Larsen 2015)."""

import csv
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

LimitKind = Literal["station", "link", "terminus", "lines", "incompatible"]

_PLACES = {
    "station": "stopping at",
    "link": "on",
    "terminus": "turning at",
    "lines": "on the lines",
}


def _words(value: Any) -> Any:
    if isinstance(value, str):
        # As in a CSV file, an id that holds a space goes in quotation marks.
        return list(filter(None, next(csv.reader([" ".join(value.split())], delimiter=" "))))
    ids = [value] if isinstance(value, int | float) else value
    if isinstance(ids, list | tuple) and any(isinstance(id_, float) for id_ in ids):
        # As a number, line 1.10 would become line 1.1.
        raise PydanticCustomError("operating_limit", "Put ids in quotation marks")
    return ids


class OperatingLimit(BaseModel):
    """`least` and `most` are vehicles per hour. Of incompatible lines, only one may run.

    `at` holds one stop, the stops along a link or a stretch of links, or lines.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    kind: LimitKind
    at: Annotated[tuple[str, ...], BeforeValidator(_words)]
    least: float | None = Field(default=None, ge=0, le=1e6)
    most: float | None = Field(default=None, ge=0, le=1e6)
    name: str = ""

    @property
    def names_lines(self) -> bool:
        return self.kind in ("lines", "incompatible")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if fault := self._fault():
            raise PydanticCustomError("operating_limit", "{fault}", {"fault": fault})
        return self

    def _fault(self) -> str | None:
        places, amounts = len(set(self.at)), {self.least, self.most} - {None}
        if self.kind in ("station", "terminus") and len(self.at) != 1:
            return f"A {self.kind} limit is at one stop. Give one id under at"
        if self.kind in ("link", "incompatible") and places < 2:
            ids = "stops" if self.kind == "link" else "lines"
            return f"The kind {self.kind} takes two or more {ids}. List their ids under at"
        if not places:
            return "No line is named. List line ids under at"
        if self.kind == "incompatible":
            return "Incompatible lines take no least or most. Clear them" if amounts else None
        if not amounts:
            return "The limit has no amount. Give least, most or both"
        if self.least is not None and self.most is not None and self.least > self.most:
            return f"Its least of {self.least:g} is above its most of {self.most:g}. Correct one"
        return None

    def __str__(self) -> str:
        where = ("-" if self.kind == "link" else ", ").join(self.at)
        if self.kind == "incompatible":
            meaning = f"only one of the lines {where}"
        else:
            sides = (("at least", self.least), ("at most", self.most))
            amount = " and ".join(
                f"{side} {side_score:g}" for side, side_score in sides if side_score is not None
            )
            meaning = f"{amount} an hour {_PLACES[self.kind]} {where}"
        return f'"{self.name}" ({meaning})' if self.name else f'"{meaning}"'
