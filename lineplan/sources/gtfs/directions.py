"""Which way a pattern runs, where the feed does not say."""

from collections.abc import Sequence

import numpy as np

from lineplan.sources.plane import Points, steps_m

# Hops much farther apart than this are on different streets and say little about each other.
_SAME_STREET_M = 200.0


def infer_directions(paths: Sequence[Points], given: Sequence[int | None]) -> list[int]:
    """0 or 1 for each of a route's patterns, from the positions of its stops, busiest first.

    A pattern takes the direction of the one that it runs with most clearly, or the opposite of
    the one it runs against. So branches pair up with their own way back, and loops by their sense.
    """
    directions = {at: direction for at, direction in enumerate(given) if direction is not None}
    directions = directions or {0: 0}
    open_ = [at for at in range(len(paths)) if at not in directions]
    agreement: dict[tuple[int, int], float] = {}
    newly_known = list(directions)
    while open_:
        agreement |= {(a, b): _agreement(paths[a], paths[b]) for a in open_ for b in newly_known}
        at, like = max(
            (pair for pair in agreement if pair[0] in open_), key=lambda pair: abs(agreement[pair])
        )
        directions[at] = directions[like] if agreement[at, like] >= 0 else 1 - directions[like]
        open_.remove(at)
        newly_known = [at]
    return [directions[at] for at in range(len(paths))]


def _agreement(path: Points, other: Points) -> float:
    """From 1 where `path` runs along `other` the same way, to -1 where it runs against it."""
    steps, other_steps = np.diff(path, axis=0), np.diff(other, axis=0)
    other_m = np.maximum(steps_m(other), 1)
    offsets = (path[:-1] + steps / 2)[:, None] - other[:-1]
    share = np.clip((offsets * other_steps).sum(axis=2) / other_m**2, 0, 1)
    apart_m = np.linalg.norm(offsets - share[..., None] * other_steps, axis=2)
    nearest = apart_m.argmin(axis=1)
    forward_m = (steps * other_steps[nearest]).sum(axis=1) / other_m[nearest]
    closeness = 1 / (1 + apart_m.min(axis=1) / _SAME_STREET_M)
    return float((forward_m * closeness).sum() / max(steps_m(path).sum(), 1))
