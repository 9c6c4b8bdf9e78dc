"""Learn from each assignment how far the predictions are out.

An option's error has two parts: that of its change of headways, and that of its change of stops.
An assignment shows the sum over all changes made, and each part takes its share of that sum by how
uncertain it was (a Kalman filter with no covariances).
"""

import math
from collections.abc import Hashable, Iterator, Sequence

from lineplan.search.city.pricing import Option, State

# Standard errors before any assignment, as measured on single changes in two cities: a share of the
# minutes and energy at stake in new headways, and a share of a mean route's minutes for each stop.
HEADWAY_DOUBT, STOP_DOUBT = 0.04, 0.0012
# What changes do to each other, which no part is to blame for, as a share of their doubts.
INTERACTION = 0.2
# Another plan may meet another error, so a part keeps this share of its first variance.
LASTING_SHARE = 0.05
# The markup is this many times the errors met so far, in standard errors, within these limits.
MARKUP_FACTOR, LEAST_MARKUP, MOST_MARKUP = 4.0, 0.3, 2.0


class Corrections:
    def __init__(self, route_min: float) -> None:
        self.stop_doubt_min = STOP_DOUBT * route_min
        self._learnt: dict[Hashable, tuple[float, float]] = {}  # error, and share of variance left
        self._all_error_min = self._all_doubt_min = 0.0

    @property
    def markup(self) -> float:
        """Standard errors to add to each prediction: the best of many is flattered by its error."""
        bias = self._all_error_min / max(self._all_doubt_min, 1e-9)
        return min(max(MARKUP_FACTOR * bias, LEAST_MARKUP), MOST_MARKUP)

    def applied(self, state: State, option: Option, minutes_per_kwh: float) -> Option:
        """With the errors learnt so far added, and the standard error that remains."""
        route, choice, minutes, energy_kwh, cost, vehicles, _ = option
        variance = 0.0
        for part, doubt_min in self._parts(state, option, minutes_per_kwh):
            own_min, left = self._learnt.get(part, (0.0, 1.0))
            minutes += own_min
            variance += left * doubt_min**2
        return Option(route, choice, minutes, energy_kwh, cost, vehicles, math.sqrt(variance))

    def learn(
        self, state: State, chosen: Sequence[Option], minutes_per_kwh: float, error_min: float
    ) -> None:
        """`error_min` is what the assignment gave beyond the corrected predictions."""
        self._all_error_min += error_min
        self._all_doubt_min += sum(option.doubt_min for option in chosen)
        parts = [
            (part, doubt_min, *self._learnt.get(part, (0.0, 1.0)))
            for option in chosen
            for part, doubt_min in self._parts(state, option, minutes_per_kwh)
        ]
        doubts_min = [doubt_min for _, doubt_min, *_ in parts]
        variance = sum(left * doubt_min**2 for _, doubt_min, _, left in parts)
        variance += (INTERACTION * (sum(doubts_min) - max(doubts_min, default=0))) ** 2
        for part, doubt_min, own_min, left in parts if variance > 0 else []:
            share = left * doubt_min**2 / variance
            self._learnt[part] = own_min + share * error_min, max(left * (1 - share), LASTING_SHARE)

    def _parts(
        self, state: State, option: Option, minutes_per_kwh: float
    ) -> Iterator[tuple[Hashable, float]]:
        route, now, new = option.route, state[option.route], option.choice
        headways = (now.frequency, now.express_frequency, new.frequency, new.express_frequency)
        if headways[:2] != headways[2:]:
            at_stake_min = abs(option.minutes) + minutes_per_kwh * abs(option.energy_kwh)
            # A new express's stops decide who rides it.
            stops = new.skipped if new.express_frequency and not now.express_frequency else None
            yield (route, headways, stops), HEADWAY_DOUBT * at_stake_min
        if now.skipped != new.skipped:
            flips = len(now.skipped ^ new.skipped)
            yield (route, now.skipped, new.skipped), self.stop_doubt_min * math.sqrt(flips)
