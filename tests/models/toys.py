"""Small problems as plain data. lineplan reads them from a tables folder, as a user's would be."""

import random
import tempfile
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations
from pathlib import Path

import lineplan

CAPACITY, PENALTY_MIN = 50, 4


@dataclass(frozen=True)
class PoolLine:
    stops: str  # a letter per stop
    costs: dict[float, float]  # by frequency
    two_way: bool = True
    pace: float = 1  # multiplies the links' minutes
    skips: str = ""
    today: float = 0


@dataclass(frozen=True)
class Toy:
    links: dict[str, float]  # minutes by "AB". Each is 1 km long and takes 2 kWh.
    lines: dict[str, PoolLine]
    riders: dict[str, float]
    settings: dict = field(default_factory=dict)
    limits: tuple[tuple, ...] = ()  # kind, at, least, most

    def setting(self, name):
        return (DEFAULTS | self.settings)[name]

    def but(self, **settings):
        return replace(self, settings=self.settings | settings)

    def under(self, *limits):
        return replace(self, limits=limits)

    def hop_min(self, line):
        hops = pairwise(line.stops)
        return [line.pace * (self.links.get(a + b) or self.links[b + a]) for a, b in hops]

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        stops = sorted({stop for link in self.links for stop in link})
        tables = {
            "stops": [["stop_id"], *([stop] for stop in stops)],
            "links": [["from", "to", "km", "minutes", "kwh"]]
            + [[*link, 1, minutes, 2] for link, minutes in self.links.items()],
            "lines": [["line_id,stops,frequencies,costs,one_way,minutes,skips,frequency"]]
            + [
                [name, line.stops, line.costs, line.costs.values(), int(not line.two_way)]
                + [self.hop_min(line), line.skips, line.today]
                for name, line in self.lines.items()
            ],
            "demand": [["origin", "destination", "riders"]]
            + [[*trip, riders] for trip, riders in self.riders.items()],
            "limits": [["kind", "at", "least", "most"], *self.limits],
        }
        for row in tables["lines"][1:]:
            for at in (1, 2, 3, 5, 6):
                row[at] = " ".join(map(str, row[at]))
        for name, rows in tables.items():
            text = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
            (folder / f"{name}.csv").write_text("\n".join(text))
        settings = (f"{name} = {str(v).lower()}" for name, v in (DEFAULTS | self.settings).items())
        (folder / "settings.toml").write_text("\n".join(settings))
        return folder

    def problem(self):
        with tempfile.TemporaryDirectory() as folder:
            return lineplan.load(self.write(Path(folder)))


DEFAULTS = {
    "capacity": CAPACITY,
    "transfer_penalty_min": PENALTY_MIN,
    "wait_share": 0.5,
    "skip_saves_min": 1,
    "skip_saves_kwh": 0.5,
}


def random_toy(seed, lines=5):
    """Lines may be one-way, slow, skip a stop or be a loop. Costs are not in proportion."""
    draw, ids = random.Random(seed), "ABCDE"
    paths = ["".join(draw.sample(ids, draw.randint(3, 4))) for _ in range(lines)]
    paths = [path + path[0] * (draw.random() < 0.1) for path in paths]
    links = {"".join(sorted(hop)): draw.randint(2, 6) for path in paths for hop in pairwise(path)}
    pool = {
        f"L{number}": PoolLine(
            path,
            {f: 2 * f + draw.randint(1, 6) for f in draw.choice([(1, 2), (1, 3), (0.5, 2), (2,)])},
            two_way=draw.random() < 0.8,
            pace=draw.choice([1, 1, 1, 1.5]),
            skips=path[1] * (draw.random() < 0.2),
        )
        for number, path in enumerate(paths)
    }
    riders = {trip: draw.randint(2, 90) / 2 for trip in _some_trips(pool, draw)}
    return Toy(links, pool, riders, {"transfer_penalty_min": draw.choice([0, 1, 4])})


def random_tree(seed, star=False, stops=7, lines=8):
    draw, ids = random.Random(seed), "ABCDEFGHIJKLMNOP"[:stops]
    way_up = {"A": "A"}
    for at, stop in enumerate(ids[1:], 1):
        way_up[stop] = stop + way_up["A" if star else draw.choice(ids[:at])]
    links = {way_up[stop][:2]: draw.randint(2, 9) for stop in ids[1:]}
    pool = {}
    for number in range(lines):
        up, down = (way_up[stop] for stop in draw.sample(ids, 2))
        turn = next(stop for stop in up if stop in down)
        path = up[: up.index(turn) + 1] + down[: down.index(turn)][::-1]
        pool[f"L{number}"] = PoolLine(path, {1: draw.randint(1, 9)}, draw.random() < 0.75)
    return Toy(links, pool, {trip: draw.randint(1, 99) for trip in _some_trips(pool, draw)})


def random_limits(toy, seed):
    draw, limits = random.Random(seed), []
    for kind in draw.sample(["station", "link", "terminus", "lines", "incompatible"], 2):
        stops = draw.choice(list(toy.lines.values())).stops
        at = {"station": stops[1], "link": " ".join(stops[:2]), "terminus": stops[-1]}.get(
            kind, " ".join(draw.sample(list(toy.lines), 2))
        )
        amounts = draw.choice([(2, None), (3, None), (None, 2), (None, 3), (1, 4)])
        limits.append((kind, at, *((None, None) if kind == "incompatible" else amounts)))
    return limits


def _some_trips(pool, draw):
    """Only those that all lines together can carry."""
    reach = set()
    for line in pool.values():
        served = [stop for stop in line.stops if stop not in line.skips]
        reach |= {*pairwise(served), *pairwise(served[::-1] if line.two_way else ())}
    ids = sorted({stop for hop in reach for stop in hop})
    for _ in ids:
        reach |= {(a, d) for a, b in reach for c, d in reach if b == c}
    trips = [a + b for a, b in permutations(ids, 2) if (a, b) in reach]
    return draw.sample(trips, round(0.6 * len(trips)))
