"""Split the change between two plans by lever, in three steps that sum to it exactly.

First every route gets its new departures, with its stops as they were: a new express's trips
count here, stopping everywhere. Then the expresses skip their stops, and then the limited-stops.
"""

from dataclasses import dataclass, replace

from lineplan.analysis.figures import Figures, figures_of
from lineplan.core.plan import Line
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator


@dataclass(frozen=True)
class LeverSplit:
    headways: Figures
    expresses: Figures
    limited_stop: Figures

    @property
    def by_name(self) -> dict[str, Figures]:
        """The last is the total."""
        return {
            "Headways": self.headways,
            "Expresses": self.expresses,
            "Limited-stop": self.limited_stop,
            "Total": self.headways + self.expresses + self.limited_stop,
        }


def lever_split(evaluator: CityEvaluator, before: Score, after: Score) -> LeverSplit:
    old_skips = {(own.line.id, own.line.path): own.line.skips for own in before.lines}

    def as_before(line: Line) -> Line:
        return replace(line, skips=old_skips.get((line.id, line.path), ()))

    lines = [own.line for own in after.lines]
    steps = (
        [as_before(line) for line in lines],
        [line if line.service == "express" else as_before(line) for line in lines],
    )
    headways, expresses = (figures_of(evaluator.evaluate(step).score) for step in steps)
    return LeverSplit(
        headways - figures_of(before), expresses - headways, figures_of(after) - expresses
    )
