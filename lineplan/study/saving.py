"""A study: a workspace that saves itself."""

import threading
import time
import weakref
from dataclasses import replace

from lineplan.core.messages import InputError
from lineplan.exports.files import zipped
from lineplan.study import study_file
from lineplan.study.files import FileStore, digest_of
from lineplan.study.state import State, new_study_id, numbered
from lineplan.study.store import Stamp, StudyStore
from lineplan.study.study_file import Contents
from lineplan.study.workspace import Workspace

SAVE_EVERY_S, RETRY_AFTER_S = 2.0, 10.0
DELETED = "It was deleted in another tab. Your next change saves it again."


class Study:
    """It is first saved when the planner changes something, so a mere look leaves nothing behind.

    It never overwrites what it did not read or write itself: it moves on to a new id instead.
    """

    def __init__(self, store: StudyStore, workspace: Workspace) -> None:
        self.store, self.workspace = store, workspace
        self.copy_of: str | None = None  # the saved study that this one still equals
        self._stamps: dict[str, Stamp] = {}  # by id, as undo may go back to an earlier study
        self._saved, self._saved_front = workspace.state, self._front_version()
        self._front_digest: str | None = None
        self._failure, self._retry_s = "", 0.0
        workspace.save = self.save
        threading.Thread(target=_keep_saving, args=[weakref.ref(self)], daemon=True).start()

    @staticmethod
    def open(store: StudyStore, study_id: str, public_only: bool, as_copy: bool = False) -> "Study":
        stamp = store.stamp(study_id)
        contents = store.read(study_id, public_only)
        study = Study(store, _workspace_of(contents, new_study_id() if as_copy else study_id))
        if as_copy:
            study.copy_of = study_id
        else:
            study._stamps[study_id], study._front_digest = stamp, contents.front_digest
        return study

    @staticmethod
    def unpack(store: StudyStore, name: str, data: bytes, public_only: bool) -> "Study":
        """From a study file. It becomes a study of its own, and replaces none."""
        holder = FileStore()
        contents = study_file.read_zip(holder.path(holder.keep(name, data)), name, public_only)
        study = Study(store, _workspace_of(contents, new_study_id()))
        study.save(always=True)
        return study

    @property
    def id(self) -> str:
        return self.workspace.state.id

    @property
    def is_saved(self) -> bool:
        return self.id in self._stamps and self.store.stamp(self.id) is not None

    @property
    def trouble(self) -> str:
        """Why the work is not on the disk, if it should be."""
        source = self.id if self.id in self._stamps else self.copy_of
        return self._failure or (DELETED if source and not self.store.stamp(source) else "")

    def save(self, always: bool = False, with_front: bool = True) -> None:
        """If anything has changed. Without `with_front`, news of the search alone can wait."""
        with self.workspace.lock:
            changed = self.workspace.state != self._saved
            # News of a search is no reason to bring back a study that another tab has changed.
            untouched = self.is_saved and self._stamps[self.id] == self.store.stamp(self.id)
            news = with_front and untouched and self._front_version() != self._saved_front
            if not always and (not (changed or news) or time.monotonic() < self._retry_s):
                return
            try:
                self._write()
                self._failure, self._retry_s = "", 0.0
            except (InputError, OSError) as error:
                self._failure, self._retry_s = str(error), time.monotonic() + RETRY_AFTER_S

    def file_bytes(self) -> bytes:
        """The study file. It is made afresh, so it can be had even where saving fails."""
        with self.workspace.lock:
            workspace, front = self.workspace, self._front_bytes()
            parts = {
                file.digest: workspace.loader.files.path(file).read_bytes()
                for file in study_file.stored_files(workspace.state)
            }
            parts |= {digest_of(front): front} if front else {}
            index = study_file.index_bytes(workspace, digest_of(front) if front else None)
        return zipped({study_file.INDEX: index} | parts)

    def _write(self) -> None:
        store, workspace = self.store, self.workspace
        self._find_place()
        state, version = workspace.state, self._front_version()
        files = study_file.stored_files(state)
        for file in files:
            if not store.has(state.id, file.digest):
                store.add(state.id, workspace.loader.files.path(file).read_bytes())
        front = self._front_digest
        if version != self._saved_front or not (front and store.has(state.id, front)):
            data = self._front_bytes()
            front = store.add(state.id, data) if data else None
        digests = {front or "", *(file.digest for file in files)}
        store.commit(state.id, study_file.index_bytes(workspace, front), digests)
        self._saved, self._saved_front, self._front_digest = state, version, front
        self._stamps[state.id], self.copy_of = store.stamp(state.id), None

    def _find_place(self) -> None:
        """Leave alone what another has saved, and give a new study a title that no other has."""
        was, on_disk = self.workspace.state, self.store.stamp(self.id)
        taken_over = on_disk not in (None, self._stamps.get(was.id))
        is_same = was.network.reading.source == self._saved.network.reading.source
        has_title = was.id in self._stamps and (is_same or was.id != self._saved.id)
        if has_title and not taken_over:
            return
        title, id_ = self.workspace.title, new_study_id() if taken_over else was.id
        if (taken_over or self.copy_of) and (was.id, was.name) == (
            self._saved.id,
            self._saved.name,
        ):
            title += " (copy)"
        taken = {entry.name for entry in self.store.entries() if entry.id != id_}
        title = next(name for name in numbered(title) if name not in taken)
        name = was.name if title == self.workspace.title else title

        def moved(state: State) -> State:
            if state.id != was.id:
                return state
            # A study that was given another network has kept its id, but not its title.
            same = (state.name, state.network.reading.source) == (
                was.name,
                was.network.reading.source,
            )
            return replace(state, id=id_, name=name if same else state.name)

        self.workspace.amend(moved)

    def _front_version(self) -> object:
        search = self.workspace.started_search
        return search and (search, search.findings.version, search.searched, search.stopped)

    def _front_bytes(self) -> bytes | None:
        search = self.workspace.started_search
        front = search and search.to_save(self.workspace.pick.bounds)
        return study_file.front_bytes(front) if front and front.plans else None


def _workspace_of(contents: Contents, study_id: str) -> Workspace:
    workspace = Workspace(state=replace(contents.state, id=study_id), loader=contents.loader)
    if contents.front.plans:
        workspace.search().restore(contents.front)
    return workspace


def _keep_saving(reference: "weakref.ref[Study]") -> None:
    """A search goes on finding plans while no page is drawn. This ends with the study."""
    while True:
        time.sleep(SAVE_EVERY_S)
        if (study := reference()) is None:
            return
        study.save()
        del study
