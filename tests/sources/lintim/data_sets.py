"""A LinTim data set of our own: 1 - 2 - 3 - 4 along the equator, and a branch from 2 to 5."""

from lineplan import api
from tests.sources.feeds import rows, write_folder

# Lengths are in units of 500 m, times in tenths of a minute, and the period is two hours.
FORK = {
    "basis/Config.cnf": rows(
        "setting-name; setting-value",
        'include; "../../Global-Config.cnf"',
        'ptn_name; "Fork"',
        "time_units_per_minute; 10",
        "period_length; 1200",
        "gen_conversion_length; 0.5",
        "gen_passengers_per_vehicle; 80",
        "ean_change_penalty; 40",
        'include_if_exists; "After-Config.cnf"',
    ),
    "basis/Stop.giv": rows(
        "# stop-id; short-name; long-name; x; y",
        "1; A; Ash; 0; 0",
        "2; B; Birch; 10; 0",
        "3; C; Cedar; 30; 0",
        "4; D; Damson; 40; 0",
        "5; E; Elm; 10; 10",
    ),
    "basis/Edge.giv": rows(
        "# edge-id; left; right; length; lower; upper",
        "11; 1; 2; 2; 30; 40",
        "12; 3; 2; 4.000; 45; 60",
        "13; 3; 4; 2; 25; 40  # a comment",
        "20; 2; 5; 2; 20; 30",
    ),
    "basis/OD.giv": rows("1; 1; 0", "1; 4; 200", "4; 1; 100", "5; 3; 30"),
    "basis/Pool.giv": rows("1; 1; 11", "1; 2; 12", "1; 3; 13", "7; 2; 20", "7; 1; 12"),
    "basis/Pool-Cost.giv": rows("1; 8; 12.500", "7; 6; 9"),
}


def fork(folder, **changes):
    """Writes the data set. `Pool_Cost_giv=None` removes Pool-Cost.giv; text replaces it."""
    files = dict(FORK)
    for key, text in changes.items():
        stem, _, ending = key.replace("_geo", ".geo").rpartition("_")
        place = "line-planning" if ending == "lin" else "basis"
        files[f"{place}/{stem.replace('_', '-')}.{ending}"] = text
    return write_folder(folder, {name: text for name, text in files.items() if text is not None})


def load_fork(tmp_path, **changes):
    return api.load(fork(tmp_path / "sets" / "fork", **changes))


def trips(problem):
    zones, riders = problem.demand.zones, problem.demand.riders
    return {
        (zones[o].id, zones[d].id): riders[o, d] for o, d in zip(*riders.nonzero(), strict=True)
    }


def said(problem, kind):
    return " ".join(note.text for note in problem.report if note.kind == kind)
