"""Redraw the routes: estimate every move, let HiGHS choose a set of them, assign, and repeat.

It minimises travel time plus a price on energy or cost, so each price gives one stretch of the
front. Work is counted in blocks of destinations, so the same problem gives the same designs.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Floats
from lineplan.core.deadline import Deadline
from lineplan.core.result import Against
from lineplan.models.city.explorer import Explorer
from lineplan.models.city.formulation import LimitRow, choose_moves
from lineplan.models.city.pricing import State
from lineplan.models.city.redesign.designs import NetworkDesign, RouteMove, Version, Versions
from lineplan.models.city.redesign.estimates import MoveEstimate, MoveEstimator, ScoredDesign
from lineplan.models.city.redesign.moves import MoveMaker

# A move gets a first look with one block of destinations, and a second with this many.
SECOND_LOOK_BLOCKS = 4
# An estimate may be out by this share of what is at stake, and by this many times its drift.
FIRST_DOUBT, SECOND_DOUBT, DRIFT_DOUBT = 0.15, 0.03, 4.0
# A move that gains this many times its doubt needs no second look.
CLEAR_DOUBTS = 1.5
HOPELESS_SHARE, FILLING_SHARE = 0.2, 0.05
# With fewer blocks, threads mostly wait for each other.
LEAST_BLOCKS_FOR_THREADS = 12
SECOND_LOOKS, HEADWAYS_TRIED = 24, 12  # moves in each round
# Two moves are not made together if they are felt at the same origins: a cosine above this.
MOST_OVERLAP = 0.6
MOST_OFFERED, LEAST_GAIN_SHARE = 60, 5e-5
KICK_SIZE, KICK_TURN, KICK_WORK = 0.05, 0.1, 400
OVERSHOOT_FINE = 30.0


class Offered(NamedTuple):
    """A move for the model to choose from. `minutes` includes all prices."""

    minutes: float
    off_aim_min: float
    cost: float
    vehicles: float
    changed_routes: int


class Aim(NamedTuple):
    """Travel time plus `price` times spending is least, near a travel time or a spending."""

    price: float  # in rider-minutes for a kWh, or for a unit of cost
    travel_time_min: float | None = None
    spent: float | None = None
    strictness: float = 0.0  # what a minute beyond the aim counts more, and one short of it less

    def off_min(self, travel_time_min: float, spent: float) -> float:
        if self.travel_time_min is not None:
            return travel_time_min - self.travel_time_min
        return 0.0 if self.spent is None else self.price * (spent - self.spent)


class RedesignSearch:
    def __init__(
        self,
        explorer: Explorer,
        against: Against,
        on_assigned: Callable[[ScoredDesign], None],
        longest_min: Floats | None = None,
    ) -> None:
        """It keeps to the explorer's price of change, and to its resources."""
        self.evaluator, self.against, self.on_assigned = explorer.evaluator, against, on_assigned
        self.resources, self.change_price_min = explorer.resources, explorer.change_price_min
        self.versions = versions = Versions(self.evaluator)
        self.moves, self.estimator = MoveMaker(versions), MoveEstimator(versions, longest_min)
        self.work, self.aim = 0.0, Aim(0.0)
        self._blocks = len(self.evaluator.assigner.blocks)
        self._estimates: dict[RouteMove, MoveEstimate] = {}
        self._derived: dict[RouteMove, None] = {}  # from other moves: undone, or at other headways
        self._varied: set[RouteMove] = set()
        self._unscored: dict[RouteMove, tuple[float, float]] = {}  # minutes, and spending
        today = self.evaluator.today
        self._spent_per_km = today.spent(against) / sum(line.vehicle_km for line in today.lines)
        self._forced: set[object] = set()
        self._barred: set[object] = set()
        self._alike: dict[object, list[RouteMove]] = defaultdict(list)
        self._assigned: set[object] = set()
        self._route_ids = [options.route.id for options in explorer.route_options]

    def at_headways(self, state: State) -> ScoredDesign:
        """Today's routes, at the headways of a plan of the city search."""
        today, pairs = self.versions.today, zip(self._route_ids, state, strict=True)
        return self.assign(
            self.versions.design(self.versions.at(today[id_], now.frequency) for id_, now in pairs)
        )

    def assign(self, design: NetworkDesign) -> ScoredDesign:
        self.work += 1.5 * self._blocks + 2
        self._assigned.add(design.key)
        riders = self.evaluator.problem.demand.riders
        trip_min = np.full(riders.shape, np.inf)
        score = self.evaluator.evaluate(design.lines, trip_min=trip_min).score
        origin_min = (riders * np.nan_to_num(trip_min, posinf=0)).sum(axis=1).clip(1e-9)
        found = ScoredDesign(design, score, trip_min, origin_min)
        if self.is_feasible(found):
            self.on_assigned(found)
        return found

    def assign_neighbours(self, design: NetworkDesign, deadline: Deadline) -> int:
        """Assign every design that is one move away, with no estimate; return how many were new."""
        moves, known = self.moves.around(design), len(self._assigned)
        others = [o for m in moves if m.redraws for o in self.moves.at_other_headways(design, m)]
        for move in (*moves, *others, *filter(design.fits, self._derived)):
            is_new = (after := design.after(move)).key not in self._assigned
            if is_new and self.versions.allows(design, move) and not deadline.is_over():
                self.assign(after)
        return len(self._assigned) - known

    def is_feasible(self, found: ScoredDesign) -> bool:
        if found.score.violations or self.resources.are_exceeded(found.score):
            return False
        longest_min, riders = self.estimator.longest_min, self.evaluator.problem.demand.riders
        return longest_min is None or not ((found.trip_min > longest_min) & (riders > 0)).any()

    def value_min(self, found: ScoredDesign) -> float:
        change_min = self._change_min(found.design.versions.values(), self.versions.today)
        minutes, spent = found.score.travel_time_min, found.score.spent(self.against)
        off_min = self.aim.strictness * abs(self.aim.off_min(minutes, spent))
        spent += self._on_deadheads(found.design.versions.values())
        return minutes + self.aim.price * spent + off_min + change_min

    def _on_deadheads(self, versions: Iterable[Version]) -> float:
        """A score leaves their km out, and the search must not gain by that."""
        return self._spent_per_km * sum(map(self.versions.added_deadhead_km, versions))

    def _change_min(self, versions: Iterable[Version], ids: Iterable[str]) -> float:
        return self.change_price_min * self.versions.changes(versions, ids).total()

    def descend(
        self, best: ScoredDesign, aim: Aim, work: float, deadline: Deadline
    ) -> ScoredDesign:
        self.aim, limit = aim, self.work + work
        for move in self.moves.new_lines(best.design, best.trip_min):
            self._derived[move] = None
        # What was barred may be possible from here.
        self._estimates = {move: e for move, e in self._estimates.items() if e.felt_min is not None}
        return self._descend(best, limit, deadline)

    def _descend(self, best: ScoredDesign, limit: float, deadline: Deadline) -> ScoredDesign:
        most_moves = len(best.design.versions)
        while self.work < limit and not deadline.is_over():
            moves = [
                *self.moves.around(best.design, deadline),
                *filter(best.design.fits, self._derived),
            ]
            moves = [move for move in dict.fromkeys(moves) if not self._is_hopeless(move)]
            unseen = [move for move in moves if move not in self._estimates]
            self._look(best, unseen[: max(int((limit - self.work) / 2), 1)], 1, deadline)
            hopes = {move: self._hope_min(best, move) for move in moves if move in self._estimates}
            varied = self._at_other_headways(best, sorted(hopes, key=hopes.__getitem__))
            self._look(best, varied, 1, deadline)
            hopes |= {move: self._hope_min(best, move) for move in varied}
            hopeful = [move for move in hopes if hopes[move] < 0]
            hopeful.sort(key=lambda move: hopes[move] + self._net_min(move))
            unsure = [move for move in hopeful if not self._is_sure(best, move)]
            self._look(best, self._diverse(unsure), SECOND_LOOK_BLOCKS, deadline)
            sure = [move for move in hopeful if self._is_sure(best, move)]
            if chosen := self._choose(best, sure, most_moves, deadline):
                found = self._make(best, chosen)
                most_moves = 2 * most_moves if found is not best else max(len(chosen) // 2, 1)
                best = found
            elif not (unsure or varied or unseen):
                break
            self.work += 1
        return best

    def escape(self, best: ScoredDesign, work: float, deadline: Deadline) -> ScoredDesign:
        """Make a redrawing that nearly pays, descend from there without undoing it, and repeat."""
        limit, kicked = self.work + work, Counter[str]()
        while self.work < limit and not deadline.is_over():
            moves = [
                move
                for move, estimate in self._estimates.items()
                if move.redraws and estimate.at_stake_min and best.design.fits(move)
                if move.drawing not in self._forced and self.versions.allows(best.design, move)
            ]
            if not moves:
                break
            # A large move opens more, and routes that have had their turn wait for the others.
            move = min(
                moves,
                key=lambda move: (
                    self._net_min(move) / self._estimates[move].at_stake_min
                    - KICK_SIZE * math.log(self._estimates[move].at_stake_min)
                    + KICK_TURN * sum(kicked[id_] for id_ in move.route_ids)
                ),
            )
            self._forced.add(move.drawing)
            kicked.update(move.route_ids)
            if not (start := self.assign(best.design.after(move))).score.violations:
                self._barred = {version.paths for version in move.before}
                self._barred -= {version.paths for version in move.after}
                found = self._descend(start, min(limit, self.work + KICK_WORK), deadline)
                self._barred = set()
                if self.is_feasible(found) and self.value_min(found) < self.value_min(best):
                    best = found
        return best

    def _make(self, base: ScoredDesign, chosen: list[RouteMove]) -> ScoredDesign:
        """The design with these moves, if the assignment confirms that it is better."""
        design, made = base.design, []
        for move in chosen:
            if self.versions.allows(design, move):
                design = design.after(move)
                made.append(move)
        found = self.assign(design)
        overloaded = {v.route for v in found.score.violations if v.rule == "load"}
        if repairs := list(self._repairs(design, overloaded)):
            repaired = self.assign(reduce(NetworkDesign.after, repairs, design))
            if self.is_feasible(repaired) and self.value_min(repaired) < self.value_min(base):
                return repaired
        gain_min = self.value_min(base) - self.value_min(found)
        predicted_min = self._gain_min(base, made)
        if self.is_feasible(found) and gain_min > (predicted_min / 3 if len(made) > 1 else 0):
            self._derived |= dict.fromkeys(RouteMove(move.after, move.before) for move in made)
            return found
        culprits = made if len(made) == 1 else [m for m in made if m.route_ids & overloaded]
        for move in culprits or chosen * (not made):
            if made and self.is_feasible(found):
                self._estimates[move] = self._estimates[move].as_found(base, found)
            else:
                self._estimates[move] = MoveEstimate(base.origin_min, 1, np.inf)
        return base

    def _repairs(self, design: NetworkDesign, overloaded: set[str | None]) -> Iterator[RouteMove]:
        """A shorter headway for each of these routes that may have one."""
        for version in design.versions.values():
            if version.route.id in overloaded and self.versions.may_change(version):
                better = self.versions.stepped(version, 1)
                if better and self.versions.allows(
                    design, move := RouteMove((version,), (better,))
                ):
                    yield move

    def _look(
        self, base: ScoredDesign, moves: Sequence[RouteMove], blocks: int, deadline: Deadline
    ) -> None:
        def estimate(move: RouteMove) -> MoveEstimate | None:
            return None if deadline.is_over() else self.estimator.estimate(base, move, blocks)

        allowed = [move for move in moves if self.versions.allows(base.design, move)]
        self._estimates |= dict.fromkeys(moves, MoveEstimate(base.origin_min, blocks, np.inf))
        self.work += len(allowed) * min(blocks, self._blocks)
        threads = self.evaluator.assigner.threads if self._blocks >= LEAST_BLOCKS_FOR_THREADS else 1
        with ThreadPoolExecutor(threads) as pool:
            for move, found in zip(allowed, pool.map(estimate, allowed), strict=True):
                self._estimates[move] = found or self._estimates[move]
                if move.redraws and found and found.felt_min is not None:
                    self._alike[move.drawing].append(move)

    def _is_hopeless(self, move: RouteMove) -> bool:
        """Whether the same redrawing has been far from paying, at other headways."""
        if any(version.paths in self._barred for version in move.after):
            return True
        if move in self._estimates or not (alike := self._alike.get(move.drawing)):
            return False
        return all(
            self._net_min(other) > HOPELESS_SHARE * self._estimates[other].at_stake_min
            for other in alike
            if other in self._estimates
        )

    def _at_other_headways(self, base: ScoredDesign, moves: list[RouteMove]) -> list[RouteMove]:
        """Of the best redrawings that have not been tried so."""
        redrawings = [move for move in moves[: 8 * HEADWAYS_TRIED] if move.redraws]
        tried = [m for m in redrawings if m not in self._varied and self._net_min(m) < np.inf]
        self._varied.update(tried := tried[:HEADWAYS_TRIED])
        varied = (other for m in tried for other in self.moves.at_other_headways(base.design, m))
        new = list(dict.fromkeys(move for move in varied if move not in self._estimates))
        self._derived |= dict.fromkeys(new)
        self._varied.update(new)
        return new

    def _diverse(self, moves: list[RouteMove]) -> list[RouteMove]:
        """The first moves, with few of any one route, as only one of those can be made."""
        taken, counts = list[RouteMove](), Counter[str]()
        for move in moves:
            if len(taken) < SECOND_LOOKS and all(counts[id_] < 2 for id_ in move.route_ids):
                taken.append(move)
                counts.update(move.route_ids)
        return taken

    def _choose(
        self, base: ScoredDesign, moves: list[RouteMove], most_moves: int, deadline: Deadline
    ) -> list[RouteMove]:
        if not (moves := [move for move in moves if self._net_min(move) < np.inf][:MOST_OFFERED]):
            return []
        estimates, score = [self._estimates[move] for move in moves], base.score
        offers = [
            Offered(
                self._net_min(move),
                self._towards_aim_min(move),
                e.cost,
                e.vehicles,
                self._added_changes(move),
            )
            for move, e in zip(moves, estimates, strict=True)
        ]
        room, rows = dict[str, float](), list[LimitRow]()
        if self.resources.binds and score.energy_kwh <= self.resources.energy_kwh:
            room["cost"] = self.resources.cost - score.cost
            for mode, most in self.resources.fleet.items():
                added = [
                    offer.vehicles * ((move.before + move.after)[0].route.mode == mode)
                    for move, offer in zip(moves, offers, strict=True)
                ]
                rows.append(LimitRow(added, -math.inf, max(most - score.vehicles_by_mode[mode], 0)))
        if math.isfinite(changes_left := self.evaluator.constraints.changes_left):
            made = self.versions.changes(base.design.versions.values(), self.versions.today)
            added = [float(offer.changed_routes) for offer in offers]
            rows.append(LimitRow(added, -math.inf, max(changes_left - len(made), 0)))
        fines = {"cost": OVERSHOOT_FINE * score.travel_time_min / max(score.cost, 1e-9)}
        # |x| is 2 max(x, 0) - x, and the model has a fine for the first term.
        strictness = self.aim.strictness
        room["off_aim_min"] = -self.aim.off_min(score.travel_time_min, score.spent(self.against))
        fines["off_aim_min"] = 2 * strictness
        offers = [o._replace(minutes=o.minutes - strictness * o.off_aim_min) for o in offers]
        sets = _exclusive_sets(moves, estimates)
        indices = choose_moves(offers, sets, room, fines, most_moves, rows, deadline.left_s())
        chosen = sorted((moves[at] for at in indices), key=self._net_min)
        gains = self._gain_min(base, chosen) > LEAST_GAIN_SHARE * score.travel_time_min
        return chosen if gains else []

    def _gain_min(self, base: ScoredDesign, moves: Sequence[RouteMove]) -> float:
        """As predicted."""
        off_min = self.aim.off_min(base.score.travel_time_min, base.score.spent(self.against))
        nearer_min = abs(off_min) - abs(off_min + sum(map(self._towards_aim_min, moves)))
        return self.aim.strictness * nearer_min - sum(map(self._net_min, moves))

    def _towards_aim_min(self, move: RouteMove) -> float:
        """What the move adds to the figure that is aimed at."""
        estimate = self._estimates[move]
        if self.aim.travel_time_min is None:
            return self._spending_min(estimate)
        return estimate.minutes

    def _added_changes(self, move: RouteMove) -> int:
        before, after = (len(self.versions.changes(side, move.route_ids)) for side in move)
        return after - before

    def _net_min(self, move: RouteMove) -> float:
        estimate = self._estimates[move]
        if estimate.felt_min is None:
            return np.inf
        if move not in self._unscored:
            before, after = (self._change_min(side, move.route_ids) for side in move)
            was, now = map(self._on_deadheads, move)
            self._unscored[move] = after - before, now - was
        change_min, spent = self._unscored[move]
        return estimate.minutes + self._spending_min(estimate) + change_min + self.aim.price * spent

    def _spending_min(self, estimate: MoveEstimate) -> float:
        return self.aim.price * (estimate.energy_kwh if self.against == "energy" else estimate.cost)

    def _is_sure(self, base: ScoredDesign, move: RouteMove) -> bool:
        estimate = self._estimates[move]
        drift_min = DRIFT_DOUBT * estimate.drift_min(base)
        if estimate.blocks > 1 and drift_min <= SECOND_DOUBT * estimate.at_stake_min:
            return True
        net_min = self._net_min(move)
        return net_min + CLEAR_DOUBTS * (net_min - self._hope_min(base, move)) < 0

    def _hope_min(self, base: ScoredDesign, move: RouteMove) -> float:
        """The least that the move may well add."""
        estimate = self._estimates[move]
        doubt_min = (FIRST_DOUBT if estimate.blocks == 1 else SECOND_DOUBT) * estimate.at_stake_min
        # Moves that lose a little may together come nearer to the aim, or make room for others.
        doubt_min += FILLING_SHARE * bool(self.aim.strictness) * estimate.at_stake_min
        return self._net_min(move) - doubt_min - DRIFT_DOUBT * estimate.drift_min(base)


def _exclusive_sets(
    moves: Sequence[RouteMove], estimates: Iterable[MoveEstimate]
) -> list[Sequence[int]]:
    """Moves of one route, and pairs whose estimates would not add up."""
    of_route = defaultdict(list)
    for at, move in enumerate(moves):
        for id_ in sorted(move.route_ids):
            of_route[id_].append(at)
    felt = np.array([estimate.felt_min for estimate in estimates]) ** 0.5  # evens out busy zones
    felt /= np.linalg.norm(felt, axis=1, keepdims=True).clip(1e-9)
    overlap = felt @ felt.T
    pairs = (pair for pair in combinations(range(len(moves)), 2) if overlap[pair] > MOST_OVERLAP)
    return [*of_route.values(), *pairs]
