import subprocess
import sys

import lineplan
from lineplan.assignment import flows, prices
from lineplan.assignment.assigner import compile_loading
from lineplan.evaluation.city import CityEvaluator

# Each takes a tenth of a second or more to load, and most commands need none of them.
ON_DEMAND = ["geopandas", "openpyxl", "osmnx", "plotly", "scipy.stats", "streamlit"]


def test_a_command_starts_without_the_libraries_of_other_commands():
    code = "import sys, lineplan.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lineplan.models.registry" in loaded
    assert [name for name in ON_DEMAND if name in loaded] == []


def test_the_warm_up_compiles_the_very_kernels_that_a_search_calls():
    compile_loading()
    evaluator = CityEvaluator(lineplan.load("example"))
    lines = [scored.line for scored in evaluator.today.lines]
    evaluator.evaluate(lines, probes=evaluator.calls(lines[:1]))
    kernels = flows.carry_riders, prices.price_groups, prices.price_probes
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]
