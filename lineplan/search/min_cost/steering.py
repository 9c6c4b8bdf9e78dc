"""A cheap load for a large network: anneal the link lengths that riders' shortest paths follow."""

import math

import numpy as np

from lineplan.models.min_cost.instance import PERIOD_MIN, Floats, Instance, Ints
from lineplan.search.min_cost.carrying import whole_trips
from lineplan.search.min_cost.trees import Trees
from lineplan.search.published.clock import Clock

STEPS_PER_LINK = 40
# Share of the price that follows the riders rather than whole trips, so that no move is flat.
SMOOTH = 0.15
# The first temperature, as a share of the median link's cost.
WARMTH = 1.0


def steered_lengths(instance: Instance, clock: Clock, with_ends: bool) -> Floats:
    """Arc lengths under which the riders' shortest paths need few trips, and perhaps few lines."""
    trees, random = Trees(instance), np.random.default_rng(0)
    cost = instance.link_cost + 1e-3 * (instance.link_cost.mean() or 1.0)
    closing = 10 * cost.sum()  # a closed link is still used where there is no other way

    def load_of(lengths: Floats) -> Floats:
        return np.asarray(trees.total(np.tile(lengths, 2)).reshape(2, -1).max(axis=0))

    turning_h = with_ends * 2 * instance.turning_min / PERIOD_MIN
    line_cost = turning_h * instance.vehicle.cost_per_vehicle_hour

    def whole_price(trips: Ints) -> float:
        return float(cost @ trips) + (line_cost and line_cost * instance.fewest_lines(trips))

    def price(load: Floats) -> float:
        return (1 - SMOOTH) * whole_price(whole_trips(load)) + SMOOTH * float(cost @ load)

    lengths, load = cost.copy(), load_of(cost)
    best, best_lengths = whole_trips(load), lengths
    movable = [link for link in instance.links if link not in instance.bridges]
    steps, seconds = STEPS_PER_LINK * len(movable), clock.left_s()
    for step in range(steps):
        if clock.is_over():
            break
        done = max(step / steps, 1 - clock.left_s() / seconds if seconds < math.inf else 0)
        link, tried, kind = random.choice(movable), lengths.copy(), random.random()
        closed = np.flatnonzero(lengths >= closing)
        if kind < 0.35:
            tried[link] = cost[link] + closing * (lengths[link] < closing)
        elif kind < 0.7 and len(closed):  # move a gap to a link near it, where few riders are left
            gap = random.choice(closed)
            near = _stroll(instance, int(gap), random)
            tried[gap], tried[near] = cost[gap], cost[near] + closing
        else:
            tried[link] = max(lengths[link] + 2 * cost.mean() * random.normal(), 0.1 * cost[link])
        new = load_of(tried)
        warmth = WARMTH * float(np.median(cost)) * (1 - done) ** 2
        if price(new) <= price(load) + warmth * random.exponential():
            lengths, load = tried, new
            if whole_price(whole_trips(load)) < whole_price(best):
                best, best_lengths = whole_trips(load), lengths
    return np.tile(best_lengths, 2)


def _stroll(instance: Instance, link: int, random: np.random.Generator) -> int:
    """The link reached by a few steps that never turn back."""
    before, stop = random.permutation(instance.ends[link]).tolist()
    for _ in range(random.geometric(0.3)):
        if onward := [other for other in instance.link_at[stop] if other != before]:
            before, stop = stop, onward[random.integers(len(onward))]
    return instance.link_at[before][stop]
