"""Installed outside the checkout, the package brings its app and its example along."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser import Planner, running_app

ROOT = Path(__file__).parents[2]
# The dependencies are those of the running tests, so nothing is fetched.
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *OFFLINE], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.slow
def test_app_and_front_work_when_installed(browser, tmp_path, origin):
    if origin == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        source = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    pip("install", source, "--target", tmp_path / "site")
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    command = [str(tmp_path / "site" / "bin" / "lineplan")]

    where = "from lineplan.core.paths import APP_FOLDER; print(APP_FOLDER)"
    assert str(tmp_path) in subprocess.check_output(
        [sys.executable, "-c", where], text=True, **elsewhere
    )
    front = [
        *command,
        "front",
        "example",
        "--method",
        "headways",
        "--set",
        "effort=0",
        "--out",
        "out",
    ]
    assert len(json.loads(subprocess.check_output([*front, "--json"], **elsewhere))["plans"]) > 5

    with running_app(command=command, **elsewhere) as server:
        planner = Planner(browser, f"{server.url}/Network")
        expect(planner.card("Routes")).to_have_text("18")
        expect(planner.map.locator(".lp-badge").first).to_be_attached()
        planner.context.close()
