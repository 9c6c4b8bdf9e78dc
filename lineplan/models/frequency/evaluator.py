"""Score a plan whose transfers take longer the rarer the line boarded (Bull et al. 2015)."""

import numpy as np

from lineplan.assignment.capacitated import RoutingGraph, route_riders
from lineplan.core import Floats
from lineplan.core.result import Transfers
from lineplan.evaluation.pool import BOARD, DrivenLine, PoolEvaluator, Routed


class FrequencyEvaluator(PoolEvaluator):
    """A transfer takes the penalty and a share of the headway. The first boarding takes nothing."""

    def _route(self, runs: list[DrivenLine]) -> Routed:
        by_hop, changing, unserved = self._flows(runs)
        wait_min = float(changing @ self._waits_min(runs))
        return Routed(by_hop, unserved, wait_min, transfers=self._transfers(runs, changing))

    def _transfers(self, runs: list[DrivenLine], changing: Floats) -> tuple[Transfers, ...]:
        """Table 6 of the paper."""
        boarded = np.array([run.line.frequency for run in runs for _ in run.hops])
        return tuple(
            Transfers(
                frequency,
                tuple(run.line.id for run in runs if run.line.frequency == frequency),
                float(changing[boarded == frequency].sum()),
                self._problem.settings.transfer_penalty_min + self._wait_min(frequency),
            )
            for frequency in sorted({run.line.frequency for run in runs})
        )

    def _wait_min(self, frequency: float) -> float:
        return 60 * self._problem.settings.wait_share / frequency

    def _waits_min(self, runs: list[DrivenLine]) -> Floats:
        return np.array([self._wait_min(run.line.frequency) for run in runs for _ in run.hops])

    def _flows(self, runs: list[DrivenLine]) -> tuple[Floats, Floats, Floats]:
        """The riders of each hop, those of them who changed at its start, and the unserved.

        Each stop gets a second node, which riders start from and cannot return to.
        """
        graph, stops = self._graph(runs), len(self._riders)
        boards, minutes = slice(BOARD, None, 3), graph.minutes.copy()
        minutes[boards] += self._waits_min(runs)
        with_starts = RoutingGraph(
            graph.nodes + stops,
            np.append(graph.tail, graph.nodes + graph.tail[boards]),
            np.append(graph.head, graph.head[boards]),
            np.append(minutes, np.zeros_like(minutes[boards])),
            np.append(graph.capacity, graph.capacity[boards]),
        )
        riders = np.vstack((np.zeros((graph.nodes, stops)), self._riders))
        flow, unserved = route_riders(with_starts, riders)
        by_hop = flow[: len(minutes)].reshape(-1, 3)
        changing = by_hop[:, BOARD].copy()
        by_hop[:, BOARD] += flow[len(minutes) :]
        return by_hop, changing, unserved[graph.nodes :]
