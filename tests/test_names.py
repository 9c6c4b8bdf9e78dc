import ast
from collections import Counter

from tests.conftest import ROOT


def test_no_class_name_means_two_things():
    names = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "lineplan").rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
