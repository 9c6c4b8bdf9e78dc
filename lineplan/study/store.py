"""The folder in which one planner's studies are kept, each in a sub-folder of its own."""

import datetime as dt
import os
import re
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from platformdirs import user_data_path

from lineplan.core.messages import InputError
from lineplan.exports.files import DRAFT_SUFFIX, write_bytes
from lineplan.sources.files import folders_on_disk, read_file
from lineplan.study.files import digest_of
from lineplan.study.study_file import DIGEST, INDEX, Contents, Index, read_index, read_study

STUDY_ID = re.compile("[0-9a-f]{16}")

# Tells one version of a file from the next. None if there is no file.
Stamp = tuple[int, int, int] | None


@dataclass(frozen=True)
class StudyEntry:
    id: str
    name: str
    saved: dt.datetime
    network: str = ""
    named_plans: int = 0
    readable: bool = True


def store_of(visitor: str | None = None) -> "StudyStore":
    """The user's own, or on a shared server that of the visitor who holds this secret."""
    given = os.environ.get("LINEPLAN_STUDIES_DIR")
    root = Path(given) if given else user_data_path("lineplan", appauthor=False) / "studies"
    return StudyStore(
        root, root if visitor is None else root / "visitors" / digest_of(visitor.encode())
    )


@dataclass(frozen=True)
class StudyStore:
    """A save adds its files and then replaces study.json, so it happens whole or not at all."""

    root: Path
    folder: Path

    def place(self, study_id: str) -> Path:
        if not STUDY_ID.fullmatch(study_id):
            raise InputError("That is not the address of a study. Choose one under Studies.")
        return self.folder / study_id

    def stamp(self, study_id: str) -> Stamp:
        try:
            status = (self.place(study_id) / INDEX).stat()
        except (OSError, InputError):
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    def entries(self) -> list[StudyEntry]:
        """The latest first."""
        stamps = {path.name: self.stamp(path.name) for path in self.folder.glob("*")}
        found = (_entry(self.place(key), stamp) for key, stamp in stamps.items() if stamp)
        return sorted(found, key=lambda entry: entry.saved, reverse=True)

    def read(self, study_id: str, public_only: bool = False) -> Contents:
        if self.stamp(study_id) is None:
            raise InputError("No study of yours is saved under this address.")
        name = f"The saved study {study_id}"
        return read_study(folders_on_disk(self.place(study_id), name)[0], name, public_only)

    def has(self, study_id: str, digest: str) -> bool:
        return (self.place(study_id) / digest).is_file()

    def add(self, study_id: str, data: bytes) -> str:
        """Returns the file's digest."""
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self.has(study_id, digest := digest_of(data)):
            write_bytes(self.place(study_id) / digest, data)
        return digest

    def commit(self, study_id: str, index: bytes, digests: Collection[str]) -> None:
        """`digests` are the files that the index names. Older ones, and half-written ones, go."""
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_bytes(self.place(study_id) / INDEX, index)
        for path in self.place(study_id).iterdir():
            ours = DIGEST.fullmatch(path.name) or path.name.endswith(DRAFT_SUFFIX)
            if ours and path.name not in digests:
                with suppress(OSError):
                    path.unlink()

    def delete(self, study_id: str) -> None:
        try:
            (self.place(study_id) / INDEX).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"The study cannot be deleted ({error.strerror}).") from None
        shutil.rmtree(self.place(study_id), ignore_errors=True)


@lru_cache(maxsize=1000)
def _entry(place: Path, stamp: tuple[int, int, int]) -> StudyEntry:
    saved = dt.datetime.fromtimestamp(stamp[0] / 1e9)
    try:
        index = read_index(read_file(place / INDEX, INDEX), INDEX)
    except InputError:
        return StudyEntry(place.name, f"Study {place.name}", saved, readable=False)
    if isinstance(index, Index):
        name, plans = index.state.name, len(index.state.network.plans)
    else:
        name, plans = index.name, len(index.choices.plans)
    return StudyEntry(place.name, name or index.network, saved, index.network, plans)
