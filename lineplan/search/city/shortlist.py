"""Cut hundreds of options down to the few that the knapsack could want (its core)."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from lineplan.evaluation.strategies.graph import Floats
from lineplan.search.city.pricing import Option

# Beside each route's favourite, the shortlist has this many runners-up in all.
OTHER_HEADWAYS, OTHER_PATTERNS = 36, 14
BISECTIONS, ROUNDS = 16, 3


def shortlist(
    options: list[Option],
    room: Mapping[str, float],
    fines_min: Mapping[str, float],
    must_change: Collection[int],
) -> list[Option]:
    """The options that come closest to their route's best, with each bound at its shadow price."""
    by_route = defaultdict(list)
    for option in options:
        by_route[option.route].append(option)
    if not by_route:
        return []

    # [route, option, figure], where the last option is to leave the route alone.
    width = 1 + max(map(len, by_route.values()))
    table = np.zeros((len(by_route), width, 1 + len(room)))
    table[:, :, 0] = np.inf
    for row, (route, own) in zip(table, by_route.items(), strict=True):
        row[: len(own)] = [[o.minutes, *(getattr(o, figure) for figure in room)] for o in own]
        row[-1, 0] = np.inf if route in must_change else 0
        no_worse = (row[:, None] <= row[None]).all(axis=2)
        row[(no_worse & ~no_worse.T).any(axis=0), 0] = np.inf

    prices = _shadow_prices(table, list(room.values()), [fines_min[figure] for figure in room])
    priced = table @ prices
    regret = (priced - priced.min(axis=1, keepdims=True))[:, :-1]
    grouped = list(by_route.values())
    by_regret = np.argsort(regret, axis=None, kind="stable")[: np.isfinite(regret).sum()]

    # Stopping patterns differ little, and would crowd out the headways that fill a bound well.
    headways: dict[tuple[int, float, float], Option] = {}
    patterns: list[Option] = []
    for row, column in zip(*np.unravel_index(by_regret, regret.shape), strict=True):
        option = grouped[row][column]
        key = (option.route, option.choice.frequency, option.choice.express_frequency)
        if headways.setdefault(key, option) is not option:
            patterns.append(option)
    favourites = int((regret == 0).sum())
    return list(headways.values())[: favourites + OTHER_HEADWAYS] + patterns[:OTHER_PATTERNS]


def _shadow_prices(table: Floats, room: list[float], highest: list[float]) -> Floats:
    """1 for minutes, then per bound the least price at which the routes' favourites keep it."""
    prices = np.append(1.0, np.zeros(len(room)))
    routes = np.arange(len(table))
    for _ in range(ROUNDS if len(room) > 1 else 1):
        for column, (limit, high) in enumerate(zip(room, highest, strict=True), 1):
            low = 0.0
            for _ in range(BISECTIONS):
                prices[column] = (low + high) / 2
                over = table[routes, (table @ prices).argmin(axis=1), column].sum() > limit
                low, high = (prices[column], high) if over else (low, prices[column])
    return prices
