"""A download with retries, through the cache."""

import datetime as dt
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lineplan.core.report import Note
from lineplan.sources.web import cache, guard
from lineplan.sources.web.transfer import Request, Unavailable, transfer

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
    guard.host_of(request.url)
    # Visitors do not share the owner's copies, which may come from private addresses.
    path = cache.path_for(request.url, request.form, request.public_only)
    age_s = cache.age_s(path)
    if age_s is not None and age_s < fresh_days * 24 * 3600:
        return Download(path)
    try:
        with cache.writing(path) as part:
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
