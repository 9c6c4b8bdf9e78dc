"""A study: a workspace that saves itself."""

import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from lineplan.core.messages import InputError
from lineplan.exports.files import zipped
from lineplan.study import study_file
from lineplan.study.choices import Choices, choices_of, with_files, workspace_of
from lineplan.study.inputs import File, Uploads
from lineplan.study.store import Stamp, StudyStore, new_study_id
from lineplan.study.study_file import Contents, Index
from lineplan.study.workspace import Workspace

SAVE_EVERY_S, RETRY_AFTER_S = 2.0, 10.0


@dataclass(frozen=True)
class _State:
    name: str
    choices: Choices
    front: object  # another value whenever the search has news


class Study:
    """It is first saved when the planner changes something, so a mere look leaves nothing behind.

    It never overwrites what it did not read or write itself: it moves on to a new id instead.
    """

    def __init__(self, store: StudyStore, workspace: Workspace, name: str = "") -> None:
        self.store, self.workspace = store, workspace
        self.name = name  # empty until the planner gives one
        self.id = new_study_id()
        self.copy_of: str | None = None  # the saved study that this one still equals
        self.trouble = ""  # why the last save failed
        self._stamp: Stamp = None
        self._saved = self._state()
        self._front_digest: str | None = None
        self._digests: dict[int, tuple[File, str]] = {}
        self._retry_s, self._lock = 0.0, threading.Lock()
        threading.Thread(target=_keep_saving, args=[weakref.ref(self)], daemon=True).start()

    @staticmethod
    def from_contents(store: StudyStore, contents: Contents, public_only: bool) -> "Study":
        try:
            workspace = _in_its_period(contents, public_only)
            if contents.front.plans:
                workspace.search().restore(contents.front)
        except InputError as error:
            raise InputError(
                f"The study cannot be opened, and was left as it is. {error}"
            ) from None
        return Study(store, workspace, contents.name)

    @staticmethod
    def open(store: StudyStore, study_id: str, public_only: bool, as_copy: bool = False) -> "Study":
        stamp = store.stamp(study_id)
        contents = store.read(study_id)
        study = Study.from_contents(store, contents, public_only)
        with study._lock:
            if as_copy:
                study.copy_of = study_id
            else:
                study.id, study._stamp = study_id, stamp
                study._front_digest = contents.front_digest
        return study

    @staticmethod
    def unpack(store: StudyStore, name: str, data: bytes, public_only: bool) -> "Study":
        """From a study file. It becomes a study of its own, and replaces none."""
        holder = Uploads()
        contents = study_file.read_zip(Path(holder.keep(name, data).path), name)
        study = Study.from_contents(store, contents, public_only)
        study.save(always=True)
        return study

    @property
    def title(self) -> str:
        return self.name or self.workspace.problem.network.name

    @property
    def is_saved(self) -> bool:
        return self._stamp is not None

    def save(self, always: bool = False, with_front: bool = True) -> None:
        """If anything has changed. Without `with_front`, news of the search alone can wait."""
        with self._lock:
            now, was = self._state(), self._saved
            changed = (now.name, now.choices) != (was.name, was.choices)
            news = with_front and self.is_saved and now.front != was.front
            if not always and (not (changed or news) or time.monotonic() < self._retry_s):
                return
            try:
                self._write(now)
                self.trouble, self._retry_s = "", 0.0
            except (InputError, OSError) as error:
                self.trouble, self._retry_s = str(error), time.monotonic() + RETRY_AFTER_S

    def file_bytes(self) -> bytes:
        """The study file. It is made afresh, so it can be had even where saving fails."""
        parts: dict[str, bytes] = {}

        def add(data: bytes) -> str:
            parts[digest := study_file.digest_of(data)] = data
            return digest

        def add_file(file: File) -> str:
            with self._lock:
                if digest := self._saved_digest(file):
                    return add((self.store.place(self.id) / digest).read_bytes())
            return add(study_file.content_of(file, self.workspace.public_only))

        front = self._front_bytes()
        index = self._index(self._state(), add_file, add(front) if front else None)
        return zipped({study_file.INDEX: index} | parts)

    def _state(self) -> _State:
        search = self.workspace.started_search
        front = search and (self.workspace.revision, search.findings.version, search.searched)
        return _State(self.name, choices_of(self.workspace), front)

    def _write(self, now: _State) -> None:
        if (name := self._name_if_new(now)) is not None:
            self.name, self.id, self._stamp, self.copy_of = name, new_study_id(), None, None
            now = replace(now, name=name)
        used: dict[int, tuple[File, str]] = {}

        def add_file(file: File) -> str:
            digest = self._saved_digest(file) or self.store.add(
                self.id, study_file.content_of(file, self.workspace.public_only)
            )
            used[id(file)] = file, digest
            return digest

        front = self._front_digest
        if now.front != self._saved.front or not self.is_saved:
            data = self._front_bytes()
            front = self.store.add(self.id, data) if data else None
        index = self._index(now, add_file, front)
        self.store.commit(self.id, index, {front or "", *(digest for _, digest in used.values())})
        self._saved, self._stamp = now, self.store.stamp(self.id)
        self._digests, self._front_digest = used, front

    def _name_if_new(self, now: _State) -> str | None:
        """None if this save may take the place of the last."""
        was = self._saved
        if self.copy_of or self._stamp != self.store.stamp(self.id):
            return now.name if now.name != was.name else f"{self.title} (copy)"
        # Another network starts another study, or the named plans would lose theirs.
        moved = now.choices.inputs.source != was.choices.inputs.source
        return "" if moved and was.choices.plans and self.is_saved else None

    def _saved_digest(self, file: File) -> str | None:
        """By identity: the same path typed again may hold a newer feed."""
        _, digest = self._digests.get(id(file), (file, ""))
        return digest if digest and self.store.has(self.id, digest) else None

    def _front_bytes(self) -> bytes | None:
        search = self.workspace.started_search
        front = search and search.to_save(self.workspace.bounds)
        return study_file.front_bytes(front) if front and front.plans else None

    def _index(self, state: _State, add_file: Callable[[File], str], front: str | None) -> bytes:
        def stored(file: File) -> File:
            return file if study_file.goes_by_name(file) else File(add_file(file), file.name)

        index = Index.model_construct(
            name=state.name,
            network=self.workspace.problem.network.name,
            period=self.workspace.problem.network.period,
            choices=with_files(state.choices, stored),
            front=front,
        )
        return study_file.index_bytes(index)


def _in_its_period(contents: Contents, public_only: bool) -> Workspace:
    """Another release may take another day for the typical one, which no saved plan would fit."""
    choices, period = contents.choices, contents.period
    workspace = workspace_of(choices, contents.uploads, public_only)
    if period is None or workspace.problem.network.period in (period, None):
        return workspace
    inputs = replace(choices.inputs, date=period.date.isoformat(), window=period.window)
    return workspace_of(replace(choices, inputs=inputs), contents.uploads, public_only)


def _keep_saving(reference: "weakref.ref[Study]") -> None:
    """A search goes on finding plans while no page is drawn. This ends with the study."""
    while True:
        time.sleep(SAVE_EVERY_S)
        if (study := reference()) is None:
            return
        study.save()
        del study
