"""The minimal-cost model, as the registry lists it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lineplan.core.messages import InputError, listing
from lineplan.core.plan import plan_for
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Progress, Result
from lineplan.core.validation import MOST_DEPARTURES_AN_HOUR
from lineplan.models.linking import with_links
from lineplan.models.min_cost.carrying import busiest_link_trips
from lineplan.models.min_cost.evaluator import MinCostEvaluator, is_too_large
from lineplan.models.min_cost.instance import Instance, read_instance
from lineplan.models.min_cost.plans import MODEL
from lineplan.models.min_cost.search import Incumbent, Methods, Scorer, check_integrated_size
from lineplan.optimize.model import Model, Task
from lineplan.solver.highs import reaches

METHODS: dict[str, tuple[Callable[[Methods], Incumbent], str]] = {
    "best": (Methods.best, "Runs the cheap methods first: the best plan, with the best bound."),
    "fastest": (Methods.fastest, "Among the cheapest plans, the one with the least travel time."),
    "load": (Methods.load, "Model 1: a quick lower bound on the cost of any plan, and no plan."),
    "load-upper": (Methods.load_upper, "Model 1*: a plan in which every line is one link long."),
    "single-line": (Methods.single_line, "Model 1's load, run as one long circular line."),
    "lines": (Methods.lines, "Model 2: a lower bound that counts turnarounds, and no plan."),
    "line-pure": (Methods.line_pure, "Model 2*: each hourly trip of a line has its own vehicles."),
    "schedule": (Methods.schedule, "Model 2's lines, then the cheapest vehicle routes for them."),
    "integrated": (Methods.best, "Model 3: proves the cheapest plan, on up to about 15 stops."),
}
WITHOUT_PLAN = ("load", "lines")
CONDITION = (
    "The lower bound on cost holds for two-way lines of one vehicle type that serve every stop and "
    "run a whole number of times an hour. Other lines, such as rarer ones, may cost less."
)
POOLED = (
    "In a plan this large, riders who do not fit their quickest lines are spread over all lines on "
    "a link. Everyone is carried, but the travel time may count more transfers than are needed."
)


def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
    """Only cost is minimised. The bounds are checked against what is found."""
    if task.method in WITHOUT_PLAN and set(bounds.limits) - {"cost"}:
        raise InputError(
            f"The method {task.method} gives a cost and no plan, so it cannot keep a bound on "
            "energy or vehicles. Leave the bound out, or use the method best."
        )
    instance = read_instance(problem)
    if task.method == "integrated":
        check_integrated_size(instance)
    if stranded := instance.stranded():
        return _stranded(problem, stranded, task)
    if (trips := busiest_link_trips(instance)) > MOST_DEPARTURES_AN_HOUR:
        raise InputError(
            f"With a capacity of {instance.vehicle.capacity:g}, the riders' cheapest paths need "
            f"{trips:,.0f} trips an hour on one link, and the min-cost model copes with "
            f"{MOST_DEPARTURES_AN_HOUR:,}. Raise capacity, or check that riders are per hour."
        )
    scorer = Scorer(MinCostEvaluator(problem), task)
    answer = _answer(problem, instance, task.method, scorer)

    score = scorer.score(answer.plan) if answer.plan else None
    if score and score.violations:
        faults = listing(violation.text for violation in score.violations)
        return _without_plan(answer, task, f"The plan found fails its check: {faults}")
    cost = score.cost if score else answer.relaxed_cost or 0.0
    if bounds.cost is not None and not reaches(answer.bound, bounds.cost):
        text = f"With this method, carrying everyone costs at least {answer.bound:,.6g} an hour."
        return replace(_without_plan(answer, task, text), status="infeasible")
    if score and not bounds.admit(score):
        text = (
            f"The cheapest plan found costs {cost:,.6g} and takes {score.energy_kwh:,.6g} kWh and "
            f"{score.vehicles} vehicles, which breaks a bound. Raise it, or use another model."
        )
        return _without_plan(answer, task, text)
    is_pooled = answer.plan is not None and is_too_large(instance.riders, answer.plan)
    is_proven = reaches(cost, answer.bound)
    return Result(
        "optimal" if is_proven and (answer.is_fastest or task.method != "fastest") else "feasible",
        answer.plan,
        score,
        bound=cost if is_proven else answer.bound,
        gap=0.0 if is_proven else 1 - answer.bound / cost,
        seconds=task.elapsed_s,
        message=f"{answer.message} {POOLED * is_pooled}".strip(),
        relaxed_cost=answer.relaxed_cost,
        proven_within=Bounds(),
    )


def front(problem: Problem, against: Against, task: Task) -> Front:
    """One plan: the cheap end of every front against cost."""
    result, today = solve(problem, Bounds(), task), MIN_COST.today(problem)
    if result.plan is None:
        message = result.message or (
            f"No plan of this model costs less than {result.bound:,.6g} an hour. The method "
            f"{task.method} gives only this bound; for a plan, use the method best."
        )
        return Front(against, today, (), task.elapsed_s, message)
    task.on_progress(Progress(1.0, "Done", result))
    message = "The min-cost model has one plan, the cheapest. For a trade-off, use another model."
    return Front(against, today, (result,), task.elapsed_s, f"{message} {result.message}".strip())


def _answer(problem: Problem, instance: Instance, method: str, scorer: Scorer) -> Incumbent:
    if instance.origins:
        return scorer.run(partial(METHODS[method][0], Methods(problem, instance, scorer)))
    if method in WITHOUT_PLAN:
        return Incumbent(0.0, relaxed_cost=0.0)
    plan = plan_for(problem.network, (), MODEL)
    return Incumbent(0.0, plan, message="Nobody travels.", is_fastest=True)


def _stranded(problem: Problem, trips: list[tuple[str, str]], task: Task) -> Result:
    network = problem.network
    named = listing(
        f"{network.stop_by_id[a].name} to {network.stop_by_id[b].name}" for a, b in trips
    )
    if any((b, a) not in network.link_between for a, b in network.link_between):
        raise InputError(
            f"The min-cost model's lines run both ways, and no two-way links of {network.name} "
            f"lead from {named}. Add the links back, or use a model with one-way lines."
        )
    message = f"No links lead from {named}. Add links, or remove these riders."
    return Result("infeasible", seconds=task.elapsed_s, message=message)


def _without_plan(answer: Incumbent, task: Task, message: str) -> Result:
    return Result("no_plan", bound=answer.bound, seconds=task.elapsed_s, message=message)


MIN_COST = Model(
    MODEL,
    "Least cost (Pätzold, Schiewe and Schöbel)",
    "The cheapest lines and vehicle routes that carry everyone, however long their journeys take. "
    "Shows a lower bound on any budget.",
    {name: text for name, (_, text) in METHODS.items()},
    MinCostEvaluator,
    solve,
    front,
    prepare=with_links,
    caveat=CONDITION,
    draws_lines=True,
    never_skips=True,
    settings=frozenset(("routes", "energy_riders", "capacity")),
)
