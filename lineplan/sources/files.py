"""Files on disk or in a zip, behind one interface. Nothing is ever extracted."""

import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from lineplan.core.errors import InputError

# Deep enough for downloads/city/gtfs/, and shallow enough not to crawl a whole disk.
DEEPEST_SUB_FOLDER = 2
LARGEST_UNPACKED_BYTES = 2 * 10**9
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


@dataclass(frozen=True)
class Folder:
    """The files that lie side by side in a folder or zip, by their names in lower case."""

    name: str  # what messages call it
    files: Mapping[str, Callable[[], bytes]]
    depth: int = 0
    path: Path | None = None  # None inside a zip

    def __contains__(self, file: str) -> bool:
        return file in self.files

    def read(self, file: str) -> bytes:
        return self.files[file]()

    def label(self, file: str) -> str:
        return f"{self.name}/{file}"


def read_file(path: str | Path, name: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Give the path of a file.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Check the file.") from None


def folders_on_disk(path: Path, name: str, depth: int = 0) -> list[Folder]:
    """The folder itself, then its sub-folders."""
    try:
        entries = sorted(entry for entry in path.iterdir() if not _is_clutter(entry.name))
    except OSError as error:
        if depth:
            return []
        raise InputError(f"{name} cannot be read ({error.strerror}). Check the folder.") from None
    # Unlike Path's methods, these answer False for an entry that may not be looked at.
    is_file, is_folder = os.path.isfile, os.path.isdir
    files = {
        entry.name.lower(): partial(read_file, entry, f"{name}/{entry.name}")
        for entry in filter(is_file, entries)
    }
    folders = [Folder(name, files, depth, path)]
    if depth < DEEPEST_SUB_FOLDER:
        for entry in filter(is_folder, entries):
            folders += folders_on_disk(entry, f"{name}/{entry.name}", depth + 1)
    return folders


def folders_in_zip(path: Path, name: str) -> list[Folder]:
    """The top of the zip, then each folder in it that holds a file."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except PermissionError:
        raise InputError(f"{name} cannot be read (permission denied). Check the file.") from None
    except (*_ZIP_FAULTS, NotImplementedError):
        raise InputError(f"{name} is damaged or is no zip file. Download it again.") from None
    by_folder: dict[tuple[str, ...], dict[str, Callable[[], bytes]]] = {(): {}}
    for entry in entries:
        # Some Windows programs write backslashes into zips.
        parts = PurePosixPath(entry.filename.replace("\\", "/")).parts
        if parts and not entry.filename.endswith("/") and not any(map(_is_clutter, parts)):
            files = by_folder.setdefault(parts[:-1], {})
            files[parts[-1].lower()] = partial(_read_entry, path, entry, name)
    return [
        Folder("/".join([name, *parts]), files, len(parts))
        for parts, files in sorted(by_folder.items())
    ]


def _is_clutter(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name == "__MACOSX"


def _read_entry(path: Path, entry: zipfile.ZipInfo, name: str) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(f"{name} is protected by a password. Unzip it, or zip it without one.")
    if entry.file_size > LARGEST_UNPACKED_BYTES:
        raise InputError(
            f"{name}: {entry.filename} unpacks to {entry.file_size / 1e9:.1f} GB, over the limit "
            f"of {LARGEST_UNPACKED_BYTES / 1e9:g} GB. Cut the feed down to one city."
        )
    try:
        with zipfile.ZipFile(path) as archive, archive.open(entry) as file:
            # Asking for the stated size bounds the memory even if the zip understates it.
            return file.read(entry.file_size)
    except NotImplementedError:
        raise InputError(f"{name} uses an unusual compression. Unzip it, or zip it anew.") from None
    except _ZIP_FAULTS:
        raise InputError(
            f"{name} is damaged: {entry.filename} cannot be unpacked. Download it again."
        ) from None
