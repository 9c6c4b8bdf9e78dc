"""The one place that calls HiGHS, and that guards Pyomo against threads."""

import importlib
import sys
from types import ModuleType


def _import_pyomo() -> None:
    """Without the parts of SciPy that it loads only to have them at hand.

    They are a quarter of lineplan's start-up. SciPy loads them by itself if anything asks for them.
    """
    importlib.import_module("scipy")  # else Pyomo would wait for it, and load them then
    unused = ("scipy.stats", "scipy.integrate")
    stand_ins = {name: ModuleType(name) for name in unused if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]


_import_pyomo()
