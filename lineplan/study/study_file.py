"""The study format: study.json, and beside it the files that it names by their SHA-256.

A saved study is a folder of these, and a study file the same as a zip. See docs/guide/studies.md.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from lineplan.core.messages import InputError
from lineplan.core.network import Route
from lineplan.core.period import Period
from lineplan.core.plan import Line
from lineplan.core.result import Against
from lineplan.core.settings import Settings
from lineplan.loading import EXAMPLES
from lineplan.models.registry import method_of, model_named
from lineplan.sources.files import Folder, folders_in_zip
from lineplan.sources.settings_file import make_settings
from lineplan.study import format_1
from lineplan.study.files import File, FileStore, digest_of
from lineplan.study.loader import ORIGIN, Loader, release
from lineplan.study.saved_front import SavedFront, SavedPlan
from lineplan.study.state import RawSettings, Reading, State
from lineplan.study.workspace import Workspace

FORMAT = 2
INDEX = "study.json"
ENDING = ".lineplan"
DIGEST = re.compile("[0-9a-f]{64}")

Record = TypeVar("Record", bound=BaseModel)


class Index(BaseModel):
    """study.json."""

    # An unknown key is a newer release's, and must not be dropped in silence.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: int = FORMAT
    release: str = ""  # of the lineplan that wrote it
    network: str = ""  # its name, for lists of studies
    period: Period | None = None  # as it was read, also where no date or window was given
    settings: RawSettings  # all that were in effect, given or not
    state: State
    front: str | None = None  # a digest

    def files(self) -> Iterable[File]:
        return self.state.network.files()


class FrontRecord(BaseModel):
    """Neighbouring plans share most lines, so each plan lists them by their place in `lines`.

    Drawn routes are shared likewise: `route_places` has an entry for each plan.
    """

    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")

    searched: tuple[Against, ...]
    stopped: tuple[Against, ...] = ()
    lines: tuple[Line, ...]
    plans: tuple[tuple[SavedPlan, tuple[int, ...]], ...]
    routes: tuple[Route, ...] = ()
    route_places: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True)
class Contents:
    """A study as it was read. `loader` has its files, and has made its problem."""

    state: State
    loader: Loader
    front: SavedFront
    front_digest: str | None


def stored_files(state: State) -> list[File]:
    """The examples come with lineplan."""
    return [file for file in state.network.files() if file.digest not in EXAMPLES]


def index_bytes(workspace: Workspace, front_digest: str | None) -> bytes:
    network = workspace.problem.network
    index = Index.model_construct(
        release=release(),
        network=network.name,
        period=network.period,
        settings=_settings_of(workspace.state, workspace.loader),
        state=workspace.state,
        front=front_digest,
    )
    data = index.model_dump_json(exclude={"state": {"id"}}, warnings=False).encode()
    # What could not be read again must not take the place of what can.
    read_index(data, "What was to be saved")
    return data


def _settings_of(state: State, loader: Loader) -> RawSettings:
    imported = loader.imported(state.network.reading)
    layers = [(imported.settings_origin, imported.settings), (ORIGIN, state.given_settings)]
    return make_settings(layers).model_dump(mode="json")


def front_bytes(front: SavedFront) -> bytes:
    places: dict[Line, int] = {}
    plans = tuple(
        (
            replace(result, plan=replace(result.plan, lines=())),
            tuple(places.setdefault(line, len(places)) for line in result.plan.lines),
        )
        for result in front.plans
    )
    routes: dict[Route, int] = {}
    route_places = tuple(
        tuple(routes.setdefault(route, len(routes)) for route in result.plan.routes)
        for result in front.plans
    )
    file = FrontRecord.model_construct(
        searched=front.searched,
        stopped=front.stopped,
        lines=tuple(places),
        plans=plans,
        routes=tuple(routes),
        route_places=route_places,
    )
    return file.model_dump_json(warnings=False).encode()


def read_zip(path: Path, name: str, public_only: bool) -> Contents:
    if not path.is_file():
        raise InputError(f"{name}: there is no such file. Check the path.")
    try:
        folders = folders_in_zip(path, name)
    except InputError:
        raise _damaged(name, "it is cut short, or is no study file") from None
    folder = next((folder for folder in folders if INDEX in folder), folders[0])
    return read_study(folder, name, public_only)


def read_study(folder: Folder, name: str, public_only: bool) -> Contents:
    """Nothing that a study says makes lineplan open a path or an address."""
    if INDEX not in folder:
        raise InputError(
            f"{name} is not a lineplan study: it has no {INDEX}. Give a {ENDING} file. "
            "A feed is opened on the Network page."
        )
    index, loader = read_index(folder.read(INDEX), name), Loader(FileStore(public_only))

    def part(digest: str, what: str) -> bytes:
        if not (DIGEST.fullmatch(digest) and digest in folder):
            raise _damaged(name, f"it lacks {what}")
        if digest_of(data := folder.read(digest)) != digest:
            raise _damaged(name, f"{what} is not as it was saved")
        return data

    for file in index.files():
        if file.digest not in EXAMPLES:
            loader.files.keep(file.name, part(file.digest, file.name))
    front = _read_front(part(index.front, "its front"), name) if index.front else SavedFront()
    try:
        state = _state_of(index, loader)
        method_of(model_named(state.approach.model), state.approach.method)
        loader.load(state)
    except InputError as error:
        raise InputError(f"{name} cannot be opened, and was left as it is. {error}") from None
    return Contents(state, loader, front, index.front)


def _state_of(index: Index | format_1.FirstIndex, loader: Loader) -> State:
    """It means what it meant when it was saved, whatever this release would assume."""

    def in_its_period(reading: Reading) -> Reading:
        is_same = loader.imported(reading).network.period in (index.period, None)
        return reading if is_same else reading.at(index.period)

    if isinstance(index, format_1.FirstIndex):
        return format_1.migrated(index, in_its_period(format_1.reading_of(index, loader)), loader)
    state = index.state.with_reading(in_its_period(index.state.network.reading))
    if unknown := sorted(index.settings.keys() - Settings.model_fields.keys()):
        raise InputError(f'It has the setting "{unknown[0]}" of a newer lineplan. Upgrade.')
    now = _settings_of(state, loader)
    changed = {name: value for name, value in index.settings.items() if value != now[name]}
    # A table of which only some entries were given gains the others as they were.
    given, network = state.settings, state.network
    return replace(state, settings=given | _among(changed, given)).with_network(
        settings=network.settings | _among(changed, network.settings),
        earlier_defaults=network.earlier_defaults | changed,
    )


def _among(values: RawSettings, names: RawSettings) -> RawSettings:
    return {name: value for name, value in values.items() if name in names}


def read_index(data: bytes, name: str) -> Index | format_1.FirstIndex:
    index = _parsed(data, name)
    number = index.get("format") if isinstance(index, dict) else None
    if type(number) is not int or number < 1:
        raise _damaged(name, f"{INDEX} has no format number")
    if number > FORMAT:
        raise _newer(name, f"It has format {number}, and this one reads up to {FORMAT}")
    if number == 1:
        return _checked(format_1.FirstIndex, index, name)
    return _checked(Index, index, name)


def _read_front(data: bytes, name: str) -> SavedFront:
    file = _checked(FrontRecord, _parsed(data, name), name)
    if any(not 0 <= at < len(file.lines) for _, places in file.plans for at in places):
        raise _damaged(name, "its front names a line that it lacks")
    if any(not 0 <= at < len(file.routes) for places in file.route_places for at in places):
        raise _damaged(name, "its front names a route that it lacks")
    plans, route_places = [], iter(file.route_places)
    for result, places in file.plans:
        lines = tuple(file.lines[at] for at in places)
        routes = tuple(file.routes[at] for at in next(route_places, ()))
        plans.append(replace(result, plan=replace(result.plan, lines=lines, routes=routes)))
    return SavedFront(tuple(plans), file.searched, file.stopped)


def _parsed(data: bytes, name: str) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise _damaged(name, "its text is cut short or garbled") from None


def _checked(model: type[Record], data: Any, name: str) -> Record:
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
