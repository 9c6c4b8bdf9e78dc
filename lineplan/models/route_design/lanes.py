"""Operations on 64 cells of two rows at once, which LLVM maps to any processor's vectors.

Rows are short, so a loop that the compiler vectorises spends most of its time starting and ending.
The matrices hold int16, and their rows are a whole number of `LANES` long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from lineplan.core.compiled import compiled

LANES = 64
_CELL = ir.IntType(16)
_VECTOR = ir.VectorType(_CELL, LANES)
Lowered = tuple[Any, Callable[..., Any]]

# No kernel here allocates, and counting references to arrays would take longer than the work.
kernel = compiled(_nrt=False, error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. numba would compile it again for each constant and width of integer."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    part = compiled(_nrt=False, error_model="numpy", **options)(function)
    template = part.get_call_template
    part.get_call_template = lambda arguments, keywords: template(
        tuple(types.int64 if isinstance(kind, types.Integer) else kind for kind in arguments),
        keywords,
    )
    return part


def lane_matrix(rows: int, columns: int, value: int) -> NDArray[np.int16]:
    """Filled with `value`, padded to whole lanes, and starting on a cache line."""
    width = -(-columns // LANES) * LANES
    cells = np.full(rows * width + LANES, value, np.int16)
    start = -cells.ctypes.data % 64 // cells.itemsize
    return cells[start : start + rows * width].reshape(rows, width)


@intrinsic
def least_sum(_: Any, matrix: Any, first: Any, second: Any, column: Any) -> Lowered:
    """The least of `matrix[first] + matrix[second]`, from `column` on. No cell is negative."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _least(builder, builder.add(*_rows(context, builder, signature, values)))

    return types.int64(matrix, types.intp, types.intp, types.intp), lower


@intrinsic
def least_gap(_: Any, matrix: Any, first: Any, second: Any, column: Any) -> Lowered:
    """The least distance between two cells of which neither is negative, or else 65,535."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _rows(context, builder, signature, values)
        gap = builder.select(builder.icmp_signed(">", a, b), builder.sub(a, b), builder.sub(b, a))
        absent = builder.ashr(builder.or_(a, b), _VECTOR([15] * LANES))
        return _least(builder, builder.or_(gap, absent))

    return types.int64(matrix, types.intp, types.intp, types.intp), lower


@intrinsic
def nearer_by(_: Any, matrix: Any, first: Any, second: Any, column: Any, lead: Any) -> Lowered:
    """A bit for each cell where `matrix[first] + lead <= matrix[second]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _rows(context, builder, signature, values)
        one = builder.insert_element(_VECTOR(None), builder.trunc(values[4], _CELL), _CELL(0))
        leads = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
        is_nearer = builder.icmp_unsigned("<=", builder.add(a, leads), b)
        return builder.bitcast(is_nearer, ir.IntType(LANES))

    return types.int64(matrix, types.intp, types.intp, types.intp, types.int64), lower


def _rows(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    starts = (
        cgutils.get_item_pointer(context, builder, kind, matrix, [row, values[3]])
        for row in values[1:3]
    )
    return [builder.load(builder.bitcast(at, _VECTOR.as_pointer()), align=2) for at in starts]


def _least(builder: Any, vector: Any) -> Any:
    kind, name = ir.FunctionType(_CELL, [_VECTOR]), f"llvm.vector.reduce.umin.v{LANES}i16"
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.zext(builder.call(reduce, [vector]), ir.IntType(64))
