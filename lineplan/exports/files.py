"""Write files whole or not at all, and CSV that a spreadsheet can open safely."""

import csv
import io
import os
import re
import secrets
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO

from lineplan.core.messages import InputError

DRAFT_SUFFIX = ".draft"
DRAFT = re.compile(r"\.[0-9a-f]{16}" + re.escape(DRAFT_SUFFIX))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made ({error.strerror}). Choose another place."
        ) from None


def require_writable(folder: Path) -> None:
    """So that a full or read-only disk is found before the work, not after it."""
    make_folder(folder)
    with _writing(folder), tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(bytes(io.DEFAULT_BUFFER_SIZE))


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """A file to fill. An interrupted write, or a power cut, leaves the old file as it was."""
    make_folder(path.parent)
    draft = _draft_of(path)
    try:
        with _writing(path):
            with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        _remove(draft)


def replace_files(folder: Path, files: Iterable[tuple[str, bytes]], old: Sequence[str]) -> None:
    """Put `files` in the place of those named in `old`, and touch no other.

    The folder only changes once all are on the disk. If it holds nothing else, it changes in one
    step. Otherwise the old files leave, last first, before a new one comes, so that two results
    never mix.
    """
    make_folder(folder := folder.resolve())
    remove_drafts(folder.parent, folder.name)
    remove_drafts(folder)
    beside = os.access(folder.parent, os.W_OK) and not os.path.ismount(folder)
    stage, names = _draft_of(folder if beside else folder / "result"), []
    try:
        with _writing(folder):
            stage.mkdir()
            with suppress(OSError):
                shutil.copystat(folder, stage)
            for name, data in files:
                names.append(name)
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).write_bytes(data)
            for name in names:
                with (stage / name).open("r+b") as file:
                    os.fsync(file.fileno())
            if not (beside and _can_swap(folder, stage, old) and _swapped(folder, stage)):
                _move_in(stage, names, folder, old)
    finally:
        _remove(stage)


def _can_swap(folder: Path, stage: Path, old: Sequence[str]) -> bool:
    """Not if it would lose its owners, or leave this process in a folder that is gone."""
    ours = {folder / part for name in map(Path, old) for part in (name, *name.parents)}
    owners = {(status.st_uid, status.st_gid) for status in (folder.stat(), stage.stat())}
    return (
        os.name == "posix"
        and len(owners) == 1
        and not Path.cwd().is_relative_to(folder)
        and all(path in ours and not path.is_symlink() for path in folder.rglob("*"))
    )


def _swapped(folder: Path, stage: Path) -> bool:
    aside = _draft_of(folder)
    try:
        folder.rename(aside)
        stage.rename(folder)
    except OSError:
        return False
    finally:
        if not folder.exists():
            aside.rename(folder)
        _remove(aside)
    return True


def _move_in(stage: Path, names: Sequence[str], folder: Path, old: Sequence[str]) -> None:
    def finish() -> None:
        while leaving:
            (folder / leaving[-1]).unlink(missing_ok=True)
            leaving.pop()
        for name in names:
            if (stage / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(stage / name, folder / name)

    leaving = list(old)
    try:
        finish()
    except KeyboardInterrupt:
        finish()
        raise


def remove_drafts(folder: Path, name: str | None = None) -> None:
    """Those that killed writes left in the folder: of the file `name`, or else of any."""
    with suppress(OSError):
        for path in list(folder.iterdir()):
            if DRAFT.fullmatch(path.name) and path.name.startswith(_mark(name) if name else ""):
                _remove(path)


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{_mark(path.name)}{secrets.token_hex(4)}{DRAFT_SUFFIX}")


def _mark(name: str) -> str:
    return f".{zlib.crc32(os.fsencode(name)):08x}"


def _remove(draft: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Close it if it is open, make room on "
            "the disk, or choose another place."
        ) from None


def set_aside(path: Path) -> Path:
    """Give a file that is in the way a name that nothing else has."""
    names = (f"kept-{number}-{path.name}" for number in count(1))
    free = next(path.with_name(name) for name in names if not os.path.lexists(path.with_name(name)))
    with _writing(path):
        return path.rename(free)


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=3)
    return packed.getvalue()


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[object]], digits: int = 3) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value, digits) for value in row] for row in (columns, *rows))
    # Excel needs a byte-order mark to read UTF-8, and scripts are spared it where they can be.
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def _cell(value: object, digits: int) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return round(value, digits) + 0 if isinstance(value, float) else value
