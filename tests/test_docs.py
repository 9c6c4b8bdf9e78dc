import re
from pathlib import Path

import pytest

import lineplan
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle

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


def test_every_setting_is_listed():
    page = text_of("docs/reference/settings.md")
    assert [
        n for n in [*Settings.model_fields, *Vehicle.model_fields] if f"`{n}`" not in page
    ] == []


def test_the_readme_lists_every_page():
    readme = text_of("README.md")
    assert [page.name for page in PAGES if page.parent != ROOT and page.name not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
