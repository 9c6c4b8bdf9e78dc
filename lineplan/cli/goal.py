"""`lineplan goal`: a saving and a limit on single trips, in the planner's own terms."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from lineplan.analysis.assessment import Baseline
from lineplan.analysis.changes import change_split
from lineplan.cli import commands, text
from lineplan.cli.outputs import check_result_folder
from lineplan.core.goal import Goal, GoalPlan
from lineplan.exports import records
from lineplan.exports.folder import write_results
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for
from lineplan.tables.changes import by_kind
from lineplan.tables.words import answer_text


def add_goal_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--save-percent", required=True, type=float, metavar="P", help="of today's, such as 10")
    add("--against", choices=["energy", "cost"], default="energy", help="what to save")
    add("--max-extra-min", type=float, metavar="M", help="perceived minutes added to any one trip")
    add("--max-vehicles", type=int, metavar="N", help="in service at once")
    add("--method", metavar="X", help="headways, to skip no stop")
    add("--time-limit", type=float, metavar="S", help="seconds for the search")
    add("--out", type=Path, metavar="DIR", help="where to write plan.json and stretched.json")


def goal(arguments: Namespace) -> int:
    wanted = Goal(
        arguments.save_percent / 100,
        arguments.max_extra_min,
        arguments.against,
        arguments.max_vehicles,
    )
    model = model_named(DEFAULT_MODEL)
    assert model.reach_goal is not None
    problem = model.prepare(commands.given_in(arguments).problem())
    check_result_folder(arguments, problem)
    baseline = Baseline(problem, model)
    with commands.progress_bar() as on_progress:
        task = task_for(model, arguments.method, arguments.time_limit, on_progress)
        answer = model.reach_goal(problem, wanted, task, {})

    score = answer.plan.result.score
    evaluator = baseline.evaluator
    assert score is not None and evaluator is not None
    split = change_split(evaluator, evaluator.today, score)
    found = {"plan": answer.plan} | ({"stretched": answer.stretched} if answer.stretched else {})
    plans, warnings = {stem: _record(baseline, plan) for stem, plan in found.items()}, list[str]()
    if arguments.out:
        results = {stem: plan.result for stem, plan in found.items()}
        paths, warnings = write_results(problem, results, arguments.out)
        for path in paths:
            plans[path.stem]["file"] = str(path)
    record = {
        "met": answer.met,
        "today": records.score_record(evaluator.today),
        "plan": plans["plan"],
        "stretched": plans.get("stretched"),
        "levers": {name: effect for name, effect in asdict(split).items() if effect},
    }
    kinds = text.table(by_kind(problem, split))
    parts = (
        "" if arguments.json else text.score(baseline, score),
        kinds,
        answer_text(answer, problem),
    )
    commands.answer(arguments, problem, record, "\n\n".join(parts), [score], warnings)
    return 0 if answer.met else commands.NO_PLAN


def _record(baseline: Baseline, found: GoalPlan) -> records.Record:
    return (
        records.result_record(found.result)
        | records.impact_record(baseline, found.result.score)
        | {
            "saving_share": found.saving_share,
            "worst_extra_min": found.worst_extra_min,
            "riders_over_limit": found.riders_over_limit,
        }
    )
