import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """The folder of real feeds and cases that belong to others and are read in place."""
    folder = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no reference data in {folder}; set LINEPLAN_REFERENCE_DIR")
    return folder.resolve()


@pytest.fixture(scope="session")
def cases():
    """Small networks of our own, as tables folders."""
    return ROOT / "tests" / "cases"
