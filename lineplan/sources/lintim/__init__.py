"""LinTim data sets. docs/reference/lintim.md says what is read and what is not."""

from lineplan.sources.lintim.reader import REQUIRED_FILES, read_lintim

__all__ = ["REQUIRED_FILES", "read_lintim"]
