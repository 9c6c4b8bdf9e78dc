"""What is said of a plan in sentences, the same in the app, the report and on a terminal."""

from collections import Counter
from collections.abc import Iterator, Mapping

from lineplan.analysis.assessment import Assessment
from lineplan.analysis.changes import ChangeList
from lineplan.analysis.impact import CAR_KM_PER_RIDER_KM, FREQUENCY_ELASTICITY
from lineplan.analysis.overload import Overload
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.assignment.assigner import wait_rule
from lineplan.core.demand import Fit
from lineplan.core.diff import MAJOR_CHANGE
from lineplan.core.figures import Figures
from lineplan.core.goal import GoalAnswer, GoalPlan
from lineplan.core.messages import listing
from lineplan.core.network import Network
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import TOLERANCE
from lineplan.core.schedule import Schedules, count_vehicles
from lineplan.core.wording import (
    DEMAND_LABELS,
    breaches_text,
    counted,
    line_name,
    riders_text,
    signed,
    with_basis,
)

ALL_FIT = "All riders fit when each takes their own best route."
NO_REMEDY = "No frequencies were found at which all riders fit."
FIRST_NAMED = 5
RIDERS_ESTIMATE = (
    "Riders won or lost are an estimate from studies elsewhere: 1% more service wins "
    f"{FREQUENCY_ELASTICITY.low:g}% to {FREQUENCY_ELASTICITY.high:g}% more riders, and a "
    f"rider's km replaces {CAR_KM_PER_RIDER_KM:g} km by car. Other figures are at today's riders."
)
UNEVEN = "The timetable follows from the vehicles, so headways may be uneven."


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
        sentences.append(answer.remedy or "To save more, allow trips to grow by more.")
    step_min = _least_step_min(problem)
    if not answer.saves_enough and goal.extra_min is not None and step_min > goal.extra_min:
        sentences.append(
            f"The smallest step to a longer headway adds {round(step_min, 1):g} perceived min to "
            "a wait. Allow that much, or put finer headways into the settings."
        )
    return " ".join(sentences)


def _least_step_min(problem: Problem) -> float:
    """What the next longer headway adds to a wait, on the route where that is least; else 0."""
    settings, wait_min = problem.settings, wait_rule(problem.settings).first_wait_min
    steps_min = [
        wait_min(60 / longer) - wait_min(route.frequency)
        for route in problem.network.routes
        if route.frequency and route.id not in settings.locked_routes
        for longer in [60 / frequency for frequency in route.frequencies] or settings.headways_min
        if 60 / route.frequency + TOLERANCE < longer <= settings.max_headway_min
    ]
    return min(steps_min, default=0.0)


def findings(assessment: Assessment) -> Iterator[str]:
    """The saving, and beside it all that it costs."""
    score, today, changes = assessment.score, assessment.today, assessment.changes
    if today is None or changes is None:
        return
    if not changes.routes:
        yield "This plan is today's service."
        return
    yield f"Against today, this plan {_outcome(changes.total, changes.before)}."
    added = score.vehicles - today.vehicles
    fleet = f"{abs(added):,} {'more' if added > 0 else 'fewer'} than" if added else "as many as"
    money = _amount(score.cost - today.cost, today.cost, "money")
    yield f"It takes {money} and {counted(score.vehicles, 'vehicle')}, {fleet} today."
    if (days := assessment.energy_days) and days[1]:
        now, was = days[0].bill.total.energy_kwh, days[1].bill.total.energy_kwh
        whole_day = _amount(now - was, was, "energy")
        yield f"The whole day, with layovers and empty runs, then takes {whole_day}."
    major = sum(change.major for change in changes.routes)
    closed = sum(loss.loss == "all service" for loss in assessment.losses)
    when = " in these hours" * bool(assessment.problem.network.period)
    yield (
        f"It changes {counted(len(changes.routes), 'route')}, {major or 'none'} in a major way, "
        f"and closes {counted(closed, 'stop') if closed else 'no stop'}{when}."
    )
    if kinds := Counter(change.kind.lower() for change in changes.routes if change.reshaping):
        counts = (f"{kind} ({count})" for kind, count in kinds.most_common())
        yield f"Its route changes, by the routes affected: {', '.join(counts)}."
    if found := assessment.outcomes:
        better, worse = (
            side.noticing_riders / max(today.riders, 1e-9) for side in (found.winners, found.losers)
        )
        yield (
            f"{better:.0%} of trips get shorter and {worse:.0%} longer by {NOTICED_MIN:g} min or "
            f"more. The worst grows by {found.losers.extreme_min:.1f} perceived minutes."
        )


def first_few(changes: ChangeList) -> str:
    count = min(FIRST_NAMED, len(changes.changes) // 2, len(changes.first_few))
    if count < 2:
        return ""
    outcome = _outcome(changes.first_few[count - 1], changes.before)
    first = f"the first {count} of its {len(changes.changes)} changes"
    if (share := changes.gain_share(changes.first_few[count - 1])) is None:
        return f"With only {first}, the plan {outcome}."
    return f"Of the plan's gain, {first} bring {share:.0%}. With only those, it {outcome}."


def _outcome(effect: Figures, before: Figures) -> str:
    energy = _amount(effect.energy_kwh, before.energy_kwh, "energy")
    if effect.strands:
        riders = riders_text(effect.unserved_riders)
        return f"uses {energy}, and leaves {riders} more riders an hour with no way to travel"
    time = _amount(effect.travel_time_min, before.travel_time_min, "perceived time")
    return f"uses {energy}, and riders spend {time}"


def _amount(added: float, before: float, thing: str) -> str:
    share = round(added / before, 3) if before else 0.0
    if not share:
        return f"the same {thing}"
    return f"{abs(share):.1%} {'more' if share > 0 else 'less'} {thing}"


def cautions(assessment: Assessment) -> Iterator[str]:
    score, today = assessment.score, assessment.today
    yield from breaches_text(score).splitlines()
    if score.unserved_riders > 0:
        yield (
            f"{score.unserved_riders:,.1f} riders an hour have no way to travel"
            + (f" (today {today.unserved_riders:,.1f})" if today else "")
            + ". They are left out of the trip time."
        )
    if not assessment.model.riders_wait:
        yield (
            "This model counts no wait for the first vehicle, so it understates what a longer "
            "headway costs riders."
        )
    if label := DEMAND_LABELS[assessment.problem.demand.basis]:
        yield f"All rider figures rest on {label}."


def terms(assessment: Assessment) -> Iterator[tuple[str, str]]:
    """Only those that this plan needs, with the values in use."""
    settings, lines = (
        assessment.problem.settings,
        [scored.line for scored in assessment.score.lines],
    )
    if assessment.model.riders_wait:
        yield (
            "Perceived time",
            f"How long a trip feels. A minute's wait counts as {settings.wait_weight:g} minutes' "
            f"ride, a minute's walk as {settings.walk_weight:g}, and a transfer as "
            f"{settings.transfer_penalty_min:g} more. Riders time their first departure on an "
            "infrequent route, so most of that wait counts only as riding does.",
        )
    else:
        yield (
            "Perceived time",
            f"A trip's minutes as this model weighs them: {assessment.model.title}.",
        )
    vehicles = listing(dict.fromkeys(settings.vehicle(line.vehicle).label for line in lines))
    yield (
        "Energy and cost",
        f"Modelled, not metered, in the currency of the rates given. Vehicles: {vehicles}.",
    )
    if impact := assessment.impact:
        _, low, high = (signed(kg) for kg in impact.car_co2_kg)
        yield "Ridership", f"{RIDERS_ESTIMATE} Cars' CO2: {low} to {high} kg an hour."
    if assessment.changes and any(change.major for change in assessment.changes.routes):
        yield "Major change", MAJOR_CHANGE
    if any(line.drawn for line in lines):
        yield (
            "Redrawn route",
            "A new stretch takes the mean time of today's trips there. On a street with no bus "
            "today it is estimated from the network's mean speed, and needs a test run.",
        )
    if any(line.skips for line in lines):
        yield (
            "Express",
            "It skips stops, beside the route's own service. A limited-stop replaces it.",
        )


def overload_summary(problem: Problem, overload: Overload) -> list[str]:
    if not overload.crowded:
        return [ALL_FIT]
    missing = with_basis(
        f"{riders_text(overload.missing_places)} riders an hour", problem.demand.basis
    )
    hops = counted(len(overload.crowded), "hop")
    sentences = [
        f"If each rider takes their own best route, capacity falls short by {missing} on {hops}."
    ]
    if (remedy := overload.remedy) is None:
        return [*sentences, NO_REMEDY]
    sentences.append(
        f"The least budget {'that holds' if remedy.is_least else 'found to hold'} them on these "
        f"lines is {remedy.score.cost:,.1f} an hour, against {overload.score.cost:,.1f}."
    )
    return sentences + remedy_caveats(overload)


def remedy_caveats(overload: Overload) -> list[str]:
    if (remedy := overload.remedy) is None:
        return [NO_REMEDY]
    texts = [
        violation.text
        for violation in remedy.score.violations
        if violation not in overload.score.violations
    ]
    if remedy.beyond_allowed:
        texts.append(
            f"This takes more departures than are allowed on {listing(remedy.beyond_allowed)}."
        )
    return texts


def interlining_summary(found: Schedules) -> str:
    shared, apart = count_vehicles(found.interlined), count_vehicles(found.separate)
    claim = "" if found.is_optimal else " (best found)"
    return (
        f"{counted(shared, 'vehicle')} with interlining{claim}, and {apart:,} if each stays on "
        f"its own route. {UNEVEN}"
    )


def vehicle_route_text(network: Network, lines: Mapping[str, Line], route: VehicleRoute) -> str:
    names = {line_name(network, lines[leg.line]) for leg in route.legs if leg.line is not None}
    in_order = sorted(names, key=lambda name: (len(name), name))
    return f"{counted(route.vehicles, 'vehicle')} on {listing(in_order)}"


def deadhead_text(leg: Leg) -> str:
    return f"Deadhead, {leg.km:,.1f} km" + (" (estimated)" if leg.estimated else "")


def fit_standing(fit: Fit) -> str:
    return "fitted to these counts" if fit.was_fitted else "a check: not fitted to these counts"
