"""One assignment's sensitivities, gathered by route."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lineplan.evaluation.city import Evaluation
from lineplan.evaluation.strategies.graph import Floats
from lineplan.evaluation.strategies.sensitivity import BOARDING_LOSS_MIN, GAIN_MIN, SATURATION
from lineplan.search.city.levers import Levers


@dataclass
class Reading:
    """A route's local or its express, per hour. Arrays follow `Levers.stops`."""

    movements: Floats  # boardings and alightings
    loss_min: Floats  # to the stop's own riders if it were skipped
    saved_min: Floats  # by the riders passing through
    saved_kwh: Floats
    # These two are by direction.
    load_share: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    gain_min: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    saturation: float = 0.0

    @cached_property
    def peak_load_share(self) -> float:
        return max(self.load_share.values())

    @cached_property
    def total_gain_min(self) -> float:
        return sum(self.gain_min.values())

    @cached_property
    def dependence(self) -> float:
        """The share of its riders' useful departures that this service provides."""
        return self.saturation / self.total_gain_min if self.total_gain_min > 0 else 1.0


# By route id, and whether it is the express.
Readings = dict[tuple[str, bool], Reading]


def read(evaluation: Evaluation, levers_by_route: dict[str, Levers]) -> Readings:
    prices = evaluation.assignment.prices
    assert prices is not None
    loss_min = prices.per_call[BOARDING_LOSS_MIN] + prices.alighting_loss_min
    readings: Readings = {}
    first = 0
    for score in evaluation.score.lines:
        if score.line.base not in levers_by_route:
            break  # the lines of routes that the search must leave alone come last
        line, levers = score.line, levers_by_route[score.line.base]
        key = (line.base, line.service == "express")
        if key not in readings:
            readings[key] = Reading(*np.zeros((4, len(levers.stops))))
        reading = readings[key]
        pattern = line.pattern_in(levers.evaluator.problem.network)
        fullest = max(reading.load_share[pattern.direction], score.peak_load_share)
        reading.load_share[pattern.direction] = fullest

        for way, trip in enumerate(levers.evaluator.book.trips(line)):
            calls = slice(first, first + len(trip.positions))
            first = calls.stop
            travel_order = slice(None, None, -1 if way else 1)
            slots = levers.slots[pattern.id][travel_order]
            alightings = score.alightings[way, travel_order]
            through = -alightings
            through[1:] += score.loads[way, travel_order]
            profile = trip.profile
            saved_kwh = line.frequency * profile.skip_kwh + through * profile.skip_kwh_per_rider

            np.add.at(reading.movements, slots, score.boardings[way, travel_order] + alightings)
            np.add.at(reading.loss_min, slots[trip.positions], loss_min[calls])
            np.add.at(reading.saved_min, slots, through * profile.skip_min)
            np.add.at(reading.saved_kwh, slots, saved_kwh)
            reading.gain_min[pattern.direction] += float(prices.per_call[GAIN_MIN, calls].sum())
            reading.saturation += float(prices.per_call[SATURATION, calls].sum())
    return readings
