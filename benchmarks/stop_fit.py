"""How well demand fitted to Madison's counts reproduces them, and whether zoning moves a saving.

python -m benchmarks.stop_fit [fit] [zones]
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import lineplan
from benchmarks.common import DATES, feed, print_table, title
from lineplan.core.settings import Settings

COUNTS = feed("madison").with_name("boardings_by_stop.csv")
HOURLY_SHARE = 0.18 / 2  # of a weekday's riders, as lineplan assumes for 07:00-09:00
HIDDEN_SHARE = 0.2


def fitted(rows: pd.DataFrame) -> pd.Series:
    """Boardings an hour by stop, as the evaluator finds them."""
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(counts := Path(folder) / COUNTS.name, index=False)
        problem = lineplan.load(feed("madison"), date=DATES["madison"], demand=counts)
    boardings: Counter[str] = Counter()
    for scored in lineplan.evaluate(problem).lines:
        for stop, riders in zip(scored.line.path, scored.boardings.sum(axis=0), strict=True):
            boardings[stop] += riders
    return pd.Series(boardings)


def fit_row(name: str, modelled: pd.Series, rows: pd.DataFrame) -> list[object]:
    counted = HOURLY_SHARE * rows.groupby("StopID").Weekday.sum()
    modelled, counted = modelled.align(counted, join="inner")
    return [
        name,
        len(counted),
        f"{1 - ((modelled - counted) ** 2).mean() / counted.var(ddof=0):.2f}",
        f"{(modelled < counted / 10)[counted >= 1].mean():.1%}",
        f"{modelled.sum() / counted.sum():.0%}",
    ]


def fit_rows() -> Iterator[list[object]]:
    rows = pd.read_csv(COUNTS, dtype={"StopID": str})
    yield fit_row("All, fitted", fitted(rows), rows)
    # Each stop is hidden once, so that the figure does not hang on which fifth is drawn.
    fold = np.random.default_rng(1).permutation(len(rows)) % round(1 / HIDDEN_SHARE)
    hidden = [
        fitted(rows[fold != number]).filter(rows.StopID[fold == number]) for number in set(fold)
    ]
    yield fit_row("Each fifth, while hidden", pd.concat(hidden), rows)


def saving(name: str, scope: str, max_zones: int) -> tuple[int, float]:
    """The zones, and the most energy that a plan of the front saves with no more travel time."""
    counts, settings = (
        COUNTS if name == "madison" else None,
        {"scope": scope, "max_zones": max_zones},
    )
    problem = lineplan.load(feed(name), date=DATES[name], demand=counts, settings=settings)
    front = lineplan.front(problem)
    scores = [front.today, *(result.score for result in front.plans)]
    least_kwh = min(
        s.energy_kwh for s in scores if s.travel_time_min <= front.today.travel_time_min
    )
    return len(problem.demand.zones), 1 - least_kwh / front.today.energy_kwh


def zone_rows() -> Iterator[list[object]]:
    for name in ("cairns", "madison"):
        for scope in ("tune", "consolidate"):
            zones, share = saving(name, scope, Settings().max_zones)
            fewer, coarse_share = saving(name, scope, zones // 2)
            yield [title(name), scope, zones, f"{share:.1%}", fewer, f"{coarse_share:.1%}"]


def main() -> None:
    parts = sys.argv[1:] or ["fit", "zones"]
    if "fit" in parts:
        print_table(["Stops", "Number", "R²", "Under a tenth of their count", "Total"], fit_rows())
    if "zones" in parts:
        print_table(["Feed", "Scope", "Zones", "Saving", "Half the zones", "Saving"], zone_rows())


if __name__ == "__main__":
    main()
