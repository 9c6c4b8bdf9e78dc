"""What is said of a goal's answer, the same on a terminal and in the app."""

from lineplan.core.goal import GoalAnswer, GoalPlan
from lineplan.core.problem import Problem
from lineplan.core.result import TOLERANCE
from lineplan.core.wording import with_basis


def saving_text(saving_share: float, against: str) -> str:
    return f"{abs(saving_share):.1%} {'less' if saving_share >= 0 else 'more'} {against}"


def plan_summary(found: GoalPlan, against: str) -> str:
    worst = f"worst trip +{found.worst_extra_min:.1f} min"
    return f"{saving_text(found.saving_share, against)}, {worst}"


def answer_text(answer: GoalAnswer, problem: Problem) -> str:
    goal, plan, stretched = answer.goal, answer.plan, answer.stretched
    basis = problem.demand.basis

    def riders(count: float) -> str:
        return with_basis(f"{count:,.{int(count < 10)}f} riders an hour", basis)

    summary = plan_summary(plan, goal.against)
    nearest = f"No plan was found with {goal}. The nearest has {summary}."
    sentences = [f"Goal met: {summary}." if answer.met else nearest]
    if plan.riders_over_limit:
        over = riders(plan.riders_over_limit)
        sentences.append(f"Your edits or operating limits alone take {over} over the limit.")
    if plan.stranded_riders:
        sentences.append(f"{riders(plan.stranded_riders)} can no longer travel.")
    if stretched:
        sentences.append(
            f"Saving {stretched.saving_share:.1%} takes {riders(stretched.riders_over_limit)} over "
            f"the limit, and makes the worst trip {stretched.worst_extra_min:.1f} min longer."
        )
    elif not answer.saves_enough:
        sentences.append("To save more, unlock routes or loosen a guard under the settings.")
    step_min = _least_step_min(problem)
    if not answer.saves_enough and goal.extra_min is not None and step_min > goal.extra_min:
        sentences.append(
            f"The smallest step to a longer headway adds {round(step_min, 1):g} perceived min to "
            "a wait. Allow that much, or put finer headways into the settings."
        )
    return " ".join(sentences)


def _least_step_min(problem: Problem) -> float:
    """What the next longer headway adds to a wait, on the route where that is least; else 0."""
    settings = problem.settings
    steps_min = [
        longer - 60 / route.frequency
        for route in problem.network.routes
        if route.frequency and route.id not in settings.locked_routes
        for longer in [60 / frequency for frequency in route.frequencies] or settings.headways_min
        if 60 / route.frequency + TOLERANCE < longer <= settings.max_headway_min
    ]
    return min(steps_min, default=0.0) * settings.wait_share * settings.wait_weight
