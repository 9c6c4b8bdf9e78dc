import subprocess
import sys

# Each takes a tenth of a second or more to load, and most commands need none of them.
ON_DEMAND = ["geopandas", "openpyxl", "osmnx", "plotly", "scipy.stats", "streamlit"]


def test_a_command_starts_without_the_libraries_of_other_commands():
    code = "import sys, lineplan.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lineplan.models.registry" in loaded
    assert [name for name in ON_DEMAND if name in loaded] == []
