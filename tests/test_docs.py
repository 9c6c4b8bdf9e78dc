import re
from pathlib import Path

import pytest

import lineplan
from lineplan.core.settings import Settings
from lineplan.core.vehicle import PRESETS, Vehicle

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_python_example_runs_and_names_the_whole_api(tmp_path, monkeypatch):
    page = text_of("docs/guide/python.md")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["again"].energy_kwh <= 0.9 * names["today"].energy_kwh
    assert [name for name in lineplan.__all__ if name not in page] == []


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
    for preset, vehicle in PRESETS.items():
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
