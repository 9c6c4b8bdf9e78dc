"""Bytes to text, however the file was saved."""

import codecs
from collections.abc import Callable
from contextlib import suppress

from rs_chardet import detect_rs_enc_name

from lineplan.core.messages import InputError, Note

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# The detector uses the web's names, where these mean the larger sets that Windows writes.
_CODECS = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "GBK": "gb18030", "windows-874": "cp874"}


def as_utf8(
    data: bytes, name: str, sample: Callable[[], bytes] = bytes
) -> tuple[bytes, list[Note]]:
    """The text in UTF-8 without a byte-order mark, and a note if its encoding was detected.

    Files that belong together give one `sample`, so that an id reads the same in each.
    """
    if data.startswith(_WORKBOOK_STARTS):
        raise InputError(f"{name} is a workbook or zip, not a text file. Save it as CSV.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    # Old programs end a file with Ctrl-Z or pad it with zeros.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(f"{name} is not a text file in a usual encoding. Save it as UTF-8.")
    with suppress(UnicodeError):
        if data.isascii() or data.decode():
            return data, []
    encoding = detect_rs_enc_name(sample() or data)
    text = f"{name} is not in UTF-8, so it was read as {encoding}."
    note = Note("assumed", f"{text} If names look wrong, save it as UTF-8.", file=name)
    return data.decode(_CODECS.get(encoding, encoding), "backslashreplace").encode(), [note]
