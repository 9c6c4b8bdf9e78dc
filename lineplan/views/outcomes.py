"""Winners and losers, drawn: dots for a map, and a histogram."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.stops import StopLoss
from lineplan.analysis.winners import NOTICED_MIN, Outcomes
from lineplan.core.demand import Zone
from lineplan.core.network import LonLat
from lineplan.views.charts import axis, figure
from lineplan.views.dots import Dot
from lineplan.views.words import signed, with_basis

# Blue and orange, which colour-blind readers can tell apart.
BETTER, SLIGHTLY_BETTER, SAME = "#1763a6", "#8fbadd", "#c3c8c6"
SLIGHTLY_WORSE, WORSE, STRANDED = "#f2b579", "#c8500a", "#5e1030"
MUCH_MIN = 2.0
CLASSES = {
    f"{MUCH_MIN:g} min or more faster": BETTER,
    "Faster": SLIGHTLY_BETTER,
    f"Within {NOTICED_MIN:g} min": SAME,
    "Slower": SLIGHTLY_WORSE,
    f"{MUCH_MIN:g} min or more slower": WORSE,
    "Some can no longer travel": STRANDED,
}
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
    dots = []
    for at in np.argsort(-starting)[: np.count_nonzero(starting)]:
        zone, stranded = demand.zones[at], outcomes.stranded_by_zone[at]
        tip = [zone.name, with_basis(f"{starting[at]:,.1f} trips an hour start here", demand.basis)]
        if riders[at]:
            tip += [
                f"{signed(mean_min[at], 1)} min on average, {signed(worst_min[at], 1)} at worst"
            ]
        tip += [f"{stranded:,.1f} can no longer be made"] if stranded else []
        color = STRANDED if stranded else _color(mean_min[at])
        radius_px = 2.5 + 10 * math.sqrt(starting[at] / starting.max())
        if (place := _place(zone, positions)) is not None:
            dots.append(Dot(place, radius_px, color, tuple(tip)))
    return dots


def loss_dots(losses: Sequence[StopLoss], positions: Mapping[str, LonLat]) -> list[Dot]:
    """The worst kind of loss lies on top."""
    most = max((own.boardings for own in losses), default=0.0) or 1.0
    return [
        Dot(
            positions[own.stop_id],
            3.5 + 6 * math.sqrt(own.boardings / most),
            LOSS_COLORS[own.loss],
            (own.name, f"Loses {own.loss}"),
        )
        for own in reversed(losses)
    ]


def trip_dots(origin: Zone, destination: Zone, positions: Mapping[str, LonLat]) -> list[Dot]:
    ends = zip((origin, destination), TRIP_ENDS.items(), strict=True)
    return [
        Dot(place, 9, color, (zone.name, word))
        for zone, (word, color) in ends
        if (place := _place(zone, positions))
    ]


def histogram(outcomes: Outcomes, part: str | None) -> go.Figure:
    """Bars are centred on whole steps. The outer two take in everything beyond them."""
    change_min = outcomes.change_in(part)
    order = np.argsort(np.abs(change_min))
    share = np.cumsum(outcomes.riders[order]) / max(outcomes.riders.sum(), 1e-12)
    usual_min = float(np.abs(change_min[order][share <= 0.995]).max(initial=0))
    step = next((s for s in (1, 2, 5, 10) if s * MOST_BARS_A_SIDE >= usual_min), 20)
    reach = min(max(math.ceil(usual_min / step), 3), MOST_BARS_A_SIDE)
    bars = np.sign(change_min) * np.minimum(np.floor(np.abs(change_min) / step + 0.5), reach)
    riders = np.bincount(bars.astype(int) + reach, outcomes.riders, 2 * reach + 1)
    centres = [step * at for at in range(-reach, reach + 1)]
    labels = [signed(centre) for centre in centres]
    labels[0], labels[-1] = f"≤{labels[0]}", f"≥{labels[-1]}"
    trace = {
        "type": "bar",
        "x": centres,
        "y": riders.tolist(),
        "marker": {"color": [_color(centre) for centre in centres]},
        "hovertext": [
            f"{n:,.0f} riders an hour: {m} min" for n, m in zip(riders, labels, strict=True)
        ],
        "hoverinfo": "text",
    }
    every = 1 + (reach > 6)
    ticks = [at for at in range(len(centres)) if at % every == 0]
    return figure(
        [trace],
        300,
        xaxis=axis(
            "Change in perceived minutes per trip",
            tickvals=[centres[at] for at in ticks],
            ticktext=[labels[at] for at in ticks],
            showgrid=False,
        ),
        yaxis=axis(with_basis("Riders an hour", outcomes.demand.basis).replace(" (", "<br>(")),
        bargap=0.12,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
    )


def _color(change_min: float) -> str:
    if abs(change_min) < NOTICED_MIN:
        return SAME
    if abs(change_min) < MUCH_MIN:
        return SLIGHTLY_WORSE if change_min > 0 else SLIGHTLY_BETTER
    return WORSE if change_min > 0 else BETTER


def _place(zone: Zone, positions: Mapping[str, LonLat]) -> LonLat | None:
    if zone.lat is not None and zone.lon is not None:
        return zone.lon, zone.lat
    return positions.get(zone.stops[0]) if zone.stops else None
