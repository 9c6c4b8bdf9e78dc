"""numba's compiler, with a disk cache that is never stale and never in the way.

numba renews a cached function only when the function's own file changes, though it compiles in the
functions, constants and named tuples of other files. And it fails for good on a damaged cache.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Use in place of `njit(cache=True)`. Without the GIL, kernels can run in plain threads."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(nogil=True, **options)(function)
        if is_jitted(kernel):  # not with NUMBA_DISABLE_JIT
            with suppress(RuntimeError):  # no folder may be written: compile on every run
                kernel._cache = _Cache(kernel)
        return kernel

    return decorate


class _Cache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def _index_key(self, signature: Any, codegen: Any) -> tuple[object, ...]:
        inputs = [*_inputs(self._kernel, set()), *_field_names(signature)]
        digest = hashlib.sha256(repr(inputs).encode()).hexdigest()
        return *super()._index_key(signature, codegen), digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle, or one that names a class that is gone, raises any
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(signature, result)


def _inputs(value: Any, seen: set[int]) -> Iterator[object]:
    """All that the compiler takes from a value, and from the names that a kernel uses."""
    if is_jitted(value) and id(value) not in seen:
        seen.add(id(value))
        function = value.py_func
        # The code as it was loaded: the file may have changed since.
        codes = list(_codes(function.__code__))
        yield sorted(value.targetoptions.items()), function.__defaults__
        for code in codes:
            constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
            yield code.co_code, code.co_names, constants
        names = sorted({name for code in codes for name in code.co_names})
        used = [function.__globals__.get(name) for name in names]
        # What is reached through a module, as in `graph.LANES`.
        modules = [vars(item) for item in used if isinstance(item, ModuleType)]
        for item in [*used, *(module.get(name) for module in modules for name in names)]:
            yield from _inputs(item, seen)
    elif isinstance(value, _Intrinsic):
        yield Path(inspect.getfile(value._defn)).read_bytes()
    elif isinstance(value, tuple):
        yield [list(_inputs(item, seen)) for item in value]
    elif isinstance(value, Number | str | np.generic | np.ndarray):
        yield np.asarray(value).tolist()
    elif isinstance(value, type):
        yield getattr(value, "_fields", ())


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


def _field_names(types: Any) -> Iterator[tuple[str, ...]]:
    """numba tells named tuples apart by their class, and not by the order of its fields."""
    for kind in getattr(types, "args", types):
        if isinstance(kind, numba.types.BaseTuple):
            yield getattr(kind, "fields", ())
            yield from _field_names(kind)
