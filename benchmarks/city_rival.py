"""NSGA-II over the city model's own choices and evaluator, as a yardstick for the search.

It gets every help that is not the search itself: it starts from today's plan, its operators know
routes and menus, and it never spends an assignment on a plan twice or on lines that are barred.
"""

import time
from functools import cache

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import NoTermination

import lineplan
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions, near

POPULATION = 60
ROUTES_MUTATED = 1.5
# A gene is a route's choice. A mutation changes its headway, its express or one of its stops.
HEADWAY_CHANCE, EXPRESS_CHANCE = 0.4, 0.1

Point = tuple[float, float]  # energy, travel time


def nsga_points(
    problem: lineplan.Problem, seconds: float, seed: int = 1
) -> tuple[list[Point], int]:
    """Every plan met that keeps the constraints, and the number of assignments."""
    deadline_s, random = time.monotonic() + seconds, np.random.default_rng(seed)
    city = _City(CityEvaluator(problem))
    first = np.empty((POPULATION, len(city.route_options)), object)
    for genes, steps in zip(first, range(POPULATION), strict=True):
        # From today's plan to ones with every route a step more or less frequent.
        way = 1 if steps % 2 else -1
        for at, route_options in enumerate(city.route_options):
            moved = near(route_options.frequencies, route_options.today.frequency, 1)[
                0 if way < 0 else -1
            ]
            genes[at] = (
                RouteChoice(moved) if random.random() < steps / POPULATION else route_options.today
            )
    algorithm = NSGA2(
        POPULATION,
        sampling=first,
        crossover=_SwapRoutes(random),
        mutation=_ChangeRoutes(city.route_options, random),
        eliminate_duplicates=False,
    ).setup(city, termination=NoTermination(), seed=seed)
    while time.monotonic() < deadline_s:
        algorithm.next()
    return city.points, city.figures.cache_info().misses


class _City(ElementwiseProblem):
    def __init__(self, evaluator: CityEvaluator) -> None:
        routes = [route for route in evaluator.problem.network.routes if route.frequency > 0]
        super().__init__(n_var=len(routes), n_obj=2, n_ieq_constr=1, vtype=object)
        self.evaluator, self.route_options = (
            evaluator,
            [RouteOptions(route, evaluator) for route in routes],
        )
        self.points: list[Point] = []
        self.figures = cache(self._figures)

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        *out["F"], out["G"] = self.figures(tuple(x))

    def _figures(self, state: tuple[RouteChoice, ...]) -> tuple[float, float, float]:
        offers = (
            route_options.offer(choice)
            for route_options, choice in zip(self.route_options, state, strict=True)
        )
        score = self.evaluator.evaluate([line for offer in offers for line in offer.lines]).score
        if not score.violations:
            self.points.append((score.energy_kwh, score.travel_time_min))
        # Plans far from today's level are of no use, so they count as infeasible.
        outside = max(abs(score.energy_kwh / self.evaluator.today.energy_kwh - 1) - 0.32, 0)
        return score.energy_kwh, score.travel_time_min, len(score.violations) + outside


class _SwapRoutes(Crossover):
    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(n_parents=2, n_offsprings=2)
        self.random = random

    def _do(self, problem: object, x: np.ndarray, *args: object, **kwargs: object) -> np.ndarray:
        return np.where(self.random.random(x.shape[1:]) < 0.5, x, x[::-1])


class _ChangeRoutes(Mutation):
    def __init__(self, all_route_options: list[RouteOptions], random: np.random.Generator) -> None:
        super().__init__()
        self.all_route_options, self.random = all_route_options, random

    def _do(self, problem: object, x: np.ndarray, *args: object, **kwargs: object) -> np.ndarray:
        x = x.copy()
        for plan, at in np.argwhere(self.random.random(x.shape) < ROUTES_MUTATED / x.shape[1]):
            route_options = self.all_route_options[at]
            choice = self._changed(route_options, x[plan, at])
            if route_options.offer(choice).allowed:
                x[plan, at] = choice
        return x

    def _changed(self, route_options: RouteOptions, now: RouteChoice) -> RouteChoice:
        draw = self.random.random()
        stops = sorted(
            route_options.express_skippable if now.express_frequency else route_options.skippable
        )
        if draw < HEADWAY_CHANCE or not (stops and route_options.may_add_express):
            menu = near(route_options.frequencies, now.frequency, 1)
            return now._replace(frequency=float(self.random.choice(menu)))
        if draw >= HEADWAY_CHANCE + EXPRESS_CHANCE:
            skipped = now.skipped ^ {stops[self.random.integers(len(stops))]}
            return now._replace(skipped=skipped) if skipped else RouteChoice(now.frequency)
        if now.express_frequency and self.random.random() < 0.5:
            return RouteChoice(now.frequency)
        often = [f for f in route_options.express_frequencies if f <= now.frequency]
        drafted = frozenset(
            s for s in sorted(route_options.express_skippable) if self.random.random() < 0.7
        )
        skipped = now.skipped if now.express_frequency else drafted
        return (
            RouteChoice(now.frequency, skipped, float(self.random.choice(often)))
            if often and skipped
            else now
        )
