"""Expresses that do not run yet: first drafts of their stops, and what riders would gain."""

from dataclasses import dataclass

import numpy as np

from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.strategies.graph import Floats, Run, calls_of
from lineplan.evaluation.strategies.sensitivity import GAIN_MIN, INTERESTED_RIDERS, SATURATION
from lineplan.search.city.levers import Levers
from lineplan.search.city.readings import Readings

# A draft serves this share of the route's stops, the busiest ones. The search refines it.
SERVED_SHARES = (0.12, 0.25, 0.45)


@dataclass(frozen=True)
class Draft:
    skipped: frozenset[str]
    probe_runs: slice
    share: float  # of the route's riders, those whose both stops it serves


class Drafts:
    """Every route's drafts, and the probes through which each assignment prices them."""

    def __init__(self, evaluator: CityEvaluator, all_levers: list[Levers], today: Readings) -> None:
        self.wait_factor_min = evaluator.assigner.wait_factor_min
        self.by_route: dict[str, list[Draft]] = {}
        runs: list[Run] = []
        for levers in all_levers:
            own = self.by_route[levers.route.id] = []
            movements = today[levers.route.id, False].movements
            for skipped in _drafts(levers, movements):
                first = len(runs)
                for line in levers.express_lines(skipped, 1.0):
                    runs += [trip.run for trip in evaluator.book.trips(line)]
                served = movements[[stop not in skipped for stop in levers.stops]].sum()
                share = float(served / max(movements.sum(), 1e-9)) ** 2
                own.append(Draft(skipped, slice(first, len(runs)), share))
        stop_count = len(evaluator.problem.network.stops)
        self.probes = calls_of(runs, [1.0] * len(runs), range(len(runs)), stop_count)

    def saving_min(
        self, draft: Draft, per_probe: Floats, frequency: float, crowding: float, local_min: float
    ) -> float:
        """What the express saves beside a local thinned so that its waits grow by `crowding`.

        The riders who want the express are taken as one crowd at one stop. Their longer wait, at
        most their share of the `local_min` that thinning costs, adds to the express's margin.
        """
        totals = per_probe[:, draft.probe_runs].sum(axis=1)
        if totals[GAIN_MIN] <= 0:
            return 0.0
        combined = totals[GAIN_MIN] / totals[SATURATION]
        longer_wait_min = (
            totals[INTERESTED_RIDERS] * self.wait_factor_min * (crowding - 1) / combined
        )
        margin_min = totals[GAIN_MIN] * combined + min(longer_wait_min, draft.share * local_min)
        return float(margin_min * frequency / (combined / crowding + frequency))


def _drafts(levers: Levers, movements: Floats) -> list[frozenset[str]]:
    if not levers.may_add_express:
        return []
    busiest_first = [levers.stops[slot] for slot in np.argsort(-movements, kind="stable")]
    ranked = [stop for stop in busiest_first if stop in levers.express_skippable]
    served_counts = sorted({int(share * len(ranked)) for share in SERVED_SHARES})
    return [frozenset(ranked[count:]) for count in served_counts]
