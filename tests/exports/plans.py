"""Plans that use every lever, and what an outsider can check of a GTFS export."""

import csv
import io
import random
import zipfile
from collections import Counter
from dataclasses import replace

import gtfs_guru

import lineplan
from lineplan.analysis.edits import RouteEditor
from lineplan.core.plan import todays_plan


def edited(evaluator, **changes):
    """Today's plan with changes by route id: R=lambda route: route.with_headway(15)."""
    plan = todays_plan(evaluator.problem.network, evaluator.problem.settings)
    for route_id, steps in changes.items():
        for step in steps if isinstance(steps, list) else [steps]:
            plan = step(RouteEditor(evaluator, plan, route_id))
    return plan


def with_every_lever(evaluator, seed=0):
    """Of every six routes: one each stays, gets a new headway, skips stops, does both, gains an
    express, and is dropped."""
    chance = random.Random(seed)

    def headway(route):
        today_min = route.headway_min(express=False)
        near = [
            headway_min
            for headway_min in (5, 10, 15, 20, 30, 60, 120)
            if 0.5 <= headway_min / today_min <= 2
        ]
        return route.with_headway(chance.choice(near or [2 * today_min]))

    def skipping(route):
        stops = sorted(set(route.switchable(False)) & set(route.route_options.express_skippable))
        return route.with_skipped(chance.sample(stops, len(stops) // 3), False)

    def express(route):
        return route.with_express(60) if route.route_options.express_skippable else route.plan

    route_options = [
        [],
        [headway],
        [skipping],
        [headway, skipping],
        [express],
        [RouteEditor.dropped],
    ]
    routes = [route.id for route in evaluator.problem.network.routes if route.frequency]
    return edited(
        evaluator, **{route: route_options[(at + seed) % 6] for at, route in enumerate(routes)}
    )


def table(feed, name):
    """A file of a zip, read with nothing of lineplan's."""
    with zipfile.ZipFile(feed) as archive:
        text = archive.read(name).decode("utf-8-sig") if name in archive.namelist() else ""
    return list(csv.DictReader(io.StringIO(text)))


def errors(feed, date):
    return Counter(notice.code for notice in gtfs_guru.validate(str(feed), date=str(date)).errors())


def trips_planned(plan, network=None):
    """Trips in the window by route and stops served. With `network`, today's count where a line
    runs as often as today."""
    trips = Counter()
    for line in plan.lines:
        today = network and line.service != "express" and line.pattern_in(network)
        as_today = today and not today.is_drawn and today.frequency == line.frequency
        trips[line.base, line.stops] += (
            today.trips if as_today else line.frequency * plan.period.hours
        )
    return trips


def trips_read(network):
    trips = Counter()
    for route in network.routes:
        for pattern in route.patterns:
            trips[route.id, pattern.stops] += pattern.trips
    return trips


def read_back(feed, problem):
    """The exported feed as today's network, with the riders and settings of the plan."""
    period = problem.network.period
    network = lineplan.load(feed, date=period.date, window=period.window).network
    zones = tuple(
        replace(zone, stops=tuple(stop for stop in zone.stops if stop in network.stop_by_id))
        for zone in problem.demand.zones
    )
    return replace(problem, network=network, demand=replace(problem.demand, zones=zones))
