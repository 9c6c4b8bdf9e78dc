"""A plan as a LinTim data set. docs/lintim.md describes the files."""

from lineplan.exports.lintim.writing import write_lintim

__all__ = ["write_lintim"]
