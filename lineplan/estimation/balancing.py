"""Iterative proportional fitting."""

import numpy as np

from lineplan.evaluation.strategies.graph import Floats

MOST_ROUNDS = 100
TOLERANCE = 1e-6


def balanced(seed: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """`a[i] seed[i, j] b[j]` with these sums. The columns' total is scaled to that of the rows.

    Where the seed's zeros allow no such matrix, the rows hold and the columns come close.
    """
    column_sums = column_sums * ratio(row_sums.sum(), column_sums.sum())
    columns = (column_sums > 0).astype(float)
    rows = ratio(row_sums, seed @ columns)
    for _ in range(MOST_ROUNDS):
        arriving = rows @ seed
        if np.abs(arriving * columns - column_sums).sum() <= TOLERANCE * row_sums.sum():
            break
        columns = ratio(column_sums, arriving)
        # Sums that cannot be met would drive the factors apart without end.
        columns = np.maximum(ratio(columns, columns.max()), 1e-30) * (columns > 0)
        rows = ratio(row_sums, seed @ columns)
    return rows[:, None] * seed * columns


def ratio(above: Floats | float, below: Floats | float, otherwise: float = 0.0) -> Floats:
    result = np.full(np.broadcast(above, below).shape, otherwise, dtype=float)
    return np.divide(above, below, out=result, where=np.greater(below, 0))
