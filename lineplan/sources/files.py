"""Files on disk or in a zip, behind one interface. Nothing is ever extracted."""

import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from lineplan.core.messages import InputError, Note
from lineplan.core.wording import size
from lineplan.sources import limits
from lineplan.sources.text import as_utf8

# A file's content, given the size of a block and the most bytes that it may have.
Blocks = Callable[[int, int], Iterator[bytes]]

# Deep enough for downloads/city/gtfs/, and shallow enough not to crawl a whole disk.
DEEPEST_SUB_FOLDER = 2
_BLOCK_BYTES = 2**24
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
_FILES_WITH_NAMES = ("agency.txt", "routes.txt", "stops.txt", "trips.txt", "stops.csv", "lines.csv")
_SAMPLE_BYTES = 2**20


@dataclass(frozen=True)
class Folder:
    """The files that lie side by side in a folder or zip, by their names in lower case."""

    name: str  # what messages call it
    files: Mapping[str, Blocks]
    depth: int = 0
    path: Path | None = None  # None inside a zip

    def __contains__(self, file: str) -> bool:
        return file in self.files

    def read(self, file: str) -> bytes:
        return _whole(self.files[file])

    def blocks(self, file: str, block_bytes: int, most_bytes: int) -> Iterator[bytes]:
        return self.files[file](block_bytes, most_bytes)

    def as_utf8(self, data: bytes, file: str) -> tuple[bytes, list[Note]]:
        """All files are read in the encoding of the names, which a file of ids cannot show."""

        def names() -> bytes:
            starts = (
                next(self.blocks(name, _SAMPLE_BYTES, limits.LARGEST_FILTERED_BYTES), b"")
                for name in _FILES_WITH_NAMES
                if name in self
            )
            lines = {line for start in starts for line in start.splitlines()}
            return b"\n".join(sorted(x for x in lines if x.decode(errors="ignore").encode() != x))

        return as_utf8(data, file, names)

    def label(self, file: str) -> str:
        return f"{self.name}/{file}"


def read_file(path: str | Path, name: str) -> bytes:
    return _whole(partial(_file_blocks, Path(path), name))


def _whole(blocks: Blocks) -> bytes:
    return b"".join(blocks(_BLOCK_BYTES, limits.LARGEST_UNPACKED_BYTES))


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
        entry.name.lower(): partial(_file_blocks, entry, f"{name}/{entry.name}")
        for entry in filter(is_file, entries)
    }
    folders = [Folder(name, files, depth, path)]
    if depth < DEEPEST_SUB_FOLDER:
        for entry in filter(is_folder, entries):
            folders += folders_on_disk(entry, f"{name}/{entry.name}", depth + 1)
    return folders


def folders_in_zip(path: Path | bytes, name: str) -> list[Folder]:
    """The top of the zip, then each folder in it that holds a file."""
    try:
        with _zip(path) as archive:
            entries = archive.infolist()
    except PermissionError:
        raise InputError(f"{name} cannot be read (permission denied). Check the file.") from None
    except (*_ZIP_FAULTS, NotImplementedError):
        raise InputError(f"{name} is damaged or is no zip file. Download it again.") from None
    limits.require(len(entries), limits.MOST_ZIP_ENTRIES, name, "files", "Zip the feed alone.")
    by_folder: dict[tuple[str, ...], dict[str, Blocks]] = {(): {}}
    for entry in entries:
        # Some Windows programs write backslashes into zips.
        parts = PurePosixPath(entry.filename.replace("\\", "/")).parts
        if parts and not entry.filename.endswith("/") and not any(map(_is_clutter, parts)):
            files = by_folder.setdefault(parts[:-1], {})
            files[parts[-1].lower()] = partial(_entry_blocks, path, entry, name)
    return [
        Folder("/".join([name, *parts]), files, len(parts))
        for parts, files in sorted(by_folder.items())
    ]


def _zip(path: Path | bytes) -> zipfile.ZipFile:
    """Bytes are a zip that lay in another."""
    return zipfile.ZipFile(io.BytesIO(path) if isinstance(path, bytes) else path)


def _is_clutter(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name == "__MACOSX"


def _file_blocks(path: Path, name: str, block_bytes: int, most_bytes: int) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            # A pipe or a device states no size, so what is read is counted too.
            _require_size(name, os.fstat(file.fileno()).st_size, most_bytes)
            total = 0
            while block := file.read(block_bytes):
                _require_size(name, total := total + len(block), most_bytes)
                yield block
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Give the path of a file.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Check the file.") from None


def _entry_blocks(
    path: Path | bytes, entry: zipfile.ZipInfo, name: str, block_bytes: int, most_bytes: int
) -> Iterator[bytes]:
    if entry.flag_bits & 1:
        raise InputError(f"{name} is protected by a password. Unzip it, or zip it without one.")
    _require_size(f"{name}: {entry.filename}", entry.file_size, most_bytes)
    if limits.is_overblown(entry.file_size, entry.compress_size):
        raise InputError(
            f"{name}: {entry.filename} unpacks to {size(entry.file_size)}, over "
            f"{limits.MOST_PACKING} times its packed size. If it is a real table, unzip it."
        )
    try:
        with _zip(path) as archive, archive.open(entry) as file:
            # zipfile stops at the stated size, so a zip that understates it gains nothing.
            while block := file.read(block_bytes):
                yield block
    except NotImplementedError:
        raise InputError(f"{name} uses an unusual compression. Unzip it, or zip it anew.") from None
    except _ZIP_FAULTS:
        raise InputError(
            f"{name} is damaged: {entry.filename} cannot be unpacked. Download it again."
        ) from None


def _require_size(name: str, number_of_bytes: int, most_bytes: int) -> None:
    if number_of_bytes > most_bytes:
        raise limits.TooLarge(
            f"{name} holds {size(number_of_bytes)}, over the limit of {size(most_bytes)}. "
            "Choose an agency or an area of a large feed, or cut the file down to one city."
        )
