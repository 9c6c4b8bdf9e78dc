"""Write files whole or not at all."""

import os
from pathlib import Path

from lineplan.core.errors import InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made ({error.strerror}). Choose another place."
        ) from None


def write_text(path: Path, text: str) -> None:
    """An interrupted write leaves the old file as it was."""
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another place."
        ) from None
