import datetime as dt

from lineplan.core.errors import InputError
from lineplan.sources.files import Folder
from lineplan.sources.imported import Imported


def read_gtfs(folder: Folder, date: dt.date | None, window: tuple[int, int] | None) -> Imported:
    raise InputError(f"{folder.name}: GTFS cannot be read yet.")
