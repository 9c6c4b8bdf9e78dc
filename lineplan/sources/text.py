"""Bytes to text, however the file was saved."""

import codecs
import re

from lineplan.core.messages import InputError, Note

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_KANA_PAIR = re.compile("[\u3041-\u30ff]{2}")


def as_utf8(data: bytes, name: str) -> tuple[bytes, list[Note]]:
    """The text in UTF-8 without a byte-order mark, and a note if its encoding was a guess."""
    if data.startswith(_WORKBOOK_STARTS):
        raise InputError(f"{name} is a workbook or zip, not a text file. Save it as CSV.")
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{name} is cut short or damaged. Save it again as UTF-8.") from None
    # Old programs end a file with Ctrl-Z or pad it with zeros.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(f"{name} is not a text file. Save it as text in UTF-8.")
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return data, []
    text, encoding = _guess(data)
    return text.encode(), [
        Note(
            "assumed",
            f"{name} is not in UTF-8, so it was read as {encoding}. "
            "If names look wrong, save it as UTF-8.",
        )
    ]


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of a header's Latin letters.
    match [byte == 0 for byte in data[:4]]:
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return None


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _guess(data: bytes) -> tuple[str, str]:
    japanese = _decoded(data, "cp932")
    if japanese and _KANA_PAIR.search(japanese):
        return japanese, "Japanese (Shift JIS)"
    # Latin-1 takes any byte, so ids that differ in the file still differ in the text.
    return _decoded(data, "cp1252") or data.decode("latin-1"), "Western European (Windows-1252)"
