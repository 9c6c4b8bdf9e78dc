"""Approximate LP solutions by the primal-dual hybrid gradient method, with Halpern's anchoring.

It needs no basis, so rows and columns may come and go between calls, and its duals change smoothly.
Both suit column generation on a degenerate LP. Its answers are near, not exact, and prove nothing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lineplan.core import Floats
from lineplan.core.compiled import compiled
from lineplan.solver.program import Matrices

Sparse = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]


@dataclass(frozen=True, eq=False)
class Point:
    """`prices` are above 0 where an upper bound binds."""

    values: Floats
    prices: Floats


def approach(lp: Matrices, start: Point, iterations: int, boldness: float) -> Point:
    """A point nearer to the optimum. With `boldness` 1, prices move as readily as values do."""
    size = abs(lp.matrix)
    row_scale, column_scale = _scale(size.sum(axis=1)), _scale(size.sum(axis=0))
    scaled = lp.matrix.copy()
    scaled.data *= np.repeat(row_scale, np.diff(scaled.indptr)) * column_scale[scaled.indices]
    costs, x0, y0 = lp.costs * column_scale, start.values / column_scale, start.prices / row_scale
    prices, values = (float(np.linalg.norm(part)) for part in (y0 if y0.any() else costs, x0))
    weight = boldness * (prices or 1.0) / (values or 1.0)
    rows = (lp.row_lower * row_scale, lp.row_upper * row_scale)
    columns = (lp.lower / column_scale, lp.upper / column_scale)
    by_row, by_column = _arrays(scaled), _arrays(scaled.T.tocsr())
    x, y = _iterate(by_row, by_column, costs, rows, columns, x0, y0, weight, iterations)
    return Point(x * column_scale, y * row_scale)


def _arrays(matrix: csr_array) -> Sparse:
    """Unsigned indices spare the compiled loops a test for negative ones."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


def _scale(sums: Floats) -> Floats:
    """Pock and Chambolle's scaling, after which the matrix has a norm of at most 1."""
    return np.asarray(np.where(sums > 0, sums, 1) ** -0.5)


@compiled()
def _iterate(
    by_row: Sparse,
    by_column: Sparse,
    costs: Floats,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    x0: Floats,
    y0: Floats,
    weight: float,
    iterations: int,
) -> tuple[Floats, Floats]:
    """Each step is reflected, and then drawn towards the start by a share that falls as 1/k."""
    x, y, next_x, next_y, reflected = x0.copy(), y0.copy(), x0.copy(), y0.copy(), x0.copy()
    primal_step, dual_step = 0.99 / weight, 0.99 * weight
    for k in range(iterations):
        anchor = 1 / (k + 2)
        first, index, entry = by_column
        for j in range(len(x)):
            slope = costs[j]
            for at in range(first[j], first[j + 1]):
                slope += entry[at] * y[index[at]]
            next_x[j] = min(max(x[j] - primal_step * slope, columns[0][j]), columns[1][j])
            reflected[j] = 2 * next_x[j] - x[j]
            x[j] = reflected[j] + anchor * (x0[j] - reflected[j])
        first, index, entry = by_row
        for i in range(len(y)):
            level = y[i] * (1 / dual_step)
            for at in range(first[i], first[i + 1]):
                level += entry[at] * reflected[index[at]]
            next_y[i] = dual_step * (level - min(max(level, rows[0][i]), rows[1][i]))
            y[i] = (1 - anchor) * (2 * next_y[i] - y[i]) + anchor * y0[i]
    return next_x, next_y
