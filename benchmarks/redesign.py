"""A redesign within a time limit, as its exported feed has it, and how good the search is.

python -m benchmarks.redesign [cairns madison annealing enumeration] [--untimed]

What each scope saves on each feed is in benchmarks.savings.
"""

import argparse
import json
import math
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import lineplan
from benchmarks.common import DATES, compile_kernels, feed, print_table, run_python, title
from benchmarks.savings import COUNTS, change, load, recounted_hours
from lineplan.core.figures import revenue_hours
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.redesign.front import Redesign
from lineplan.models.city.redesign.search import Aim, RedesignSearch
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task
from tests.models.city.redesigns import crossroads, every_network, worst_gap

Row = list[object]
PARTS = ("cairns", "madison", "annealing", "enumeration")
# They leave the process time to load, and to write its plans, within 30 s and 2 minutes.
TIME_LIMITS_S = {"cairns": 25, "madison": 100}
# Between its feeds of 2014 and 2024, Madison's morning peak lost this share of its hours.
AGENCY_SHARE = 0.15
# Annealing cools from the first of these shares of all travel time to the second.
TEMPERATURES = (2e-3, 1e-4)


def redesigned(name: str, folder: Path, untimed: bool) -> tuple[list[str], list[dict]]:
    """The seconds and memory of `lineplan front` as a whole process, and its plans."""
    flags = ["--date", DATES[name], "--set", "scope=redesign", "--out", folder / name, "--json"]
    flags += ["--demand", COUNTS[name]] if name in COUNTS else []
    flags += [] if untimed else ["--time-limit", TIME_LIMITS_S[name]]
    done = run_python("-m", "lineplan", "front", feed(name), *flags)
    return [f"{done.seconds:.0f}", f"{done.peak_mb:.0f}"], json.loads(done.output)["plans"]


def compared(name: str, took: list[str], plans: list[dict], exported: Path) -> Iterator[Row]:
    """Each plan is scheduled and exported, and that feed is compared with the source."""
    problem = load(name, "redesign")
    evaluator, period = CityEvaluator(problem), problem.network.period
    today, about = evaluator.today, title(name) + ", counts" * (name in COUNTS)
    scores = {plan["file"]: evaluator.score(lineplan.read_plan(plan["file"])) for plan in plans}

    def figures(other: Path, date: object) -> Row:
        found = lineplan.compare(problem, other, other_date=date)
        before, after = found.before, found.after
        return [
            change(after.energy_kwh, before.energy_kwh),
            f"{found.time_share:+.1%}",
            change(after.vehicle_hours, before.vehicle_hours),
            f"{before.peak_vehicles} to {after.peak_vehicles}",
        ]

    no_slower = [f for f, score in scores.items() if score.travel_time_min <= today.travel_time_min]
    chosen = {"Today's time": no_slower[0]}
    if name == "madison":
        most = (1 - AGENCY_SHARE) * revenue_hours(today.lines)
        fewer = [file for file, score in scores.items() if revenue_hours(score.lines) <= most]
        chosen[f"{AGENCY_SHARE:.0%} fewer hours"] = fewer[-1]
        yield [about, "The agency's, 2024", *[""] * 5, *figures(feed("madison_2024"), None), ""]
    for aim, file in chosen.items():
        score, timed = scores[file], lineplan.schedule(problem, lineplan.read_plan(file))
        lineplan.write_gtfs(timed.timetable, exported)
        yield [
            *(about, aim, *took),
            change(score.energy_kwh, today.energy_kwh),
            change(score.travel_time_min, today.travel_time_min),
            f"{score.unserved_riders - today.unserved_riders:.0f}",
            *figures(exported, period.date),
            change(*(recounted_hours(path, period) for path in (exported, feed(name)))),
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
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--untimed", action="store_true", help="for a machine that is busy")
    parser.add_argument("--annealed", nargs="*", default=["cairns"], metavar="FEED")
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    # Linux counts this process's memory in a child's peak, so the fronts come first.
    run_python("-c", "from benchmarks.common import compile_kernels; compile_kernels()")
    with tempfile.TemporaryDirectory() as scratch:
        folder, names = Path(scratch), [name for name in TIME_LIMITS_S if name in given.parts]
        if fronts := {name: redesigned(name, folder, given.untimed) for name in names}:
            head = ["Feed", "Plan", "Seconds", "MB", "Energy", "Time", "Stranded"]
            head += ["Compare: energy", "Time", "Hours", "Vehicles", "Hours, recounted"]
            exported = folder / "feed.zip"
            print_table(
                head, (r for name in names for r in compared(name, *fronts[name], exported))
            )
    compile_kernels()
    if "annealing" in given.parts:
        print()
        rows = (against_annealing(name, given.seeds) for name in given.annealed)
        print_table(["Feed", "CPU s", "Energy, search", "Blind annealing, by seed"], rows)
    if "enumeration" in given.parts:
        print()
        print_table(["Seed", "Networks", "Worst gap in travel time"], enumerated(given.seeds))


if __name__ == "__main__":
    main()
