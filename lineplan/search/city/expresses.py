"""Expresses that do not run yet: first drafts of their stops, and what riders would gain."""

from dataclasses import dataclass

import numpy as np

from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.strategies.graph import Floats, calls_of
from lineplan.evaluation.strategies.sensitivity import GAIN_MIN, INTERESTED_RIDERS, SATURATION
from lineplan.search.city.levers import Levers
from lineplan.search.city.readings import Readings

# A draft serves this share of the route's stops, the busiest ones. The search refines it.
SERVED_SHARES = (0.12, 0.25, 0.45)


@dataclass(frozen=True)
class Draft:
    skipped: frozenset[str]
    probe_runs: slice


class Drafts:
    """Every route's drafts, and the probes through which each assignment prices them."""

    def __init__(self, evaluator: CityEvaluator, all_levers: list[Levers], today: Readings) -> None:
        self.wait_factor_min = evaluator.assigner.wait_factor_min
        self.by_route: dict[str, list[Draft]] = {}
        runs = []
        for levers in all_levers:
            own = self.by_route[levers.route.id] = []
            for skipped in _drafts(levers, today[levers.route.id, False].movements):
                first = len(runs)
                for line in levers.express_lines(skipped, 1.0):
                    runs += [trip.run for trip in evaluator.book.trips(line)]
                own.append(Draft(skipped, slice(first, len(runs))))
        stop_count = len(evaluator.problem.network.stops)
        self.probes = calls_of(runs, [1.0] * len(runs), range(len(runs)), stop_count)

    def saving_min(
        self, draft: Draft, per_probe: Floats, frequency: float, local_change: float
    ) -> float:
        """What the express saves once the local has gained `local_change` departures an hour.

        The riders who want the express are taken as one crowd at one stop. A thinner local
        lengthens their wait, which raises the express's margin by as much.
        """
        totals = per_probe[:, draft.probe_runs].sum(axis=1)
        if totals[GAIN_MIN] <= 0:
            return 0.0
        combined = totals[GAIN_MIN] / totals[SATURATION]
        changed = max(combined + local_change, combined / 4)
        longer_wait_min = self.wait_factor_min * (1 / changed - 1 / combined)
        margin_min = totals[GAIN_MIN] * combined + totals[INTERESTED_RIDERS] * longer_wait_min
        return float(max(margin_min, 0) * frequency / (changed + frequency))


def _drafts(levers: Levers, movements: Floats) -> list[frozenset[str]]:
    if not levers.may_add_express:
        return []
    busiest_first = [levers.stops[slot] for slot in np.argsort(-movements, kind="stable")]
    ranked = [stop for stop in busiest_first if stop in levers.express_skippable]
    served_counts = sorted({int(share * len(ranked)) for share in SERVED_SHARES})
    return [frozenset(ranked[count:]) for count in served_counts]
