"""What each command does."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tqdm import tqdm

from lineplan import api
from lineplan.analysis.assessment import Baseline
from lineplan.analysis.city_score import CityScores, city_scores, fitted
from lineplan.analysis.overload import overload_of
from lineplan.assignment.assigner import compile_loading
from lineplan.cli import text
from lineplan.cli.outputs import check_result_folder
from lineplan.cli.sources import options_from
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Score
from lineplan.exports import records
from lineplan.exports.folder import write_front, write_results
from lineplan.inputs import Given
from lineplan.jobs.job import keep_one_ready
from lineplan.jobs.worker import collect_rarely
from lineplan.loading import Layer
from lineplan.models.registry import DEFAULT_MODEL, method_of, model_named
from lineplan.optimize.model import Model, require_amount
from lineplan.sources.demand.request import parse_options, request_of
from lineplan.sources.operating_limits import read_limits_file
from lineplan.sources.settings_file import parse_assignments, read_settings_file

NO_PLAN = 3


def app(arguments: Namespace) -> int:
    """The server runs in this process, which has loaded most of what the pages need."""
    keep_one_ready(compile_loading)
    collect_rarely()
    from lineplan.ui.server import serve  # keeps Streamlit out of the other commands

    serve(arguments.host, arguments.port, opens_browser=not arguments.no_browser)
    return 0


def inspect(arguments: Namespace) -> int:
    problem = given_in(arguments).problem()
    record = records.network_record(problem)
    if problem.network.runs_today and problem.demand.basis in ("given", "fictional"):
        with suppress(InputError):  # what a model refuses can still be inspected
            for warning in records.unserved_warnings(problem, [api.evaluate(problem)]):
                record["warnings"].append(warning)
                text.complain(warning)
    text.say(json.dumps(record) if arguments.json else text.network(record))
    return 0


def evaluate(arguments: Namespace) -> int:
    given = given_in(arguments)
    plan = given.plan(arguments.plan) if arguments.plan else None
    if plan and given.has_plan(arguments.plan):
        model = model_named(arguments.model or plan.model)
    else:
        model = _model(arguments, given)
    if plan:
        problem = given.problem_for(plan, arguments.plan)
        problem, plan = fitted(problem, plan, model, arguments.plan)
    else:
        problem = model.prepare(given.problem())
    score = model.evaluate(problem, plan)
    baseline = Baseline(problem, model)
    record = records.score_record(score) | records.impact_record(baseline, score)
    for_people = "" if arguments.json else text.score(baseline, score)
    if city := _city_scores(problem, [plan]):
        record |= _city_record(city, 0)
        for_people += f"\n\n{text.city_score(city)}"
    if arguments.overload:
        overload = overload_of(problem, model.checked(problem, plan), model)
        record["overload"] = records.overload_record(overload)
        for_people += f"\n\n{text.overload(problem, overload)}"
    answer(arguments, problem, record, for_people, [score])
    return 0


def solve(arguments: Namespace) -> int:
    problem, model, method = _load_for_search(arguments)
    if arguments.extra_vehicles is not None:
        require_amount("--extra-vehicles", arguments.extra_vehicles)
        today = model_named(model).evaluate(problem)
        arguments.max_vehicles = today.vehicles + arguments.extra_vehicles
        if "max_cut_share" not in problem.settings.model_fields_set:
            problem = problem.with_settings(max_cut_share=0.0)
    with progress_bar() as on_progress:
        result = api.solve(
            problem,
            model=model,
            method=method,
            max_energy_kwh=arguments.max_energy,
            max_cost=arguments.max_cost,
            max_vehicles=arguments.max_vehicles,
            time_limit_s=arguments.time_limit,
            on_progress=on_progress,
        )
    baseline, warnings = Baseline(problem, model_named(model)), [result.message]
    record = records.result_record(result) | records.impact_record(baseline, result.score)
    if result.plan and arguments.out:
        (path,), notes = write_results(problem, {"plan": result}, arguments.out)
        record["file"] = str(path)
        warnings += notes
    else:
        warnings += _nothing_written(arguments.out)
    parts = [
        "" if arguments.json else text.result(baseline, result),
        *model_named(model).caveats(problem),
    ]
    record["caveats"] = parts[1:]
    if city := _city_scores(problem, [result.plan]):
        record |= _city_record(city, 0)
        parts.append(text.city_score(city))
    answer(arguments, problem, record, parts[0] and "\n\n".join(parts), [result.score], warnings)
    return 0 if result.status in ("optimal", "feasible") else NO_PLAN


def front(arguments: Namespace) -> int:
    problem, model, method = _load_for_search(arguments)
    with progress_bar() as on_progress:
        found = api.front(
            problem,
            model=model,
            method=method,
            against=arguments.against,
            time_limit_s=arguments.time_limit,
            on_progress=on_progress,
        )
    baseline, warnings = Baseline(problem, model_named(model)), [found.message]
    plans = [
        records.result_record(r) | records.impact_record(baseline, r.score) for r in found.plans
    ]
    if city := _city_scores(problem, [result.plan for result in found.plans]):
        plans = [plan | _city_record(city, number) for number, plan in enumerate(plans)]
    if plans and (arguments.out or arguments.json):
        # The JSON names each plan's file, so the plans are kept even without --out.
        folder = arguments.out or Path(tempfile.mkdtemp(prefix="lineplan-front-"))
        paths, notes = write_front(problem, found.plans, folder)
        plans = [plan | {"file": str(path)} for plan, path in zip(plans, paths, strict=True)]
        warnings += notes
    else:
        warnings += _nothing_written(arguments.out)
    record = {
        "today": found.today
        and records.score_record(found.today) | records.impact_record(baseline, found.today),
        "plans": plans,
        "against": found.against,
        "seconds": found.seconds,
        "caveats": (caveats := model_named(model).caveats(problem)),
    }
    scores = [found.today, *(plan.score for plan in found.plans)]
    for_people = "\n\n".join([text.front(baseline, found, city), *caveats]) if plans else ""
    answer(arguments, problem, record, for_people, scores, warnings)
    return 0 if plans else NO_PLAN


def _city_scores(problem: Problem, plans: Sequence[Plan | None]) -> CityScores | None:
    """A published model's plans for a feed never stand without what riders would make of them."""
    found = [plan for plan in plans if plan]
    return city_scores(problem, found) if found and problem.from_timetable else None


def _city_record(city: CityScores, number: int) -> records.Record:
    plan, today = (
        {figure: getattr(score, figure) for figure in records.FIGURES}
        for score in (city.plans[number], city.today)
    )
    return {"city_model": plan | {"today": today}}


def _nothing_written(folder: Path | None) -> list[str]:
    if folder and any(folder.glob("plan*.json")):
        return [f"Nothing was written. The plans in {folder} are those of an earlier run."]
    return []


def given_in(arguments: Namespace) -> Given:
    layers: list[Layer] = [("--set", parse_assignments(arguments.set))]
    if arguments.limits:
        layers.insert(
            0, (arguments.limits, {"operating_limits": read_limits_file(arguments.limits)})
        )
    if arguments.settings:
        layers.insert(0, (arguments.settings, read_settings_file(arguments.settings)))
    options = parse_options(arguments.demand_option)
    request = request_of(arguments.demand, options, arguments.demand_codes, arguments.demand_zones)
    when = arguments.date, arguments.window
    return Given(
        arguments.source, *when, options_from(arguments), request, tuple(layers), arguments.measured
    )


def _model(arguments: Namespace, given: Given) -> Model:
    return model_named(arguments.model or (given.study.model if given.study else DEFAULT_MODEL))


def _load_for_search(arguments: Namespace) -> tuple[Problem, str, str]:
    """With the model's and the method's names. Faults are found before the search, not after it."""
    collect_rarely()
    given = given_in(arguments)
    model, study = _model(arguments, given), given.study
    chosen = study.method if study and study.model == model.name else None
    method = method_of(model, arguments.method or chosen)
    problem = given.problem()
    check_result_folder(arguments, problem)
    return model.prepare_search(problem), model.name, method


@contextmanager
def progress_bar() -> Iterator[OnProgress]:
    """Drawn on standard error, and only if that is a terminal."""
    look = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=look, leave=False, disable=None, miniters=0) as bar:

        def show(progress: Progress) -> None:
            bar.set_description_str(progress.text, refresh=False)
            bar.update(min(progress.share_done, 1.0) - bar.n)

        yield show


def answer(
    arguments: Namespace,
    problem: Problem,
    record: records.Record,
    for_people: str,
    scores: Sequence[Score | None],
    warnings: Sequence[str] = (),
) -> None:
    context = records.context_record(problem)
    warnings = [*warnings, *records.unserved_warnings(problem, scores)]
    context["warnings"] += filter(None, warnings)
    for warning in filter(None, warnings) if arguments.json else context["warnings"]:
        text.complain(warning)
    text.say(json.dumps(record | context) if arguments.json else for_people)
