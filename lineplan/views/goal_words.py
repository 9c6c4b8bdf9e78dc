"""What is said of a goal's answer, the same on a terminal and in the app."""

from lineplan.core.demand import Basis
from lineplan.search.city.goal import GoalAnswer, GoalPlan
from lineplan.views.words import with_basis


def saving_text(saving_share: float, against: str) -> str:
    return f"{abs(saving_share):.1%} {'less' if saving_share >= 0 else 'more'} {against}"


def plan_summary(found: GoalPlan, against: str) -> str:
    worst = f"worst trip +{found.worst_extra_min:.1f} min"
    return f"{saving_text(found.saving_share, against)}, {worst}"


def answer_text(answer: GoalAnswer, basis: Basis) -> str:
    goal, plan, stretched = answer.goal, answer.plan, answer.stretched
    if answer.met:
        return f"Goal met: {plan_summary(plan, goal.against)}."
    text = f"No plan was found with {goal}. The nearest has {plan_summary(plan, goal.against)}."
    if plan.riders_over_limit:
        text += " Your edits alone take some trips over the limit."
    if stretched:
        riders = with_basis(f"{stretched.riders_over_limit:,.0f} riders an hour", basis)
        text += (
            f" Saving {stretched.saving_share:.1%} takes {riders} over the limit, and makes the "
            f"worst trip {stretched.worst_extra_min:.1f} min longer."
        )
    else:
        text += " To save more, unlock routes or loosen a guard such as the longest headway."
    return text
