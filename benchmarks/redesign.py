"""What redrawing the routes saves, whether a timetable bears it out, and how good the search is.

python -m benchmarks.redesign savings [feeds] [--scopes redesign] [--time-limit S] [--fewer-hours P]
python -m benchmarks.redesign annealing [feeds]
python -m benchmarks.redesign enumeration
"""

import argparse
import math
import random
import resource
import time
from collections.abc import Iterator

import lineplan
from benchmarks.common import DATES, compile_kernels, print_table, title
from benchmarks.savings import COUNTS, FEEDS, source_of
from lineplan.analysis.timetables import schedule_plan
from lineplan.core.diff import changed_routes, closed_stops
from lineplan.core.figures import revenue_hours
from lineplan.core.result import Score
from lineplan.core.settings import SCOPES
from lineplan.core.timetable import Planned
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.redesign.front import Redesign
from lineplan.models.city.redesign.search import Aim, RedesignSearch
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task
from tests.models.city.redesigns import crossroads, every_network, worst_gap

Row = list[object]
# Annealing cools from the first of these shares of all travel time to the second.
TEMPERATURES = (2e-3, 1e-4)


def load(name: str, scope: str) -> lineplan.Problem:
    given = {"date": DATES.get(name), "demand": COUNTS.get(name), "settings": {"scope": scope}}
    return lineplan.load(source_of(name), **given)


def change(after: float, before: float) -> str:
    return f"{after / before - 1:+.1%}"


def savings(name: str, scope: str, given: argparse.Namespace) -> Iterator[Row]:
    """Of the lowest plan that is no slower than today, and of the quickest with fewer hours."""
    problem, started_s = load(name, scope), time.process_time()
    front = lineplan.front(problem, time_limit_s=given.time_limit)
    cpu_s, today = time.process_time() - started_s, front.today
    peak_mb, scores = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        [p.score for p in front.plans],
    )
    chosen = [score for score in scores if score.travel_time_min <= today.travel_time_min][:1]
    if given.fewer_hours:
        most = (1 - given.fewer_hours / 100) * revenue_hours(today.lines)
        chosen += [score for score in scores if revenue_hours(score.lines) <= most][-1:]
    for score in chosen:
        about = title(name) + ", counts" * (name in COUNTS), scope
        yield [*about, *figures(problem, today, score), f"{cpu_s:.0f}", f"{peak_mb:.0f}"]


def figures(problem: lineplan.Problem, today: Score, score: Score) -> Row:
    """On the chart, and on the plan's timetable."""
    found = schedule_plan(Planned(problem, score), today)
    before, after = found.before, found.after
    return [
        change(score.energy_kwh, today.energy_kwh),
        change(score.travel_time_min, today.travel_time_min),
        len(changed_routes(today, score)),
        len(closed_stops(today, score)),
        change(after.energy_kwh, before.energy_kwh),
        change(after.timetable_time_min, before.timetable_time_min),
        change(after.vehicle_hours, before.vehicle_hours),
        f"{before.peak_vehicles} to {after.peak_vehicles}",
    ]


def annealed(search: CitySearch, aim: Aim, cpu_s: float, seed: int) -> list[Score]:
    """Random moves of the same kinds, under the same rules, each scored by a full assignment."""
    started_s, scores, draw = time.process_time(), list[Score](), random.Random(seed)
    routes = RedesignSearch(search.explorer, "energy", lambda found: scores.append(found.score))
    routes.aim, current = aim, routes.at_headways(search.explorer.start.state)
    moves = [*routes.moves.around(current.design)]
    moves += routes.moves.new_lines(current.design, current.trip_min)
    while (done := (time.process_time() - started_s) / cpu_s) < 1:
        move = draw.choice(moves)
        if move.redraws and draw.random() < 0.3:
            move = draw.choice([move, *routes.moves.at_other_headways(current.design, move)])
        if not routes.versions.allows(current.design, move):
            continue
        found = routes.assign(current.design.after(move))
        share = TEMPERATURES[0] ** (1 - done) * TEMPERATURES[1] ** done
        allowed_min = -share * current.score.travel_time_min * math.log(1 - draw.random())
        worse_min = routes.value_min(found) - routes.value_min(current)
        if routes.is_feasible(found) and worse_min < allowed_min:
            current, moves = found, routes.moves.around(found.design)
    return scores


def against_annealing(name: str, seeds: int) -> Row:
    """Both start from today, aim at today's travel time, and skip no stops."""
    task = Task("headways")
    search = CitySearch(CityEvaluator(load(name, "redesign")), task)
    today, started_s = search.explorer.evaluator.today, time.process_time()
    redesign = Redesign(search, "energy", task)
    aim = Aim(redesign.price, today.travel_time_min, strictness=0.1)
    redesign.towards(aim, (0.0, 1.0))
    cpu_s = time.process_time() - started_s

    def least(scores: list[Score]) -> str:
        """At today's travel time, to which each plan is moved at the aim's price."""
        slower = (s.travel_time_min - today.travel_time_min for s in scores)
        kwh = (
            s.energy_kwh + (minutes + aim.strictness * abs(minutes)) / aim.price
            for s, minutes in zip(scores, slower, strict=True)
        )
        return change(min(kwh), today.energy_kwh)

    blind = (least(annealed(search, aim, cpu_s, seed)) for seed in range(seeds))
    return [title(name), f"{cpu_s:.0f}", least(redesign.scores), ", ".join(blind)]


def enumerated(seeds: int) -> Iterator[Row]:
    for seed in range(seeds):
        problem = crossroads(seed)
        networks, front = every_network(problem), lineplan.front(problem, method="headways")
        yield [seed, len(networks), f"{max(worst_gap(front, networks), 0):.2%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("savings", "annealing", "enumeration"))
    parser.add_argument("feeds", nargs="*")
    parser.add_argument("--scopes", nargs="*", default=list(SCOPES))
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--fewer-hours", type=float)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    compile_kernels()
    if given.table == "savings":
        head = ["Feed", "Scope", "Energy", "Time", "Routes changed", "Stops closed"]
        head += ["Timetable: energy", "Time", "Hours", "Vehicles", "CPU s", "Peak MB"]
        feeds = given.feeds or FEEDS
        print_table(head, (r for f in feeds for s in given.scopes for r in savings(f, s, given)))
    elif given.table == "annealing":
        rows = (against_annealing(name, given.seeds) for name in given.feeds or ["cairns"])
        print_table(["Feed", "CPU s", "Energy, search", "Blind annealing, by seed"], rows)
    else:
        print_table(["Seed", "Networks", "Worst gap in travel time"], enumerated(given.seeds))


if __name__ == "__main__":
    main()
