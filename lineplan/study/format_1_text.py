"""The text files of a format-1 study, saved anew in UTF-8 where they would now read otherwise.

The first release also read UTF-32, and UTF-16 without a byte-order mark. It took other encodings
for Western European, so the ids in a study's plans are spelled as that gives them.
"""

import json
from collections.abc import Collection
from contextlib import suppress

from lineplan.core.messages import InputError
from lineplan.exports.files import zipped
from lineplan.sources.files import folders_in_zip
from lineplan.study.files import SOURCE_ENDINGS

# The second takes the few bytes that the first does not.
WESTERN = ("cp1252", "latin-1")


def in_utf8(data: bytes, ids: Collection[str]) -> bytes:
    """Of a file or a zip, as it was if nothing needs converting. `ids` are those beyond ASCII."""
    if not data.startswith(b"PK"):
        return _text_in_utf8(data, ids)
    with suppress(InputError):  # loading it will name the fault
        entries = {
            folder.label(file).removeprefix("zip/"): (folder, file)
            for folder in folders_in_zip(data, "zip")
            for file in folder.files
        }
        converted = {}
        for path, (folder, file) in entries.items():
            if file.endswith(SOURCE_ENDINGS):
                text = folder.read(file)
                if (utf8 := _text_in_utf8(text, ids)) != text:
                    converted[path] = utf8
        if converted:
            rest = {path: folder.read(file) for path, (folder, file) in entries.items()}
            return zipped(rest | converted)
    return data


def _text_in_utf8(data: bytes, ids: Collection[str]) -> bytes:
    encoding = json.detect_encoding(data)  # which of the UTFs, by the mark or the first letters
    text = _decoded(data, encoding)
    if text is None and ids and b"\0" not in data:
        text = next(filter(None, (_decoded(data, western) for western in WESTERN)))
        text = text if any(id_ in text for id_ in ids) else None
    elif encoding in ("utf-8", "utf-8-sig", "utf-16"):
        return data
    # XML names its own encoding.
    return data if text is None or text.startswith("<?xml") else text.encode()


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
