"""The one place that calls HiGHS."""

from lineplan.solver.pyomo_import import import_pyomo

import_pyomo()
