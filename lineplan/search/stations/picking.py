"""Part of a network that already has links: some of its lines, with their stops and riders."""

from dataclasses import replace

from lineplan.core.problem import Problem
from lineplan.search.stations.riders import demand_between, unpicked_notes


def only_picked(problem: Problem) -> Problem:
    whole, settings = problem.network, problem.settings
    routes = tuple(route for route in whole.routes if route.id in settings.routes)
    served = {stop for route in routes for pattern in route.patterns for stop in pattern.stops}
    network = replace(
        whole,
        stops=tuple(stop for stop in whole.stops if stop.id in served),
        links=tuple(link for link in whole.links if {link.start, link.end} <= served),
        routes=routes,
    )
    same = {stop: stop for stop in served}
    demand, notes = demand_between(network, problem.demand, same, settings.access_walk_m)
    others = [route.name for route in whole.routes if route.id not in settings.routes]
    return Problem(network, demand, settings, (*problem.report, *unpicked_notes(others), *notes))
