import importlib
import sys
from pathlib import Path

import pytest

import lineplan

HELPERS = """
from typing import NamedTuple
from lineplan.core.compiled import compiled

OFFSET = 100

class Pair(NamedTuple):
    first: int
    second: int

@compiled()
def scaled(x):
    return 2 * x
"""
KERNEL = """
from lineplan.core.compiled import compiled
from cached_helpers import OFFSET, scaled

@compiled()
def kernel(pair):
    return scaled(pair.first) + OFFSET
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the kernel afresh. Gives its result, and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "cached_kernel.py").write_text(KERNEL)

    def run(helpers=HELPERS):
        (tmp_path / "cached_helpers.py").write_text(helpers)
        importlib.invalidate_caches()
        kernel = importlib.import_module("cached_kernel").kernel
        try:
            result = kernel(sys.modules["cached_helpers"].Pair(first=3, second=5))
        finally:
            del sys.modules["cached_kernel"], sys.modules["cached_helpers"]
        return result, bool(kernel.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("2 * x", "3 * x", 109),
        ("100", "200", 206),
        ("first: int\n    second", "second: int\n    first", 106),
    ],
)
def test_a_change_in_another_file_renews_the_cache(run, old, new, result):
    assert [run(), run()] == [(106, False), (106, True)]
    assert run(HELPERS.replace(old, new)) == (result, False)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_emptied_cache_is_filled_again(run, tmp_path, ending):
    run()
    for file in tmp_path.rglob(f"*.{ending}"):
        file.write_bytes(b"")
    assert [run(), run()] == [(106, False), (106, True)]


def test_no_kernel_uses_numbas_cache_directly():
    sources = Path(lineplan.__file__).parent.rglob("*.py")
    direct = [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")]
    assert direct == ["compiled.py"]
