"""Does a plan keep its lead when the assumptions are wrong? Both sides are scored again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lineplan.core.figures import Figures, figures_of
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import TOLERANCE, OnProgress, Progress, ignore_progress
from lineplan.energy.climate import winter_c
from lineplan.evaluation.city import CityEvaluator

DEMAND_CHANGE = 0.2
AS_PLANNED = "As planned"
JUDGED = {"energy_kwh": "energy", "travel_time_min": "trip time"}


@dataclass(frozen=True)
class WhatIf:
    name: str
    before: Figures
    after: Figures
    peak_load_share: float  # of the plan
    leads_lost: tuple[str, ...]  # of JUDGED's words: no worse as planned, but worse here
    overloaded: tuple[str, ...]  # the routes that only this case takes over their load cap

    @property
    def beats(self) -> bool:
        """No worse in energy or in time, and better in one."""
        return not _worse(self.before, self.after) and bool(_worse(self.after, self.before))

    @property
    def standing(self) -> str:
        """Such as "Better in energy, worse in trip time"."""
        sides = {
            "better": _worse(self.after, self.before),
            "worse": _worse(self.before, self.after),
        }
        said = [f"{word} in {' and '.join(figures)}" for word, figures in sides.items() if figures]
        return (", ".join(said) or "the same").capitalize()


def what_ifs(
    problem: Problem,
    before: Sequence[Line],
    after: Sequence[Line],
    on_progress: OnProgress = ignore_progress,
) -> list[WhatIf]:
    """The first case is the problem as it is."""
    cases, results = dict(_cases(problem)), []
    trailing: list[str] = []
    overloaded_anyway: list[str] = []
    for number, (name, case) in enumerate(cases.items()):
        on_progress(Progress(number / len(cases), name))
        evaluator = CityEvaluator(case)
        old, new = (evaluator.evaluate(lines).score for lines in (before, after))
        worse = _worse(figures_of(old), figures_of(new))
        names = {scored.line.base: scored.route.name for scored in new.lines}
        overloaded = [
            names[violation.route]
            for violation in new.violations
            if violation.rule == "load" and violation.route
        ]
        if name == AS_PLANNED:
            trailing, overloaded_anyway = worse, overloaded
        results.append(
            WhatIf(
                name,
                figures_of(old),
                figures_of(new),
                max((scored.peak_load_share for scored in new.lines), default=0.0),
                tuple(word for word in worse if word not in trailing),
                tuple(route for route in overloaded if route not in overloaded_anyway),
            )
        )
    return results


def _cases(problem: Problem) -> Iterator[tuple[str, Problem]]:
    demand, settings = problem.demand, problem.settings

    yield AS_PLANNED, problem
    for sign, word in ((1, "more"), (-1, "fewer")):
        scaled = replace(demand, riders=demand.riders * (1 + sign * DEMAND_CHANGE))
        yield f"{DEMAND_CHANGE:.0%} {word} riders", replace(problem, demand=scaled)
    yield "In winter", problem.with_settings(temperature_c=winter_c(settings))
    yield (
        "Half the time saved per stop",
        problem.with_settings(skip_time_share=settings.skip_time_share / 2),
    )


def _worse(before: Figures, after: Figures) -> list[str]:
    """Stranded riders leave the travel time, so stranding more of them counts as slower."""
    worse = [
        word
        for figure, word in JUDGED.items()
        if getattr(after, figure) > getattr(before, figure) * (1 + TOLERANCE)
    ]
    stranding = (after - before).strands
    return list(dict.fromkeys(worse + [JUDGED["travel_time_min"]] * stranding))
