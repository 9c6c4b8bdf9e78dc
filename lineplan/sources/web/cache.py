"""Downloads kept in the user's cache folder."""

import hashlib
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from lineplan.core.errors import InputError

LARGEST_CACHE_BYTES = 10 * 10**9
_ENDING = ".download"


def cache_folder() -> Path:
    given = os.environ.get("LINEPLAN_CACHE_DIR")
    return (Path(given) if given else user_cache_path("lineplan", appauthor=False)) / "downloads"


def path_for(*key: object) -> Path:
    """Named by a hash, so that nothing in an address or a reply chooses where we write."""
    return cache_folder() / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + _ENDING)


def age_s(path: Path) -> float | None:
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
