"""Two plans, as the tabs of the Compare page get them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypeVar

from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.study.workspace import Workspace
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.waiting import worked_out
from lineplan.views.dots import Dot, dots_layer
from lineplan.views.maps import MapMaker

T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    workspace: Workspace
    before: Score
    after: Score
    before_name: str

    @property
    def problem(self) -> Problem:
        return self.workspace.problem

    @property
    def evaluator(self) -> CityEvaluator:
        return self.workspace.evaluator

    @property
    def maker(self) -> MapMaker:
        return map_maker(self.problem)

    def worked_out(self, name: str, work: Callable[[OnProgress], T]) -> T:
        return worked_out(name, (self.before, self.after), work)

    def show_map(
        self, key: str, routes: Collection[str] = (), dots: Sequence[Dot] = (), focus: str = ""
    ) -> None:
        """The later plan with all but `routes` faded, under the dots. A new `focus` zooms in."""
        layers = [self.maker.layer(self.after, routes), dots_layer(dots, focus)]
        show_layers(self.problem, layers, f"{key}_map", height_px=540)
