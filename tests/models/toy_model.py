"""A whole model in one file: every route's departures are scaled by one factor."""

from dataclasses import replace

from lineplan.core.plan import todays_plan
from lineplan.core.result import Front, Progress, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.optimize.model import Model

FACTORS = (1.0, 1.25, 1.5)


def scaled_plans(problem, task):
    evaluator, today = CityEvaluator(problem), todays_plan(problem.network, problem.settings, "toy")
    for done, factor in enumerate(FACTORS, 1):
        plan = replace(today, lines=tuple(line.at(factor * line.frequency) for line in today.lines))
        result = Result("feasible", plan, evaluator.score(plan))
        task.on_progress(Progress(done / len(FACTORS), "Scaling", result))
        yield result


def solve(problem, bounds, task):
    within = [result for result in scaled_plans(problem, task) if bounds.admit(result.score)]
    return within[-1] if within else Result("no_plan", message="Raise the bound.")


def front(problem, against, task):
    plans = tuple(scaled_plans(problem, task))
    return Front(against, plans[0].score, plans, task.elapsed_s)


TOY = Model(
    name="toy",
    title="Scale everything",
    when_to_use="Runs more of today's service.",
    methods={"scale": "Tries three factors."},
    evaluator=CityEvaluator,
    solve=solve,
    front=front,
)
