"""Seconds from an edit to its full score, by the calls that the Edit page makes.

    python -m benchmarks.rescore [CITY ...]

Every kind of edit is made on routes spread over the network. Edits build on each other, so no
plan has been scored before.
"""

import statistics
import sys
import time
from collections.abc import Iterator

from benchmarks.common import compile_kernels, feed, print_table, title
from lineplan.analysis.edits import RouteEditor
from lineplan.core.plan import Plan
from lineplan.study import editing, inputs
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.workspace import Workspace

TARGETS_S = {"cairns": 0.3, "madison": 1.5}
ROUTES_EDITED = 8


def longer_headway(route: RouteEditor) -> Plan:
    return route.with_headway(1.5 * 60 / route.route.frequency)


def skipped_stop(route: RouteEditor) -> Plan:
    stops = route.switchable(express=False)
    return route.with_stop_switched(stops[len(stops) // 2], express=False)


def new_express(route: RouteEditor) -> Plan:
    return route.with_express(30)


EDITS = (longer_headway, skipped_stop, new_express, RouteEditor.dropped)


def workspace_of(city: str) -> Workspace:
    counts = feed(city).with_name("boardings_by_stop.csv")
    workspace = Workspace()
    inputs.open_network(workspace, inputs.Address(str(feed(city)), city))
    if counts.exists():
        DemandDraft(workspace, workspace.keep_upload(counts.name, counts.read_bytes())).apply()
    return workspace


def timed_edits(workspace: Workspace) -> Iterator[float]:
    editing.start_from_today(workspace)
    shown = editing.plan_to_edit(workspace)
    routes = [
        route.id
        for route in workspace.problem.network.routes
        if RouteEditor(workspace.evaluator, shown.plan, route.id).route_options.express_skippable
    ]
    for route in routes[:: max(len(routes) // ROUTES_EDITED, 1)][:ROUTES_EDITED]:
        for change in EDITS:
            before, started_s = shown, time.perf_counter()
            editing.edit(workspace, before.plan, route, change)
            shown = editing.plan_to_edit(workspace)
            yield time.perf_counter() - started_s
            if shown.score.energy_kwh == before.score.energy_kwh:
                raise SystemExit(f"{change.__name__} on route {route} changed nothing.")


def row_of(city: str) -> list[object]:
    workspace = workspace_of(city)
    seconds = list(timed_edits(workspace))
    times = (f"{figure:.3f}" for figure in (statistics.median(seconds), max(seconds)))
    zones = len(workspace.problem.demand.zones)
    return [title(city), zones, len(seconds), *times, TARGETS_S.get(city, "")]


def main() -> None:
    compile_kernels()
    head = ["Feed", "Zones", "Edits", "Median s", "Slowest s", "Target s"]
    print_table(head, map(row_of, sys.argv[1:] or TARGETS_S))


if __name__ == "__main__":
    main()
