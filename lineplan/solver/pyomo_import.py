"""Import Pyomo without the parts of SciPy that it loads only to have them at hand.

They are a quarter of lineplan's start-up. SciPy loads them by itself if anything asks for them.
"""

import importlib
import sys
from types import ModuleType

UNUSED = ("scipy.stats", "scipy.integrate")


def import_pyomo() -> None:
    importlib.import_module("scipy")  # else Pyomo would wait for it, and load them then
    stand_ins = {name: ModuleType(name) for name in UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]
