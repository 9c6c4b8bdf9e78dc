"""The files that a planner gave the app, for as long as their workspace lives."""

import shutil
import tempfile
import weakref
from pathlib import Path

from lineplan.study.inputs import File


class Uploads:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="lineplan-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def keep(self, name: str, data: bytes) -> File:
        """An upload's own name is only ever shown; it never becomes a path."""
        path = Path(tempfile.mkdtemp(dir=self._folder)) / "upload"
        path.write_bytes(data)
        return File(path, name)
