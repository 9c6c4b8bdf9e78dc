"""Route design instances as tables folders, and an evaluator that shares no code with lineplan."""

import csv
import heapq
import math
import random
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import lineplan

# Routes, and the fewest and most stops on each. Rivera has no agreed rules.
PUBLISHED = {
    "mandl1": (6, 2, 8),
    "mumford0": (12, 2, 15),
    "mumford1": (15, 10, 30),
    "mumford2": (56, 10, 22),
    "mumford3": (60, 12, 25),
    "rivera1": (12, 2, 25),
}


@dataclass(frozen=True)
class Instance:
    stops: tuple
    minutes: dict  # by a link's two stops, in both orders
    riders: dict  # by origin and destination
    count: int
    min_stops: int
    max_stops: int
    penalty_min: float = 5.0

    def shuffled(self, seed):
        """The search takes no seed, but its random choices follow the order of the stops."""
        return replace(self, stops=tuple(random.Random(seed).sample(self.stops, len(self.stops))))

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        links = [(a, b, minutes / 3, minutes) for (a, b), minutes in self.minutes.items() if a < b]
        tables = {
            "stops": [("stop_id",), *zip(self.stops, strict=True)],
            "links": [("from", "to", "km", "minutes"), *links],
            "demand": [("origin", "destination", "riders")]
            + [(*trip, riders) for trip, riders in self.riders.items()],
        }
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        (folder / "settings.toml").write_text(
            f"route_count = {self.count}\nroute_min_stops = {self.min_stops}\n"
            f"route_max_stops = {self.max_stops}\ntransfer_penalty_min = {self.penalty_min}\n"
        )
        return folder

    def problem(self, folder, **settings):
        return lineplan.load(self.write(folder), settings=settings)

    def route_minutes(self, routes):
        return sum(self.minutes[hop] for route in routes for hop in pairwise(route))

    def travel_time_min(self, routes):
        """Dijkstra's method on nodes (stop, route). Infinite unless all stops are joined."""
        arcs = defaultdict(list)
        for number, route in enumerate(routes):
            for stop in route:
                arcs[stop, -1].append(((stop, number), self.penalty_min))
                arcs[stop, number].append(((stop, -1), 0))
            for a, b in pairwise(route):
                arcs[a, number].append(((b, number), self.minutes[a, b]))
                arcs[b, number].append(((a, number), self.minutes[b, a]))
        total = 0.0
        for origin in self.stops:
            reached, queue = {}, [(-self.penalty_min, (origin, -1))]
            while queue:
                minutes, node = heapq.heappop(queue)
                if node not in reached:
                    reached[node] = minutes
                    for head, more in arcs[node]:
                        heapq.heappush(queue, (minutes + more, head))
            if any((stop, -1) not in reached for stop in self.stops):
                return math.inf
            total += sum(self.riders.get((origin, s), 0) * reached[s, -1] for s in self.stops)
        return total

    def checked(self, routes):
        """The route minutes and the minutes a rider, of routes that must keep the rules."""
        assert len(routes) == self.count
        for route in routes:
            assert self.min_stops <= len(route) == len(set(route)) <= self.max_stops
        assert math.isfinite(total := self.travel_time_min(routes))
        return self.route_minutes(routes), total / sum(self.riders.values())

    def every_route(self):
        paths, found = [(stop,) for stop in self.stops], []
        for _ in range(self.max_stops - 1):
            paths = [(*p, b) for p in paths for a, b in self.minutes if a == p[-1] and b not in p]
            found += [path for path in paths if len(path) >= self.min_stops and path[0] < path[-1]]
        return found


def routes_of(result):
    return [line.stops for line in result.plan.lines]


def published(reference, name):
    def rows(kind):
        with (reference / "data" / "route-design" / f"{name}_{kind}.txt").open() as file:
            return list(csv.reader(file))[1:]

    minutes, riders = ({(a, b): float(v) for a, b, v in rows(kind)} for kind in ("links", "demand"))
    return Instance(tuple(row[0] for row in rows("nodes")), minutes, riders, *PUBLISHED[name])


def drawn(seed, stops, links, *rules, penalty_min=5.0):
    """A random tree with further links. Times are fractional, and some trips have no riders."""
    draw, ids = random.Random(seed), tuple(f"s{number}" for number in range(stops))
    pairs = [(draw.choice(ids[:at]), ids[at]) for at in range(1, stops)]
    pairs += draw.sample([p for p in combinations(ids, 2) if p not in pairs], links - len(pairs))
    minutes = {pair: round(draw.uniform(1, 9), 3) for pair in pairs}
    minutes |= {(b, a): value for (a, b), value in minutes.items()}
    trips = [(a, b) for a in ids for b in ids if a != b and draw.random() < 0.7]
    riders = {trip: round(draw.uniform(0.5, 40), 2) for trip in trips}
    return Instance(ids, minutes, riders, *rules, penalty_min)
