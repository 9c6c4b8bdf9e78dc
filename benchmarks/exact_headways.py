"""The headway search beside the exact MIP, on small random cities under a budget.

python -m benchmarks.exact_headways [--seconds 30] [--seeds 1 2 3]

The MIP is the optimal-strategies LP with a binary per route and headway, which says that the route
runs at least that often. Each step up the menu is a boarding arc with the added frequency. There is
no capacity and no load-dependent energy, so vehicles never fill and the bound is on cost.
"""

import argparse
import math
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
)

import lineplan
from benchmarks.common import compile_kernels, print_table
from lineplan.assignment.graph import Walks
from lineplan.core.deadline import Deadline
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.solver.highs import Outcome, minimise
from tests.networks import random_city

HEADWAYS_MIN = [7.5, 10, 15, 20, 30]
BUDGET_SHARES = (0.8, 1.0, 1.2)

Arc = tuple[object, object, float]  # tail, head, perceived minutes


class Step(NamedTuple):
    frequency: float
    added: float
    cost: float
    taken: Any  # its binary


def small_city(seed: int, stops: int = 12, routes: int = 6) -> lineplan.Problem:
    # The MIP's waits are linear in the headway, as the model's are if they count like riding.
    plain = {"wait_weight": 1, "capacity": 10_000, "change_price_min": 0, "max_cut_share": 1}
    problem = random_city(seed, stops, routes, headways_min=HEADWAYS_MIN, **plain)
    # Riders who cannot travel today are no part of the objective.
    riders = problem.demand.riders.copy()
    riders.flat[CityEvaluator(problem).evaluate(_lines(problem)).assignment.unserved] = 0
    return replace(problem, demand=replace(problem.demand, riders=riders))


def exact(problem: lineplan.Problem, budget: float, seconds: float) -> Outcome:
    evaluator, m = CityEvaluator(problem), ConcreteModel()
    menu = [60 / headway for headway in problem.settings.headways_min]
    steps, spending = [], 0
    m.taken, m.rules = VarList(domain=Binary), ConstraintList()
    for line in _lines(problem):
        steps.append([])
        last = Step(0.0, 0.0, 0.0, 1)
        for frequency in sorted({line.frequency, *menu}):
            cost = evaluator.evaluate([replace(line, frequency=frequency)]).score.cost
            step = Step(frequency, frequency - last.frequency, cost, m.taken.add())
            m.rules.add(step.taken <= last.taken if last.frequency else step.taken == 1)
            spending += (cost - last.cost) * step.taken
            steps[-1].append(last := step)
    m.rules.add(spending <= budget)

    arcs, boarding = _arcs(evaluator, steps)
    riders, ends = problem.demand.riders, range(len(problem.demand.zones))
    m.flow = Var(ends, range(len(arcs)), domain=NonNegativeReals)
    m.wait = Var(ends, range(len(problem.network.stops)), domain=NonNegativeReals)
    for end in ends:
        leaving, total = defaultdict(int), riders[:, end].sum()
        for number, (tail, head, _) in enumerate(arcs):
            leaving[tail] += m.flow[end, number]
            leaving[head] -= m.flow[end, number]
        supply = {("origin", zone): riders[zone, end] for zone in ends}
        supply["destination", end] = -total
        for node, flow in leaving.items():
            m.rules.add(flow == supply.get(node, 0))
        for arc, stop, step in boarding:
            m.rules.add(m.flow[end, arc] <= step.added * m.wait[end, stop])
            # Riders who take a line spread over all its departures.
            m.rules.add(m.flow[end, arc] <= total * step.added / step.frequency * step.taken)
    moving_min = sum(arcs[arc][2] * m.flow[end, arc] for end, arc in m.flow)
    waiting_min = evaluator.assigner.wait.factor_min * sum(m.wait.values())
    m.travel_time = Objective(expr=moving_min + waiting_min)
    return minimise(m, Deadline.lasting(seconds))


def _lines(problem: lineplan.Problem) -> tuple[lineplan.Line, ...]:
    return todays_plan(problem.network, problem.settings).lines


def _arcs(evaluator: CityEvaluator, steps: list[list[Step]]) -> tuple[list[Arc], list]:
    """All arcs, and the number, stop and step of each boarding arc."""
    access, transfer, direct, _ = evaluator.assigner.walking
    penalty_min = evaluator.assigner.penalty_min
    arcs: list[Arc] = []
    for zone, stop, minutes in _walks(access):
        arcs.append((("origin", zone), ("waiting", stop), minutes))
        arcs.append((("alighted", stop), ("destination", zone), minutes))
    arcs += [(("origin", a), ("destination", b), minutes) for a, b, minutes in _walks(direct)]
    arcs += [
        (("alighted", a), ("waiting", b), penalty_min + walk_min)
        for a, b, walk_min in _walks(transfer)
    ]

    calls, boarding = evaluator.calls(_lines(evaluator.problem)), []
    for call, stop in enumerate(calls.stop.tolist()):
        if call + 1 in calls.run_start:
            continue
        arcs.append((call, ("alighted", int(calls.stop[call + 1])), float(calls.minutes[call])))
        if call + 2 not in calls.run_start:
            arcs.append((call, call + 1, float(calls.minutes[call])))
        for step in steps[calls.group[call]]:
            boarding.append((len(arcs), stop, step))
            arcs.append((("waiting", stop), call, 0.0))
    return arcs, boarding


def _walks(walks: Walks) -> list[tuple[int, int, float]]:
    return [
        (start, int(walks.to[at]), float(walks.minutes[at]))
        for start in range(len(walks.start) - 1)
        for at in range(walks.start[start], walks.start[start + 1])
    ]


def row(seed: int, share: float, seconds: float) -> list[object]:
    problem = small_city(seed)
    budget = share * lineplan.evaluate(problem).cost
    found = lineplan.solve(problem, method="headways", max_cost=budget)
    started_s = time.monotonic()
    outcome = exact(problem, budget, seconds)
    best, ours = outcome.objective or math.inf, found.score.travel_time_min
    return [
        seed,
        f"{share:.0%}",
        f"{ours:,.1f}",
        f"{found.seconds:.1f}",
        f"{best:,.1f} ({outcome.status})",
        f"{time.monotonic() - started_s:.1f}",
        f"{max(ours / outcome.bound - 1, 0):.2%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3])
    given = parser.parse_args()
    compile_kernels()
    head = ["Seed", "Budget", "Search, rider-minutes", "Seconds", "MIP, rider-minutes", "Seconds"]
    rows = (row(seed, share, given.seconds) for seed in given.seeds for share in BUDGET_SHARES)
    print_table([*head, "Search above the MIP's bound"], rows)


if __name__ == "__main__":
    main()
