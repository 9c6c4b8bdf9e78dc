"""Winners and losers, drawn: dots for a map, and a histogram."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.riders import NOTICED_MIN, Outcomes
from lineplan.analysis.stops import StopLoss
from lineplan.assignment.graph import Floats, Ints
from lineplan.core.demand import Zone
from lineplan.core.network import LonLat, Stop
from lineplan.core.wording import signed, with_basis
from lineplan.views.charts import axis, figure
from lineplan.views.palette import INK
from lineplan.views.scripts import Dot

# Blue and orange, which colour-blind readers can tell apart.
BETTER, SLIGHTLY_BETTER, SAME = "#1763a6", "#8fbadd", "#c3c8c6"
SLIGHTLY_WORSE, WORSE, STRANDED = "#f2b579", "#c8500a", "#5e1030"
MUCH_MIN = 2.0
CHANGES = {
    f"{MUCH_MIN:g} min or more faster": BETTER,
    "Faster": SLIGHTLY_BETTER,
    f"Within {NOTICED_MIN:g} min": SAME,
    "Slower": SLIGHTLY_WORSE,
    f"{MUCH_MIN:g} min or more slower": WORSE,
}
CLASSES = CHANGES | {"Some can no longer travel": STRANDED}
LOSS_COLORS = {"all service": STRANDED, "a route": WORSE, "departures": SLIGHTLY_WORSE}
TRIP_ENDS = {"From": BETTER, "To": STRANDED}
MOST_BARS_A_SIDE = 10


def zone_dots(outcomes: Outcomes, positions: Mapping[str, LonLat], part: str | None) -> list[Dot]:
    """A dot where trips start: its area shows how many, its colour their mean change."""
    demand, change_min = outcomes.demand, outcomes.change_in(part)
    riders = outcomes.by_zone(np.ones(len(change_min)))
    starting = riders + outcomes.stranded_by_zone
    mean_min = outcomes.by_zone(change_min) / np.maximum(riders, 1e-12)
    worst_min = np.full(len(riders), -np.inf)
    np.maximum.at(worst_min, outcomes.origins, change_min)
    dots, colors = [], np.array(list(CHANGES.values()))[_classes(mean_min)].tolist()
    for at in np.argsort(-starting)[: np.count_nonzero(starting)]:
        zone, stranded = demand.zones[at], outcomes.stranded_by_zone[at]
        tip = [zone.name, with_basis(f"{starting[at]:,.1f} trips an hour start here", demand.basis)]
        if riders[at]:
            tip += [
                f"{signed(mean_min[at], 1)} min on average, {signed(worst_min[at], 1)} at worst"
            ]
        tip += [f"{stranded:,.1f} can no longer be made"] if stranded else []
        color = STRANDED if stranded else colors[at]
        radius_px = 2.5 + 10 * math.sqrt(starting[at] / starting.max())
        if (place := _place(zone, positions)) is not None:
            dots.append(Dot(place, radius_px, color, tuple(tip)))
    return dots


def loss_dots(losses: Sequence[StopLoss], positions: Mapping[str, LonLat]) -> list[Dot]:
    """The worst kind of loss lies on top."""
    most = max((loss.boardings for loss in losses), default=0.0) or 1.0
    return [
        Dot(
            positions[loss.stop_id],
            3.5 + 6 * math.sqrt(loss.boardings / most),
            LOSS_COLORS[loss.loss],
            (loss.name, f"Loses {loss.loss}"),
        )
        for loss in reversed(losses)
    ]


def trip_dots(
    origin: Zone, destination: Zone, calls: Iterable[Stop], positions: Mapping[str, LonLat]
) -> list[Dot]:
    """`calls` are the stops at which the rider boards or alights."""
    ends = zip((origin, destination), TRIP_ENDS.items(), strict=True)
    return [Dot(positions[stop.id], 6, "#ffffff", (stop.name,), INK) for stop in calls] + [
        Dot(place, 9, color, (zone.name, word))
        for zone, (word, color) in ends
        if (place := _place(zone, positions))
    ]


def histogram(outcomes: Outcomes, part: str | None) -> go.Figure:
    """Bars are centred on whole steps. The outer two take in everything beyond them.

    Each is stacked in the map's colours, or a wide middle bar would pass losers off as unaffected.
    """
    change_min = outcomes.change_in(part)
    order = np.argsort(np.abs(change_min))
    riders_before = np.cumsum(outcomes.riders[order]) - outcomes.riders[order]
    usual = riders_before < 0.995 * outcomes.riders.sum()
    usual_min = round(float(np.abs(change_min[order][usual]).max(initial=0)), 6)
    step = next((s for s in (1, 2, 5, 10) if s * MOST_BARS_A_SIDE >= usual_min), 20)
    reach = min(max(math.ceil(usual_min / step), 3), MOST_BARS_A_SIDE)
    reach += reach % 2 * (reach > 7)  # every other bar is then labelled, the ends and 0 among them
    bars = np.sign(change_min) * np.minimum(np.floor(np.abs(change_min) / step + 0.5), reach)
    classes = _classes(change_min)
    centres = [step * at for at in range(-reach, reach + 1)]
    labels = [signed(centre) for centre in centres]
    labels[0], labels[-1] = f"≤{labels[0]}", f"≥{labels[-1]}"
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": centres,
            "y": np.bincount(
                bars.astype(int) + reach, outcomes.riders * (classes == at), len(centres)
            ).tolist(),
            "marker": {"color": color},
            "hovertemplate": f"{name}: %{{y:,.0f}} riders an hour<extra></extra>",
        }
        for at, (name, color) in enumerate(CHANGES.items())
    ]
    ticks = [at for at in range(len(centres)) if reach <= 7 or (at - reach) % 2 == 0]
    return figure(
        traces,
        300,
        xaxis=axis(
            "Change in perceived minutes per trip",
            tickvals=[centres[at] for at in ticks],
            ticktext=[labels[at] for at in ticks],
            showgrid=False,
        ),
        yaxis=axis(with_basis("Riders an hour", outcomes.demand.basis).replace(" (", "<br>(")),
        bargap=0.12,
        barmode="stack",
        showlegend=False,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
    )


def _classes(change_min: Floats) -> Ints:
    """Each change's place in CHANGES."""
    size = np.digitize(np.abs(change_min), (NOTICED_MIN, MUCH_MIN))
    return np.asarray(2 + np.sign(change_min) * size, np.int32)


def _place(zone: Zone, positions: Mapping[str, LonLat]) -> LonLat | None:
    if zone.lat is not None and zone.lon is not None:
        return zone.lon, zone.lat
    return positions.get(zone.stops[0]) if zone.stops else None
