"""From turn restrictions to the sequences of arcs that are forbidden, and the states that a search needs for them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush

from dispatchd.room.routing.road_map import Array
from dispatchd.room.routing.ways import Restriction

Arcs = tuple[int, ...]

_MOST_SEARCHED = 2000
_MOST_GUARDED = 150
_MOST_TRIED = 10_000


class Streets:
    """The real arcs, before any is copied."""

    def __init__(self, tails: Array, times: Array, arcs: Array, arc_starts: Array, is_minor: Array) -> None:
        self.tails, self.times, self._is_minor = tails.data, times.data, is_minor.data
        self._arcs, self._starts = arcs.data, arc_starts.data

    def head(self, arc: int) -> int:
        return self.tails[arc ^ 1]

    def leaving(self, junction: int) -> Sequence[int]:
        """Drivable or not."""
        return self._arcs[self._starts[junction] : self._starts[junction + 1]]

    def onward(self, arc: int) -> list[int]:
        return [each for each in self.leaving(self.head(arc)) if self.times[each]]

    def is_through(self, arc: int) -> bool:
        return bool(self.times[arc]) and not self._is_minor[arc >> 1]


class Turns:
    """A state is the last few arcs driven, for as long as they begin a sequence that costs something."""

    def __init__(self, streets: Streets, penalty_ms: float) -> None:
        self._streets, self._penalty_ms = streets, penalty_ms
        self._costs: dict[Arcs, float] = {}
        self._only: dict[Arcs, dict[int, float]] = defaultdict(dict)
        self.states: set[Arcs] = set()

    def forbid(self, arcs: Arcs, restriction: Restriction) -> None:
        cost = math.inf if restriction.is_strict else self._penalty_ms
        if restriction.is_only:
            for length in range(1, len(arcs)):
                self._only[arcs[:length]][arcs[length]] = cost
        else:
            self._add(arcs, cost)

    def close(self) -> None:
        """After the last `forbid`. Two `only_` rules from one way leave both their turns open."""
        for state, allowed in self._only.items():
            for arc in set(self._streets.onward(state[-1])) - allowed.keys():
                self._add((*state, arc), max(allowed.values()))
        forbidden: dict[Arcs, set[int]] = defaultdict(set)
        for banned in self._costs:
            if banned[-1] != banned[-2] ^ 1:
                forbidden[banned[:-1]].add(banned[-1])
        guarded: set[int] = set()
        for each, arcs in forbidden.items():
            detour = self._detour(each, arcs)
            for arc in each:
                guarded.update(self._worth_turning_on(self._streets.head(arc), detour))
        for arc in [each for each in guarded if not self._may_turn_round(each)]:
            self._add((arc, arc ^ 1), math.inf)

    def step(self, state: Arcs, arc: int) -> tuple[Arcs, float]:
        """The next state, and the milliseconds that the turn costs."""
        driven = (*state, arc)
        endings = [driven[start:] for start in range(len(driven))]
        return next((each for each in endings if each in self.states), ()), max(
            self._costs.get(each, 0) for each in endings
        )

    def _add(self, arcs: Arcs, cost: float) -> None:
        self._costs[arcs] = max(cost, self._costs.get(arcs, 0))
        self.states.update(arcs[:length] for length in range(1, len(arcs)))

    def _may_turn_round(self, arc: int) -> bool:
        """At a dead end, or where the map demands it."""
        others = (each for each in self._streets.onward(arc) if each != arc ^ 1 and self._streets.is_through(each))
        return arc ^ 1 in self._only.get((arc,), ()) or all(self._costs.get((arc, each)) == math.inf for each in others)

    def _detour(self, start: Arcs, arcs: set[int]) -> float:
        """How long the lawful way to the slowest of these forbidden turns takes."""
        queue, seen, left = [(0.0, start[-1], start)], set[tuple[int, Arcs]](), set(arcs)
        entered: dict[int, float] = {}
        while queue and len(seen) < _MOST_SEARCHED:
            time, last, state = heappop(queue)
            if not left and time >= max(entered.values()):
                break
            if (last, state) in seen:
                continue
            seen.add((last, state))
            for arc in self._streets.onward(last):
                following, cost = self.step(state, arc)
                if cost < math.inf and (arc != last ^ 1 or self._may_turn_round(last)):
                    if arc in arcs:
                        left.discard(arc)
                        entered[arc] = min(time + cost, entered.get(arc, math.inf))
                    if self._streets.is_through(arc):
                        heappush(queue, (time + cost + self._streets.times[arc], arc, following))
        return math.inf if left else max(entered.values())

    def _worth_turning_on(self, start: int, detour: float) -> Iterator[int]:
        """The arcs at whose end a U-turn, and the drive back, would beat the detour.

        Nowhere else does a shortest route turn round, so only these need a state. That keeps the graph small.
        """
        streets, queue, seen = self._streets, [(0, start)], set[int]()
        while queue and len(seen) < _MOST_GUARDED:
            time, junction = heappop(queue)
            if junction not in seen:
                seen.add(junction)
                for arc in streets.leaving(junction):
                    there_and_back = time + streets.times[arc] + streets.times[arc ^ 1]
                    if streets.is_through(arc) and streets.is_through(arc ^ 1) and there_and_back < detour:
                        heappush(queue, (there_and_back, streets.head(arc)))
                        yield arc


class Placing:
    """Finds a restriction's arcs."""

    def __init__(
        self, streets: Streets, way_ids: Array, roads_of: Mapping[int, Sequence[int]], junction_of: Mapping[int, int]
    ) -> None:
        self._streets, self._way_ids = streets, way_ids.data
        self._roads_of, self._junction_of = roads_of, junction_of

    def place(self, restriction: Restriction, undriven: set[int], counts: Counter[str]) -> Arcs | None:
        """`undriven` has the ways that the file has and the vehicle cannot use."""
        streets, members = self._streets, (restriction.from_way, *restriction.via_ways, restriction.to_way)
        drawn = list(self._chains(restriction))
        driven = [arcs for arcs in drawn if all(map(streets.is_through, arcs[:-1])) and streets.times[arcs[-1]]]
        if len(driven) == 1:
            counts["turn restrictions"] += 1
            return driven[0]
        is_moot = not driven and (drawn or not undriven.isdisjoint(members))
        counts["restrictions off our roads" if is_moot else "broken restrictions"] += 1
        return None

    def _chains(self, restriction: Restriction) -> Iterator[Arcs]:
        """Whatever order the relation lists its `via` ways in. With a way that runs on past the turn there are two."""
        streets, vias = self._streets, set(restriction.via_ways)
        chains: list[Arcs] = [
            (2 * road + side,) for road in self._roads_of.get(restriction.from_way, ()) for side in (0, 1)
        ]
        if restriction.via_node is not None:
            chains = [each for each in chains if streets.head(each[0]) == self._junction_of.get(restriction.via_node)]
        for _ in range(_MOST_TRIED):
            if not chains:
                return
            chain = chains.pop()
            is_whole = {self._way_ids[arc >> 1] for arc in chain[1:]} == vias
            for arc in streets.leaving(streets.head(chain[-1])):
                way = self._way_ids[arc >> 1]
                runs_on = way == restriction.from_way and not vias and arc != chain[0] ^ 1  # That is no U-turn.
                if way == restriction.to_way and is_whole and not runs_on:
                    yield (*chain, arc)
                elif way in vias and all(arc >> 1 != each >> 1 for each in chain):
                    chains.append((*chain, arc))
