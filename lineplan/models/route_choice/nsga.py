"""NSGA-II over the choice of lines (section 5.2). Importing pymoo is slow, so import this late."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation

from lineplan.core import Flags
from lineplan.models.route_choice.line_sets import LineSets, Sized
from lineplan.optimize.archive import TRAVEL_TIME

Config.warnings["not_compiled"] = False  # it would go to standard output

SEED = 1
# A local search tries at most this many moves, and fewer where stops x hops is large.
MOST_MOVES, MOVE_WORK = 200, 5e6
# Rounds of mating that may be spent on replacing offspring that the population already has.
MATINGS = 3
MOST_REMEMBERED = 50_000


class Evolution:
    """Minimises travel time and the named figures. The first is the local search's."""

    def __init__(self, sets: LineSets, figures: Sequence[str]) -> None:
        settings, lines = sets.pool.problem.settings, len(sets.pool.candidates)
        self.generation, self.is_stuck = 0, False
        self.objectives = (*figures, TRAVEL_TIME)
        self._sets, self._random = sets, np.random.default_rng(SEED)
        self._sized: dict[bytes, Sized] = {}
        work = len(sets.pool.riders) * len(sets.ways.start)
        self._moves = min(MOST_MOVES, int(MOVE_WORK / work))

        density = self._random.uniform(0.1, 1, (settings.population, 1))
        first = self._random.random((settings.population, lines)) < density
        first[0] = True  # all lines together give the least travel time
        self._algorithm = NSGA2(
            settings.population,
            sampling=first,
            crossover=UniformCrossover(),
            mutation=BitflipMutation(),
            repair=_Improvement(self, settings.local_search_share),
        )
        self._algorithm.mating.n_max_iterations = MATINGS
        self._algorithm.setup(_LineSelection(self, lines), termination=NoTermination(), seed=SEED)

    def advance(self) -> None:
        """One generation. The first is the random start."""
        if len(self._sized) > MOST_REMEMBERED:
            self._sized.clear()
        self._algorithm.next()
        self.generation += 1
        self.is_stuck = self._algorithm.termination.force_termination

    def best(self) -> list[Sized]:
        """The members that no other beats, or else the one that comes closest to the rules."""
        return [self.sized(running) for running in self._algorithm.opt.get("X")]

    def sized(self, running: Flags) -> Sized:
        if (key := running.tobytes()) not in self._sized:
            sized = self._sets.size(running, self._random.permutation(len(running)))
            self._sized[key] = self._sized[sized.running.tobytes()] = sized
        return self._sized[key]

    def improved(self, running: Flags, local_search_share: float) -> Flags:
        """With everyone able to travel and no empty line, and now and then made cheaper."""
        sized = self.sized(running)
        if self._random.random() < local_search_share:
            sized = self._cheapened(sized)
        return sized.running

    def _cheapened(self, sized: Sized) -> Sized:
        """Drop a running line, alone or with one other choice flipped, while that spends less."""
        figure, lines = self.objectives[0], len(sized.frequencies)
        for _ in range(self._moves):
            running = sized.running
            dropped = self._random.choice(np.flatnonzero(running))
            if self._random.random() < 0.7:
                running[self._random.integers(lines)] ^= True
            running[dropped] = False
            other = self.sized(running)
            if (other.shortfall, other.figures[figure]) < (sized.shortfall, sized.figures[figure]):
                sized = other
        return sized


class _LineSelection(Problem):
    def __init__(self, evolution: Evolution, lines: int) -> None:
        objectives = len(evolution.objectives)
        super().__init__(n_var=lines, n_obj=objectives, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
        self._evolution = evolution

    def _evaluate(self, choices: Flags, out: dict[str, Any], *_: Any, **__: Any) -> None:
        members, names = list(map(self._evolution.sized, choices)), self._evolution.objectives
        out["F"] = np.array([[member.figures[name] for name in names] for member in members])
        out["G"] = np.array([[member.shortfall] for member in members])


class _Improvement(Repair):
    def __init__(self, evolution: Evolution, local_search_share: float) -> None:
        super().__init__()
        self._evolution, self._share = evolution, local_search_share

    def _do(self, problem: Problem, choices: Flags, **_: Any) -> Flags:
        return np.array(
            [self._evolution.improved(choice, self._share) for choice in choices.astype(bool)]
        )
