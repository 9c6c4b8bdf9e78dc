"""What each command does."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from lineplan import api
from lineplan.cli import text
from lineplan.cli.sources import options_from
from lineplan.core.messages import InputError, listing
from lineplan.core.period import Period
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress
from lineplan.core.validation import check_plan
from lineplan.exports import records
from lineplan.exports.files import make_folder
from lineplan.exports.folder import NO_GEOJSON, other_plans_in, write_front, write_result
from lineplan.exports.plan_file import read_plan
from lineplan.jobs.job import keep_one_ready
from lineplan.jobs.worker import collect_rarely
from lineplan.loading import Layer, import_source, problem_of, with_request
from lineplan.models.registry import method_of, model_named
from lineplan.sources.demand.request import parse_options, request_of
from lineplan.sources.operating_limits import read_limits_file
from lineplan.sources.selection import NothingRuns
from lineplan.sources.settings_file import parse_assignments, read_settings_file

NO_PLAN = 3


def app(arguments: Namespace) -> int:
    """The server runs in this process, which has loaded most of what the pages need."""
    keep_one_ready()
    from lineplan.ui.server import serve  # keeps Streamlit out of the other commands

    serve(arguments.host, arguments.port, opens_browser=not arguments.no_browser)
    return 0


def inspect(arguments: Namespace) -> int:
    record = records.network_record(load(arguments))
    text.say(json.dumps(record) if arguments.json else text.network(record))
    return 0


def evaluate(arguments: Namespace) -> int:
    plan = read_plan(arguments.plan) if arguments.plan else None
    if plan:
        problem = load_for_plan(arguments, plan, arguments.plan, arguments.model)
    else:
        problem = _load_for_model(arguments)
    score = api.evaluate(problem, plan, model=arguments.model)
    record, for_people = records.score_record(score), text.score(problem, score)
    if arguments.overload:
        overload = api.overload(problem, plan, model=arguments.model)
        record["overload"] = records.overload_record(overload)
        for_people += f"\n\n{text.overload(problem, overload)}"
    answer(arguments, problem, record, for_people)
    return 0


def solve(arguments: Namespace) -> int:
    problem = _load_for_search(arguments)
    with progress_bar() as on_progress:
        result = api.solve(
            problem,
            model=arguments.model,
            method=arguments.method,
            max_energy_kwh=arguments.max_energy,
            max_cost=arguments.max_cost,
            max_vehicles=arguments.max_vehicles,
            time_limit_s=arguments.time_limit,
            on_progress=on_progress,
        )
    record, warnings = records.result_record(result), [result.message]
    if result.plan and arguments.out:
        record["file"] = str(write_result(problem, result, arguments.out))
        warnings += [] if problem.network.has_coordinates else [NO_GEOJSON]
    answer(arguments, problem, record, text.result(problem, result), warnings)
    return 0 if result.status in ("optimal", "feasible") else NO_PLAN


def front(arguments: Namespace) -> int:
    problem = _load_for_search(arguments)
    with progress_bar() as on_progress:
        found = api.front(
            problem,
            model=arguments.model,
            method=arguments.method,
            against=arguments.against,
            time_limit_s=arguments.time_limit,
            on_progress=on_progress,
        )
    plans, warnings = [records.result_record(plan) for plan in found.plans], [found.message]
    if plans and (arguments.out or arguments.json):
        # The JSON names each plan's file, so the plans are kept even without --out.
        folder = arguments.out or Path(tempfile.mkdtemp(prefix="lineplan-front-"))
        paths = write_front(problem, found.plans, folder)
        plans = [plan | {"file": str(path)} for plan, path in zip(plans, paths, strict=True)]
        warnings += [] if problem.network.has_coordinates else [NO_GEOJSON]
        if others := other_plans_in(folder, paths):
            warnings.append(f"{folder} also holds plans of an earlier run: {listing(others)}.")
    record = {
        "today": found.today and records.score_record(found.today),
        "plans": plans,
        "against": found.against,
        "seconds": found.seconds,
    }
    answer(arguments, problem, record, text.front(problem, found), warnings)
    return 0 if plans else NO_PLAN


def load(arguments: Namespace, period: Period | None = None) -> Problem:
    """The date and window default to `period`."""
    layers: list[Layer] = [("--set", parse_assignments(arguments.set))]
    if arguments.limits:
        layers.insert(
            0, (arguments.limits, {"operating_limits": read_limits_file(arguments.limits)})
        )
    if arguments.settings:
        layers.insert(0, (arguments.settings, read_settings_file(arguments.settings)))
    date = arguments.date or (period.date if period else None)
    window = arguments.window or (period.window if period else None)
    options = parse_options(arguments.demand_option)
    request = request_of(arguments.demand, options, arguments.demand_codes, arguments.demand_zones)
    imported = import_source(arguments.source, date, window, options=options_from(arguments))
    return problem_of(with_request(imported, request, layers), layers)


def load_for_plan(arguments: Namespace, plan: Plan, name: str, model: str) -> Problem:
    """The source at the plan's date and window. Raises InputError if the plan is for another."""
    prepare = model_named(model).prepare
    try:
        problem = prepare(load(arguments, plan.period))
    except NothingRuns as error:
        if arguments.date and arguments.window or plan.period is None:
            raise
        raise InputError(
            f"{name} was made for {plan.network_name} ({plan.period}). "
            f"Give the source that it was made for. {error}"
        ) from None
    check_plan(plan, problem, name)
    return problem


def _load_for_model(arguments: Namespace) -> Problem:
    return model_named(arguments.model).prepare(load(arguments))


def _load_for_search(arguments: Namespace) -> Problem:
    """Find what is wrong with the flags before the search, not after it."""
    collect_rarely()
    model = model_named(arguments.model)
    method_of(model, arguments.method)
    problem = model.prepare_search(load(arguments))
    if arguments.out:
        make_folder(arguments.out)
    return problem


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
    warnings: Sequence[str] = (),
) -> None:
    context = records.context_record(problem)
    context["warnings"] += filter(None, warnings)
    for warning in filter(None, warnings) if arguments.json else context["warnings"]:
        text.complain(warning)
    text.say(json.dumps(record | context) if arguments.json else for_people)
