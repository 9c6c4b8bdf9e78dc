import re
import shutil
import tomllib
from pathlib import Path

import pytest

import lineplan
from lineplan.core.settings import Settings
from lineplan.core.vehicle import PRESETS, Vehicle
from tests import manual
from tests.sources.conftest import server  # noqa: F401

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-ins")
    manual.write_stand_ins(folder)
    return folder


@pytest.mark.parametrize(
    "page",
    [page for page in [*PAGES, *sorted(ROOT.glob("data/*/README.md"))] if manual.blocks_of(page)],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_examples_run(page, stand_ins, server, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(shutil.copytree(stand_ins, tmp_path / "work"))
    feed_url = manual.play_services(server)
    for block in manual.blocks_of(page):
        print(f"{page.name}, line {block.line}")
        manual.run_block(block, feed_url)


@pytest.mark.parametrize(
    ("language", "text"),
    [("sh", "lineplan inspect missing.zip"), ("sh", "make plans"), ("ruby", "puts 1")]
    + [("toml", "no_such_setting = 1"), ("sh", "pip install -r missing.txt")],
)
def test_a_wrong_example_fails(language, text, stand_ins, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stand_ins, tmp_path / "work"))
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        manual.run_block(manual.Block(1, language, text), "")


def test_the_readme_gives_the_same_commands_for_windows():
    posix, windows = map(manual.commands_of, manual.blocks_of(ROOT / "README.md")[:2])
    assert posix == windows


def test_the_python_page_names_the_whole_api():
    page = text_of("docs/guide/python.md")
    assert [name for name in lineplan.__all__ if name not in page] == []


def test_the_upload_limit_is_stated():
    megabytes = tomllib.loads(text_of(".streamlit/config.toml"))["server"]["maxUploadSize"]
    assert f"An upload in the app | {megabytes:,} MB" in text_of("docs/reference/inputs.md")


def settings_rows(second_heading):
    """The rows of the settings page's tables that have this second column, by their key."""
    rows, headings = {}, []
    for line in text_of("docs/reference/settings.md").splitlines():
        cells = [cell.strip(" `") for cell in line.split("|")[1:-1]]
        if line.startswith("| Key"):
            headings = cells
        elif line.startswith("| `") and headings[1] == second_heading:
            rows[cells[0]] = dict(zip(headings, cells, strict=True))
    return rows


def written(value):
    if isinstance(value, tuple):
        return ", ".join(map(written, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "see below" if value else ""
    return f"{value:g}" if isinstance(value, int | float) else value or ""


def ranges_of(model):
    """Fails on a number that lacks either end of its range."""
    ranges = {}
    for name, schema in model.model_json_schema()["properties"].items():
        schema = schema.get("anyOf", [schema])[0]
        schema = schema.get("items", schema)
        ranges[name] = ""
        if schema.get("type") in ("number", "integer"):
            assert {"minimum", "maximum"} <= schema.keys(), f"{name} needs ge and le"
            ranges[name] = f"{schema['minimum']:,.10g} to {schema['maximum']:,.10g}"
    return ranges


def test_every_setting_is_listed_with_its_default_and_range():
    listed = {
        name: (row["Default"], row["Range"]) for name, row in settings_rows("Default").items()
    }
    assert listed == {
        name: (written(getattr(Settings(), name)), span)
        for name, span in ranges_of(Settings).items()
    }


def test_every_vehicle_figure_is_listed_with_its_presets_and_range():
    rows = settings_rows("Meaning")
    assert {name: row["Range"] for name, row in rows.items()} == ranges_of(Vehicle)
    # Ferries and lifts are not planned, and their type has no figures to list.
    for preset, vehicle in ((name, PRESETS[name]) for name in PRESETS if name != "other"):
        assert {name: row[preset] for name, row in rows.items()} == {
            name: written(value) for name, value in vehicle
        }


def test_the_readme_lists_every_page():
    readme = text_of("README.md")
    assert [page.name for page in PAGES if page.parent != ROOT and page.name not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
