"""Learn which cuts overload other routes. Predictions miss the riders who change route."""

from collections import defaultdict

import numpy as np

from lineplan.models.city.descent import Descent, FailedCut
from lineplan.models.city.explorer import ScoredPlan
from lineplan.models.city.pricing import Option

# A cut is to blame for an overload if it sent this share of the route's new riders.
LEAST_DIVERTED_SHARE = 0.1
MOST_RELIEFS = 6


def without_failed_cuts(descent: Descent, plan: ScoredPlan) -> list[Option]:
    """The plan's options, less the cuts that overloaded a route with as much service as here."""
    too_few, now = defaultdict[int, float](float), [choice.per_hour for choice in plan.state]
    for cut, cut_per_hour, full, full_per_hour in descent.failed_cuts:
        if cut_per_hour <= now[cut] and (cut == full or now[full] <= full_per_hour):
            too_few[cut] = max(too_few[cut], cut_per_hour)
    return [
        option
        for option in descent.options(plan)
        if option.choice.per_hour > too_few[option.route]
        or option.choice.per_hour >= now[option.route]
    ]


def seen_full(descent: Descent, plan: ScoredPlan) -> int:
    """How often routes had to be given more service than they have in the plan."""
    return sum(
        cut == full and plan.state[full].per_hour <= full_per_hour
        for cut, _, full, full_per_hour in descent.failed_cuts
    )


def relieve(descent: Descent, base: ScoredPlan, chosen: list[Option], found: ScoredPlan) -> None:
    """Take back the cuts that are to blame, and if that fails give the full routes more service.

    The plan may then spend more: cuts elsewhere, to make up for it, would overload others.
    """
    relieved: frozenset[int] = frozenset()
    for repair in range(MOST_RELIEFS):
        if not found.overloaded or descent.task.deadline().is_over():
            return
        blamed = [] if repair else _blamed(descent, base, chosen, found)
        if blamed:
            chosen = [o for o in chosen if all(o.route != failed.cut for failed in blamed)]
        else:
            base, chosen = found, _more_service(descent, found, relieved)
            relieved |= found.overloaded
            full = {route: found.state[route].per_hour for route in sorted(found.overloaded)}
            blamed = [FailedCut(route, now, route, now) for route, now in full.items()]
        descent.failed_cuts += blamed
        if not chosen:
            return
        found = descent.try_out(base, chosen)


def _blamed(
    descent: Descent, base: ScoredPlan, chosen: list[Option], found: ScoredPlan
) -> list[FailedCut]:
    """For each overloaded route its own cut, or else the cut that sent it most riders."""
    now = [choice.per_hour for choice in found.state]
    cuts = [o.route for o in chosen if now[o.route] < base.state[o.route].per_hour]
    rise, blamed = descent.explorer.boardings(found) - descent.explorer.boardings(base), []
    for full in sorted(found.overloaded) if cuts else ():
        diverted = np.minimum(rise[full], -rise).clip(min=0).sum(axis=1)
        diverted[full] = np.inf
        cut = max(cuts, key=diverted.__getitem__)
        if diverted[cut] > LEAST_DIVERTED_SHARE * rise[full].clip(min=0).sum():
            blamed.append(FailedCut(cut, now[cut], full, now[full]))
    return blamed


def _more_service(descent: Descent, plan: ScoredPlan, relieved: frozenset[int]) -> list[Option]:
    """Each overloaded route's cheapest option that has room, if it has one.

    A route that was `relieved` and is full again draws riders from others, so it gets the most.
    """
    # Energy counts double, as the plan is meant to spend about what it does now.
    per_kwh, options = 2 * descent.priced(plan).minutes_per_kwh, descent.options(plan)
    by_route = [[o for o in options if o.route == route] for route in sorted(plan.overloaded)]

    def price(o: Option) -> tuple[float, float]:
        return -o.choice.per_hour * (o.route in relieved), o.minutes + per_kwh * o.energy_kwh

    return [min(some, key=price) for some in by_route if some]
