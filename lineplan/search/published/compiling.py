"""The first run on a machine compiles the searches' inner loops. Later runs load them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numba.core.event import install_recorder

from lineplan.models.pool import Pool
from lineplan.search.published.estimate import Choice, Estimator

FIRST_RUN = (
    "This first run spent some seconds compiling. Later runs need not, and may find better plans "
    "and bounds in the same time."
)


@contextmanager
def watching_the_compiler() -> Iterator[Callable[[], bool]]:
    """Yields a test of whether any thread has begun to compile since."""
    with install_recorder("numba:compile") as recorder:
        yield lambda: bool(recorder.buffer)


def ready_the_annealer(pool: Pool) -> None:
    """Route one rider on one line, which takes all of the annealer's compiled code."""
    line, riders = pool.candidates[0], np.zeros_like(pool.riders)
    riders[line.stops[0], line.stops[1]] = 1
    Estimator(replace(pool, candidates=(line,), riders=riders)).routing((Choice(1),), 1.0)
