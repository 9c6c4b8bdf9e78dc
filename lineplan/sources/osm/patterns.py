"""A line's relations to its patterns, with their frequencies and running times."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from lineplan.core.network import Pattern, Route, Stop
from lineplan.sources.gtfs.directions import infer_directions
from lineplan.sources.gtfs.patterns import drawn
from lineplan.sources.gtfs.running_times import least_seconds
from lineplan.sources.options import Options
from lineplan.sources.osm import schedule
from lineplan.sources.osm.lines import Line
from lineplan.sources.osm.order import is_loop
from lineplan.sources.osm.runs import Run, Surveyor, mode_of
from lineplan.sources.osm.tags import Tags
from lineplan.sources.when import When


def with_patterns(
    line: Line, surveyor: Surveyor, when: When, options: Options
) -> tuple[Route, list[Stop]]:
    """The line's route, with no patterns if none of its relations gives one, and its stops."""
    runs = _runs(line, surveyor)
    if not runs:
        return line.route, []
    directions = infer_directions([run.stops_m for run in runs], _tagged_directions(runs))
    if len(set(directions)) == 1:
        open_ = [run for run in runs if not (run.has_one_direction or is_loop(run.stops_m))]
        runs, directions = [*runs, *map(surveyor.way_back, open_)], directions + [1] * len(open_)
        if not open_ and not all(is_loop(run.stops_m) for run in runs):
            surveyor.findings["one way"].append(runs[0].relation)

    variants, patterns = Counter(directions), []
    ranked = sorted(zip(directions, runs, strict=True), key=lambda pair: pair[0])
    for number, (direction, run) in enumerate(ranked, 1):
        # A variant's own interval is its own. The line's is shared by the variants of a direction.
        headway_min = _tagged_min(run, run.relation.tags, surveyor, when)
        if headway_min is None:
            line_min = _tagged_min(run, line.master_tags, surveyor, when)
            if line_min is None:
                line_min = options.headway_min or schedule.ASSUMED_HEADWAY_MIN[line.route.mode]
                surveyor.findings["assumed headway"].append(run.relation)
            headway_min = line_min * variants[direction]
        halts = run.halts
        patterns.append(
            Pattern(
                id=f"{line.route.id}:{number}",
                stops=tuple(halt.stop.id for halt in halts),
                km=tuple((run.path.metres / 1000).tolist()),
                minutes=tuple(_minutes(run, surveyor).tolist()),
                frequency=60 / headway_min,
                direction=direction,
                # A rule for the first or last stop is none, also where clipping made it so.
                no_pickup=frozenset(at for at, h in enumerate(halts[:-1]) if at and h.no_pickup),
                no_drop_off=frozenset(
                    at for at, h in enumerate(halts[:-1]) if at and h.no_drop_off
                ),
                shapes=drawn(run.path.lines, surveyor.plane),
            )
        )
    stops = [halt.stop for run in runs for halt in run.halts]
    return replace(line.route, patterns=tuple(patterns)), stops


def _runs(line: Line, surveyor: Surveyor) -> list[Run]:
    """The longest first. Variants that clipping has made alike count once."""
    by_stops: dict[tuple[str, ...], Run] = {}
    for relation in line.relations:
        if run := surveyor.run_of(relation):
            if by_stops.setdefault(tuple(halt.stop.id for halt in run.halts), run) is not run:
                surveyor.findings["alike"].append(relation)
        else:
            surveyor.findings["no stops"].append(relation)
    return sorted(by_stops.values(), key=lambda run: -len(run.halts))


def _tagged_directions(runs: list[Run]) -> list[int | None]:
    """Two relations with `from` and `to` swapped are a way there and back, if their ends agree.

    In a hilly town the two may wind along different streets, where geometry alone misjudges them.
    """
    directions: list[int | None] = [None] * len(runs)
    for (a, there), (b, back) in combinations(enumerate(runs), 2):
        start, end = (there.relation.tags.get(key) for key in ("from", "to"))
        swapped = (end, start) == (back.relation.tags.get("from"), back.relation.tags.get("to"))
        apart_m = cdist(there.stops_m[[0, -1]], back.stops_m[[0, -1]])
        if start != end and swapped and apart_m[::-1].trace() < apart_m.trace():
            directions[a], directions[b] = 0, 1
            break
    return directions


def _tagged_min(run: Run, tags: Tags, surveyor: Surveyor, when: When) -> float | None:
    text = schedule.interval_text(tags, when.date, when.window_or_default)
    if text is None:
        return None
    minutes = schedule.parse_minutes(text)
    surveyor.findings["interval" if minutes else "bad interval"].append(run.relation)
    return minutes


def _minutes(run: Run, surveyor: Surveyor) -> NDArray[np.float64]:
    """A tagged duration is for the whole route, so a clipped one cannot use it."""
    mode = mode_of(run.relation)
    minutes = schedule.assumed_minutes(run.path.metres, mode)
    tagged_min = schedule.parse_minutes(run.relation.tags.get("duration", ""))
    if (
        run.is_whole
        and tagged_min
        and 60 * tagged_min >= least_seconds(run.path.metres, mode).sum()
    ):
        surveyor.findings["duration"].append(run.relation)
        return minutes * tagged_min / minutes.sum()
    surveyor.findings["assumed time"].append(run.relation)
    return minutes
