"""Tell what kind of source a path is, and hand it to that kind's reader."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.period import When
from lineplan.sources import gtfs, limits, lintim, tables_folder
from lineplan.sources.demand.request import RIDE_FILES, DemandFile
from lineplan.sources.files import Folder, folders_in_zip, folders_on_disk
from lineplan.sources.gtfs.hops import StreetsAround
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options
from lineplan.sources.osm.formats import is_osm
from lineplan.sources.settings_file import within_ranges

ACCEPTED = (
    "Give a GTFS feed or its web address, an OpenStreetMap file, a LinTim data set or a tables "
    "folder (stops.csv and links.csv)."
)
_KINDS = (gtfs.REQUIRED_FILES, tables_folder.REQUIRED_FILES, lintim.REQUIRED_FILES)


def read_with(
    source: str | Path, name: str, when: When, options: Options, streets: StreetsAround | None
) -> Imported:
    """Read one file or folder. Readers use the options to save work, and to fill gaps."""
    if is_osm(source, name):
        from lineplan.sources.osm.reader import read_osm

        return read_osm(Path(source), name, when, options)
    folder, folders = find_source(source, name)
    if _holds(folder, gtfs.REQUIRED_FILES):
        feed = gtfs.read_gtfs(folder, Path(source), name, when, options.selection, streets)
        if not options.first_release and (ride := ride_files(folder)):
            feed = replace(feed, riders_file=DemandFile(source, folder.label(ride[0]), ride[0]))
        if ".zip" not in folder.name.removeprefix(name).lower() or Path(source).is_dir():
            return feed
        unpacked = Note("assumed", f"The feed is a zip inside the zip: {folder.name}.")
        return replace(feed, notes=(*feed.notes, unpacked))
    if _holds(folder, tables_folder.REQUIRED_FILES):
        imported = tables_folder.read_tables(folder, options.first_release)
    else:
        imported = lintim.read_lintim(folder, folders)
    if options.first_release:
        settings, notes = within_ranges(imported.settings)
        imported = replace(imported, settings=settings, notes=(*imported.notes, *notes))
    return _without_timetable(imported, when.date, when.window)


def ride_files(folder: Folder) -> list[str]:
    """Those of GTFS-ride's that have rows. Feeds often carry files that hold only their header."""
    return [file for file in RIDE_FILES if file in folder and _has_rows(folder, file)]


def _has_rows(folder: Folder, file: str) -> bool:
    try:
        start = next(folder.blocks(file, 2**14, limits.LARGEST_UNPACKED_BYTES), b"")
    except InputError:
        return True  # reading it will name the fault
    return len(start.strip().splitlines()) > 1


def _is_source(folder: Folder) -> bool:
    return any(_holds(folder, files) for files in _KINDS)


def _holds(folder: Folder, files: Sequence[str]) -> bool:
    return all(file in folder for file in files)


def _without_timetable(
    imported: Imported, date: dt.date | None, window: tuple[int, int] | None
) -> Imported:
    given = [word for word, value in (("date", date), ("time window", window)) if value]
    if not given:
        return imported
    text = f"This source has no timetable, so the {' and the '.join(given)} had no effect."
    return replace(imported, notes=(*imported.notes, Note("left out", text)))


def find_source(source: str | Path, name: str) -> tuple[Folder, list[Folder]]:
    """The one source at or below the path, and all folders there. One nearer the top wins."""
    folders = _open(source, name)
    if not _is_source(folders[0]):
        folders += _zips_in(folders[0], strict=not any(map(_is_source, folders)))
    if not any(map(_is_source, folders)):
        folders += _zips_in_zips(folders)
    sources = [folder for folder in folders if _is_source(folder)]
    if not sources:
        raise InputError(_what_is_missing(folders, name))
    top = min(folder.depth for folder in sources)
    nearest = [folder for folder in sources if folder.depth == top]
    if len(nearest) > 1:
        names = listing(folder.name for folder in nearest)
        raise InputError(f"{name} holds {len(nearest)} networks: {names}. Give one of them.")
    return nearest[0], folders


def _open(source: str | Path, name: str) -> list[Folder]:
    if not str(source).strip():
        raise InputError(f"No source was given. {ACCEPTED}")
    path = Path(source)
    try:
        if path.is_dir():
            return folders_on_disk(path, name.rstrip("/\\") or name)
        with path.open("rb") as file:
            start = file.read(2)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{name}: there is no such file or folder. {ACCEPTED}") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Check the file.") from None
    if start == b"PK" or name.lower().endswith(".zip"):
        return folders_in_zip(path, name)
    if name.lower().endswith(".giv") or any(Path(name).name.lower() in kind for kind in _KINDS):
        raise InputError(f"{name} is one file of a network. Give the folder or zip that holds it.")
    raise InputError(f"{name} is neither a zip nor a folder. {ACCEPTED}")


def _zips_in(folder: Folder, strict: bool) -> list[Folder]:
    """What the folder's zips hold. A damaged one matters only if it may be the source."""
    if folder.path is None:
        return []
    found, faults = [], []
    for path in sorted(folder.path.iterdir()):
        if path.suffix.lower() == ".zip" and path.name.lower() in folder:
            try:
                inside = folders_in_zip(path, folder.label(path.name))
                found += [replace(part, depth=1) for part in inside]
            except InputError as fault:
                faults.append(fault)
    if faults and strict and not any(map(_is_source, found)):
        raise faults[0]
    return found


def _zips_in_zips(folders: list[Folder]) -> list[Folder]:
    """One level deep only. They are held in memory, so their sizes count together."""
    found: list[Folder] = []
    total = 0
    for folder in folders:
        for file in folder.files if folder.path is None else ():
            if file.endswith(".zip"):
                total += len(data := folder.read(file))
                limits.require(total, limits.LARGEST_UNPACKED_BYTES, folder.name, "bytes of zips")
                with suppress(InputError):  # It may hold anything.
                    found += folders_in_zip(data, folder.label(file))
    return found


def _what_is_missing(folders: list[Folder], name: str) -> str:
    kinds = (("GTFS feed", gtfs.REQUIRED_FILES), ("tables folder", tables_folder.REQUIRED_FILES))
    for folder in folders:
        if any(file.endswith(".giv") for file in folder.files):
            return (
                f"{folder.name} is not a whole LinTim data set: it lacks Edge.giv. Add that file."
            )
        for kind, required in kinds:
            missing = [file for file in required if file not in folder]
            if len(missing) < len(required):
                return f"{folder.name} is not a whole {kind}: it lacks {listing(missing)}. Add " + (
                    "that file." if len(missing) == 1 else "those files."
                )
    files = [file for folder in folders for file in folder.files]
    zipped = any(file.endswith(".zip") for file in files) and folders[0].path is None
    return (
        f"{name} is not a GTFS feed: it lacks {listing(gtfs.REQUIRED_FILES)}. "
        f"It holds {listing(files, 5) or 'no files'}. "
        + ("Unzip it and give the zip that is inside." if zipped else ACCEPTED)
    )
