"""Energy-aware line planning for public transport.

Only the names in `__all__` are public. They keep working in every later release.
"""

import lineplan.solver  # noqa: F401  first, as it loads Pyomo the quick way
from lineplan.analysis.scheduling import compare, schedule
from lineplan.api import (
    day_energy,
    evaluate,
    front,
    goal,
    load,
    overload,
    read_plan,
    solve,
    to_geojson,
    write_gtfs,
    year,
)
from lineplan.core.messages import InputError
from lineplan.core.plan import Line, Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Front, Result, Score
from lineplan.exports.plan_file import write_plan

__all__ = [
    "Front",
    "InputError",
    "Line",
    "Plan",
    "Problem",
    "Result",
    "Score",
    "compare",
    "day_energy",
    "evaluate",
    "front",
    "goal",
    "load",
    "overload",
    "read_plan",
    "schedule",
    "solve",
    "to_geojson",
    "write_gtfs",
    "write_plan",
    "year",
]
