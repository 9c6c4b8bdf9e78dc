"""Model 1's bound as a floor under another model's costs, where it really is one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lineplan.core.problem import Problem
from lineplan.evaluation.published.inputs import line_profile
from lineplan.models.min_cost.instance import MOST_STOPS, Instance, read_instance
from lineplan.search.min_cost.load import cheapest_load
from lineplan.search.published.clock import Clock

# The models that carry every rider within the vehicles' places, at whole frequencies.
CAPACITATED = ("travel-time", "express", "route-choice", "frequency")


@dataclass(frozen=True)
class Floor:
    """No plan of the model costs less than `cost`. If that is None, `text` says why."""

    cost: float | None
    text: str


def cost_floor(problem: Problem, model: str, time_limit_s: float = 10.0) -> Floor:
    """For a problem as `model` prepared it. Stopping early lowers the floor, which stays true."""
    if reason := why_no_floor(problem, model):
        return Floor(None, reason)
    # Model 1 knows no turnaround, and the other models count a halt on every link.
    plain = problem.settings.model_copy(update={"dwell_min": 0.0, "layover_share": 0.0})
    instance = read_instance(replace(problem, settings=plain))
    if not instance.origins or instance.stranded():
        return Floor(None, "No cost floor: nobody travels, or some riders have no way.")
    instance = _as_fast_as_any_line(instance, problem, skipping=model == "express")
    bound = cheapest_load(instance, Clock.lasting(time_limit_s)).bound
    return Floor(bound, f"No plan that carries everyone costs less than {bound:,.0f} an hour.")


def why_no_floor(problem: Problem, model: str) -> str:
    """Empty if there is a floor."""
    return next((f"No cost floor: {reason}." for reason in _obstacles(problem, model)), "")


def _obstacles(problem: Problem, model: str) -> Iterator[str]:
    network, settings = problem.network, problem.settings
    if model not in CAPACITATED or not network.links:
        yield "in this model riders may walk, or vehicles may be over full"
    if len(network.stops) > MOST_STOPS:
        yield "the network is too large"
    if any(route.cost is not None for route in network.routes):
        yield "the lines have costs of their own, which are not those of vehicles and km"
    if not all(pattern.two_way for pattern in network.pattern_by_id.values()):
        yield "some lines run one way only"
    if any(f != round(f) for route in network.routes for f in route.frequencies):
        yield "some lines may run a fraction of a trip an hour"
    if len({settings.vehicle_name(route) for route in network.routes}) > 1:
        yield "the lines have several vehicle types"


def _as_fast_as_any_line(instance: Instance, problem: Problem, skipping: bool) -> Instance:
    """A line may have hop times of its own, and an express gains half a skip at each link's end."""
    km, minutes = instance.km.copy(), instance.minutes.copy()
    for pattern in problem.network.pattern_by_id.values():
        stops = [problem.network.stop_index[stop] for stop in pattern.stops]
        links = [instance.link_at[a][b] for a, b in pairwise(stops)]
        profile = line_profile(pattern, instance.vehicle_name, problem.settings)
        saved_min = skipping * (profile.skip_min[:-1] + profile.skip_min[1:]) / 2
        np.minimum.at(minutes, links, profile.minutes - saved_min)
        np.minimum.at(km, links, pattern.km)
    return replace(instance, km=km, minutes=minutes)
