"""A download with retries, through the user's cache folder."""

import datetime as dt
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from lineplan.core.messages import InputError, Note
from lineplan.sources.web import addresses
from lineplan.sources.web.transfer import Request, Unavailable, transfer

LARGEST_CACHE_BYTES = 10 * 10**9
_ENDING = ".download"


def cache_folder() -> Path:
    given = os.environ.get("LINEPLAN_CACHE_DIR")
    return (Path(given) if given else user_cache_path("lineplan", appauthor=False)) / "downloads"


def path_for(*key: object) -> Path:
    """Named by a hash, so that nothing in an address or a reply chooses where we write."""
    return cache_folder() / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + _ENDING)


def _age_s(path: Path) -> float | None:
    try:
        return time.time() - path.stat().st_mtime
    except OSError:
        return None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A file to fill, which takes the place of `path` only if the block ends without an error."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            yield Path(folder) / "part"
            (Path(folder) / "part").replace(path)
    except OSError as error:
        raise InputError(
            f"The download cannot be saved in {path.parent} ({error.strerror}). "
            "Free some space, or set LINEPLAN_CACHE_DIR to another folder."
        ) from None
    _drop_oldest(path)


def _drop_oldest(keep: Path) -> None:
    # Another process may be tidying at the same moment.
    with suppress(OSError):
        files = [(file.stat(), file) for file in keep.parent.glob(f"*{_ENDING}")]
        total = 0
        for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total > LARGEST_CACHE_BYTES and file != keep:
                file.unlink()


PAUSES_S = (2.0, 8.0)  # before the second and the third attempt
LONGEST_PAUSE_S = 30.0


@dataclass(frozen=True)
class Download:
    path: Path
    notes: tuple[Note, ...] = ()


def download(request: Request, check: Callable[[Path], object], fresh_days: float) -> Download:
    """`check` raises an InputError for a reply that is not what was asked for, which is not kept.

    A copy older than `fresh_days` is used only if the server cannot be had, and with a warning.
    """
    addresses.host_of(request.url)
    # Visitors do not share the owner's copies, which may come from private addresses.
    path = path_for(request.url, request.form, request.public_only)
    age_s = _age_s(path)
    if age_s is not None and age_s < fresh_days * 24 * 3600:
        return Download(path)
    try:
        with writing(path) as part:
            _with_retries(request, part)
            check(part)
    except Unavailable:
        if age_s is None:
            raise
        day = dt.date.fromtimestamp(time.time() - age_s)
        text = f"{request.name} is not available just now, so the copy of {day} is used."
        return Download(path, (Note("assumed", text),))
    return Download(path)


def _with_retries(request: Request, target: Path) -> None:
    for pause_s in PAUSES_S:
        try:
            return transfer(request, target)
        except Unavailable as failure:
            if not failure.worth_retrying or failure.wait_s > LONGEST_PAUSE_S:
                raise
            time.sleep(max(pause_s, failure.wait_s))
    return transfer(request, target)
