"""The study format: study.json, and beside it the files that it names by their SHA-256.

A saved study is a folder of these, and a study file the same as a zip. See docs/guide/studies.md.
"""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from lineplan.core.messages import InputError
from lineplan.core.period import Period
from lineplan.core.plan import Line
from lineplan.core.result import Against
from lineplan.exports.files import zipped
from lineplan.loading import EXAMPLES
from lineplan.sources.files import Folder, folders_in_zip
from lineplan.sources.locating import OSM, OSM_PLACE, locate
from lineplan.sources.options import Source
from lineplan.sources.recognise import find_source
from lineplan.study.choices import Choices, with_files
from lineplan.study.inputs import File, Uploads
from lineplan.study.saved_front import SavedFront, SavedPlan

FORMAT = 1
INDEX = "study.json"
ENDING = ".lineplan"
DIGEST = re.compile("[0-9a-f]{64}")
SOURCE_ENDINGS = (".txt", ".geojson", ".csv", ".toml", ".giv", ".geo", ".cnf", ".lin")

Model = TypeVar("Model", bound=BaseModel)


class Index(BaseModel):
    """study.json. In `choices`, a file's path is its digest, unless it `goes_by_name`."""

    # An unknown key is a newer release's, and must not be dropped in silence.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: int = FORMAT
    release: str = ""  # of the lineplan that wrote it, whose defaults the choices leave unsaid
    name: str
    network: str = ""  # its name, for lists of studies
    period: Period | None = None  # as it was read, also where no date or window was given
    choices: Choices
    front: str | None = None  # a digest


class _FrontRecord(BaseModel):
    """Neighbouring plans share most lines, so each plan lists its own by their place in `lines`."""

    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")

    searched: tuple[Against, ...]
    lines: tuple[Line, ...]
    plans: tuple[tuple[SavedPlan, tuple[int, ...]], ...]


@dataclass(frozen=True)
class Contents:
    """A study as it was read. Its files are in `uploads`."""

    name: str
    period: Period | None
    choices: Choices
    front: SavedFront
    front_digest: str | None
    uploads: Uploads


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def goes_by_name(file: File) -> bool:
    """The examples come with lineplan, and an OpenStreetMap place is more than one file."""
    text = file.path
    return isinstance(text, str) and (text in (*EXAMPLES, OSM) or text.startswith(OSM_PLACE))


def content_of(file: File, public_only: bool) -> bytes:
    """What was typed as a path or an address is kept too: it may move, change or expire."""
    path = Path(locate(Source(file.path, file.name), None, public_only).path)
    if not path.is_dir():
        return path.read_bytes()
    found, around = find_source(path, "source")
    # A LinTim data set reaches into neighbouring folders; other sources are one folder.
    folders = around if "edge.giv" in found else [replace(found, name="source")]
    return zipped(
        {
            folder.label(name).removeprefix("source/"): folder.read(name)
            for folder in folders
            for name in folder.files
            if name.endswith(SOURCE_ENDINGS)
        }
    )


def index_bytes(index: Index) -> bytes:
    unsaved = {"choices": {"inputs": {"public_only"}}}
    with suppress(PackageNotFoundError):  # `streamlit run app.py` needs no installation
        index = index.model_copy(update={"release": version("lineplan")})
    data = index.model_dump_json(exclude=unsaved, warnings=False).encode()
    # What could not be read again must not take the place of what can.
    read_index(data, "What was to be saved")
    return data


def front_bytes(front: SavedFront) -> bytes:
    places: dict[Line, int] = {}
    plans = tuple(
        (
            replace(result, plan=replace(result.plan, lines=())),
            tuple(places.setdefault(line, len(places)) for line in result.plan.lines),
        )
        for result in front.plans
    )
    file = _FrontRecord.model_construct(searched=front.searched, lines=tuple(places), plans=plans)
    return file.model_dump_json(warnings=False).encode()


def read_zip(path: Path, name: str) -> Contents:
    try:
        folders = folders_in_zip(path, name)
    except InputError:
        raise _damaged(name, "it is cut short, or is no study file") from None
    return read_study(next((folder for folder in folders if INDEX in folder), folders[0]), name)


def read_study(folder: Folder, name: str) -> Contents:
    """Nothing that a study says makes lineplan open a path or an address."""
    if INDEX not in folder:
        raise InputError(
            f"{name} is not a lineplan study: it has no {INDEX}. Give a {ENDING} file. "
            "A feed is opened on the Network page."
        )
    index, uploads = read_index(folder.read(INDEX), name), Uploads()

    def part(digest: str, what: str) -> bytes:
        if not (DIGEST.fullmatch(digest) and digest in folder):
            raise _damaged(name, f"it lacks {what}")
        if digest_of(data := folder.read(digest)) != digest:
            raise _damaged(name, f"{what} is not as it was saved")
        return data

    def unpacked(file: File) -> File:
        if goes_by_name(file):
            return file
        return uploads.keep(file.name, part(str(file.path), file.name))

    front = _read_front(part(index.front, "its front"), name) if index.front else SavedFront()
    choices = with_files(index.choices, unpacked)
    return Contents(index.name, index.period, choices, front, index.front, uploads)


def read_index(data: bytes, name: str) -> Index:
    index = _parsed(data, name)
    number = index.get("format") if isinstance(index, dict) else None
    if type(number) is not int or number < 1:
        raise _damaged(name, f"{INDEX} has no format number")
    if number > FORMAT:
        raise _newer(name, f"It has format {number}, and this one reads up to {FORMAT}")
    return _checked(Index, index, name)


def _read_front(data: bytes, name: str) -> SavedFront:
    file = _checked(_FrontRecord, _parsed(data, name), name)
    if any(not 0 <= at < len(file.lines) for _, places in file.plans for at in places):
        raise _damaged(name, "its front names a line that it lacks")
    plans = (
        replace(result, plan=replace(result.plan, lines=tuple(file.lines[at] for at in places)))
        for result, places in file.plans
    )
    return SavedFront(tuple(plans), file.searched)


def _parsed(data: bytes, name: str) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise _damaged(name, "its text is cut short or garbled") from None


def _checked(model: type[Model], data: Any, name: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
    place = ".".join(map(str, faults[0]["loc"]))
    if all(fault["type"] in ("extra_forbidden", "unexpected_keyword_argument") for fault in faults):
        raise _newer(name, f'It holds "{place}", which this one does not know')
    raise _damaged(name, f"{place}: {faults[0]['msg'].rstrip('.')}")


def _damaged(name: str, fault: str) -> InputError:
    return InputError(f"{name} is damaged: {fault}. It was left as it is. Open another copy.")


def _newer(name: str, sign: str) -> InputError:
    return InputError(
        f"{name} is from a newer lineplan. {sign}. It was left as it is. Upgrade to open it."
    )
