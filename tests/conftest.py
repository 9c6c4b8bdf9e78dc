import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

from lineplan.cli import main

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


@pytest.fixture
def command(capsys):
    """Runs a command. Returns its standard output, as data with --json, or else its complaint."""

    def run(*arguments, code=0):
        assert main([str(argument) for argument in arguments]) == code
        out, err = capsys.readouterr()
        return err if code == 2 else json.loads(out) if "--json" in arguments else out

    return run
