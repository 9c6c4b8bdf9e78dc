"""Improve a plan under bounds: price every route's options, let HiGHS choose, assign, repeat."""

from collections.abc import Iterable

from lineplan.core.result import Bounds
from lineplan.models.route_options import choose_changes
from lineplan.search.city.corrections import Corrections
from lineplan.search.city.explorer import Candidate, Explorer
from lineplan.search.city.levers import Choice
from lineplan.search.city.pricing import Option, Priced, State
from lineplan.search.city.shortlist import shortlist
from lineplan.search.model import Task

# Going over a bound costs this many times what the same amount of service would gain.
OVERSHOOT_FINE = 30.0
# Predicted gains below this share of travel time are not worth an assignment.
LEAST_GAIN_SHARE = 1e-4
# Predictions leave out the energy of riders' weight and extra halts: aim this far inside the bound.
ENERGY_MARGIN = 2e-4
# A repair changes the overloaded routes and this many more, as others move riders onto them again.
REPAIR_CHANGES, MOST_REPAIRS = 4, 3


def rank(candidate: Candidate, bounds: Bounds) -> tuple[float, float]:
    return (bounds.excess(candidate), candidate.minutes)


def changed(state: State, options: Iterable[Option]) -> State:
    choices = {option.route: option.choice for option in options}
    return tuple(choices.get(route, choice) for route, choice in enumerate(state))


class Descent:
    """Remembers where predictions were wrong, from one bound to the next."""

    def __init__(self, explorer: Explorer, task: Task) -> None:
        self.explorer, self.task = explorer, task
        self.skip_stops = False
        self.corrections = Corrections(explorer.today.minutes / len(explorer.levers))

    def improve(
        self, start: Candidate, bounds: Bounds, steps: int, broken: Candidate | None = None
    ) -> Candidate:
        """The best plan met that keeps the guards; over the bounds only if none is within them.

        With an overloaded plan as `broken`, the first step repairs that.
        """
        best, current = start, broken or start
        most_changes, barred = len(start.state), set[tuple[int, Choice]]()
        repairs = 0
        while steps > 0 and self.task.left_s > 0:
            options = [o for o in self.options(current) if (o.route, o.choice) not in barred]
            allowed = (
                len(current.overloaded) + REPAIR_CHANGES if current.overloaded else most_changes
            )
            chosen = self._choose(current, options, bounds, allowed)
            if not chosen and current is best:
                break
            found = self.try_out(current, chosen)
            repairs = repairs + 1 if current.overloaded else 0
            if chosen and found.overloaded and 0 < repairs < MOST_REPAIRS:
                current = found
                continue
            if found.keeps_guards and rank(found, bounds) < rank(best, bounds):
                # Steps towards a distant bound are free: they end when it is met or out of reach.
                steps -= not bounds.excess(found)
                best = current = found
                continue
            steps -= 1
            culprits = self._culprits(found, chosen)
            barred |= {(option.route, option.choice) for option in culprits}
            repairable = found.overloaded or (found.keeps_guards and bounds.excess(found))
            if repairable and current is best:
                current = found
            else:
                current, most_changes = best, max(min(most_changes, len(chosen)) // 2, 2)
        return best

    def priced(self, candidate: Candidate) -> Priced:
        return self.explorer.priced(candidate.state, self.skip_stops)

    def options(self, candidate: Candidate) -> list[Option]:
        """Corrected by what assignments have shown of the same changes."""
        priced, state = self.priced(candidate), candidate.state
        return [self.corrections.applied(state, o, priced.minutes_per_kwh) for o in priced.options]

    def try_out(self, current: Candidate, chosen: list[Option]) -> Candidate:
        """Score the changes, and learn from it unless riders were stranded."""
        found = self.explorer.visit(changed(current.state, chosen))
        if found.keeps_guards or found.overloaded:
            error_min = found.minutes - current.minutes - sum(option.minutes for option in chosen)
            per_kwh = self.priced(current).minutes_per_kwh
            self.corrections.learn(current.state, chosen, per_kwh, error_min)
        return found

    def _culprits(self, found: Candidate, chosen: list[Option]) -> list[Option]:
        """The changes that most likely broke a guard."""
        if found.keeps_guards:
            return []
        if found.overloaded:
            return [option for option in chosen if option.route in found.overloaded]
        return [o for o in chosen if o.choice.skipped and not o.choice.express_frequency]

    def _choose(
        self, current: Candidate, options: list[Option], bounds: Bounds, most_changes: int
    ) -> list[Option]:
        room = {figure: limit - getattr(current, figure) for figure, limit in bounds.limits.items()}
        if "energy_kwh" in room:
            margin_kwh = ENERGY_MARGIN * current.energy_kwh
            if not 0 <= room["energy_kwh"] < margin_kwh:
                room["energy_kwh"] -= margin_kwh
        all_service_min = self.priced(current).minutes_per_kwh * current.energy_kwh
        fine_min = OVERSHOOT_FINE * max(all_service_min, 0.1 * current.minutes, 1.0)
        fines = {figure: fine_min / max(getattr(current, figure), 1e-9) for figure in room}

        limits = self.explorer.limits
        options = limits.shortlisted(
            current.state, options, lambda own: shortlist(own, room, fines, current.overloaded)
        )
        least_gain_min = LEAST_GAIN_SHARE * current.minutes
        indices = choose_changes(
            options,
            room,
            fines,
            most_changes,
            current.overloaded,
            least_gain_min,
            self.task.left_s,
            limits.rows(current.state, options),
        )
        chosen = [options[index] for index in indices]
        gain_min = -sum(option.minutes for option in chosen)
        at_rest = current.keeps_guards and not bounds.excess(current)
        return [] if at_rest and gain_min < least_gain_min else chosen
