"""Tell an OpenStreetMap file by its content, as uploads and downloads have no useful name."""

import bz2
import gzip
import html
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lineplan.core.messages import InputError
from lineplan.core.wording import size
from lineplan.sources import limits

ENDINGS = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
_DAMAGE = (OSError, EOFError, zlib.error)
_PEEK_BYTES = 8192


def is_osm(source: str | Path, name: str) -> bool:
    """True also of a damaged file that is named like one, so that the message fits."""
    try:
        is_file = Path(source).is_file()
    except OSError:
        return False
    return is_file and (name.lower().endswith(ENDINGS) or osm_format(Path(source)) is not None)


def osm_format(path: Path) -> str | None:
    """The format in osmium's words, or None for any other file."""
    for name, opener in _OPENERS.items():
        try:
            with opener(path, "rb") as file:
                start = file.read(_PEEK_BYTES)
        except (*_DAMAGE, ValueError):
            continue
        if name == "osm" and start[6:15] == b"OSMHeader":
            return "pbf"
        if re.match(rb"(\xef\xbb\xbf)?\s*<", start) and re.search(rb"<osm[\s>/]", start):
            return name
    return None


def require_whole(path: Path, name: str) -> None:
    """Refuse a file that is too large, and XML that ends early.

    When Overpass runs out of time or memory it still answers "200 OK" with well-formed data, and
    only a remark at the end says that part of the city is missing.
    """
    kind = osm_format(path)
    if kind is None:
        raise InputError(f"{name} is damaged or is no OpenStreetMap file. Download it again.")
    most_bytes = limits.LARGEST_PBF_BYTES if kind == "pbf" else limits.LARGEST_UNPACKED_BYTES
    too_large = InputError(
        f"{name} holds more than {size(most_bytes)}, the limit for this format. "
        "Cut the city out of it, as a .pbf file."
    )
    if path.stat().st_size > most_bytes:
        raise too_large
    if kind == "pbf":
        return
    end = b""
    try:
        with _OPENERS[kind](path, "rb") as file:
            while chunk := file.read(1 << 22):
                end = (end + chunk)[-_PEEK_BYTES:]
                if limits.is_overblown(file.tell(), path.stat().st_size):
                    raise InputError(f"{name} unpacks to far more than a map could. Check it.")
                if file.tell() > most_bytes:
                    raise too_large
    except _DAMAGE:
        end = b""
    if remark := re.search(rb"<remark>\s*([^<]*(?:error|timed out)[^<]*?)\s*</remark>", end):
        said = html.unescape(remark[1].decode(errors="replace"))[:200].rstrip(".")
        raise InputError(
            f"{name} is incomplete, as the server gave up ({said}). "
            "Try again later or with a smaller area, or give an extract as a file."
        )
    if not re.search(rb"</osm\s*>|<osm[^<>]*/>", end):
        raise InputError(f"{name} is cut short or damaged. Download it again.")
