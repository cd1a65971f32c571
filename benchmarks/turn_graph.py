"""A map's every turn, spelt out, to check the product's smaller graph against. It shares no code with that."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from dispatchd.room.routing.places import METRES_PER_DEGREE
from dispatchd.room.routing.ways import Restriction, Ways

Rule = tuple[tuple["Segment", ...], bool]
"""The segments from the last of the way in to the first of the way out, and whether that is the only way on."""


class Segment(NamedTuple):
    start: int
    end: int
    way: int
    line: int
    """The same for both directions."""
    ms: float


class State(NamedTuple):
    segment: Segment
    progress: frozenset[tuple[Rule, int]]
    stage: int
    """0 on the track that it started on, 1 on the streets, 2 on a track after them."""


class TurnGraph:
    def __init__(self, ways: Ways, minor_lines: Collection[int], penalty_ms: float = math.inf) -> None:
        self._minor, self._penalty_ms = minor_lines, penalty_ms
        self._leaving: dict[int, list[Segment]] = defaultdict(list)
        self._of_way: dict[int, list[Segment]] = defaultdict(list)
        for segment in _segments(ways):
            self._leaving[segment.start].append(segment)
            self._of_way[segment.way].append(segment)
        streets = (each for way in self._of_way.values() for each in way if each.line not in minor_lines)
        self.on_streets = {node for each in streets for node in (each.start, each.end)}
        self._rules: dict[Segment, list[Rule]] = defaultdict(list)
        for restriction in ways.restrictions:
            if len(found := list(self._spelt_out(restriction))) == 1:
                self._rules[found[0][0]].append((found[0], restriction.is_only))

    def starts(self, node: int) -> list[State]:
        return [self._entered(each, frozenset(), 0) for each in self._leaving[node]]

    def turns(self, state: State) -> Iterator[tuple[State, float]]:
        """Each next state, and the milliseconds to its end."""
        last, lawful = state.segment, []
        only = defaultdict(set)  # Rules that have come the same way leave each other's turns open.
        for (arcs, is_only), done in state.progress:
            if is_only:
                only[done].add(arcs[done])
        for segment in self._leaving[last.end]:
            banned = (not is_only and arcs[done:] == (segment,) for (arcs, is_only), done in state.progress)
            cost = self._penalty_ms if any(banned) or any(segment not in each for each in only.values()) else 0
            if cost < math.inf and (state.stage < 2 or segment.line in self._minor):
                lawful.append((segment, cost))
        has_way_on = any(each.line != last.line and each.line not in self._minor for each, _ in lawful)
        for segment, cost in lawful:
            if segment.line != last.line or not has_way_on or segment in only.get(1, ()):
                going = {(rule, done + 1) for rule, done in state.progress if rule[0][done:-1][:1] == (segment,)}
                yield self._entered(segment, frozenset(going), state.stage), cost + segment.ms

    def _entered(self, segment: Segment, progress: frozenset[tuple[Rule, int]], stage: int) -> State:
        stage = 1 if segment.line not in self._minor else 2 if stage or segment.start in self.on_streets else 0
        return State(segment, progress | {(rule, 1) for rule in self._rules.get(segment, ())}, stage)

    def _spelt_out(self, restriction: Restriction) -> Iterator[tuple[Segment, ...]]:
        chains: list[tuple[Segment, ...]]
        chains = [(each,) for each in self._of_way[restriction.from_way] if restriction.via_node in (None, each.end)]
        while chains:
            chain = chains.pop()
            if chain[-1].line not in self._minor:
                for segment in self._leaving[chain[-1].end]:
                    if segment.way == restriction.to_way and {each.way for each in chain[1:]} == {
                        *restriction.via_ways
                    }:
                        if len(chain) > 1 or segment.way != chain[0].way or segment.line == chain[0].line:
                            yield (*chain, segment)
                    elif segment.way in restriction.via_ways and all(each.line != segment.line for each in chain):
                        chains.append((*chain, segment))


def _segments(ways: Ways) -> Iterator[Segment]:
    nodes, north, east = ways.node_ids, ways.latitudes, ways.longitudes
    for number, (first, stop) in enumerate(pairwise([*ways.starts, len(nodes)])):
        for one, other in pairwise(range(first, stop)):
            across = (east[other] - east[one]) * math.cos(math.radians((north[one] + north[other]) / 2))
            metres = math.hypot(north[other] - north[one], across) * METRES_PER_DEGREE
            for (start, end), kmh in zip(
                ((one, other), (other, one)), ways.speeds[2 * number : 2 * number + 2], strict=True
            ):
                if kmh:
                    yield Segment(nodes[start], nodes[end], ways.ids[number], one, metres * 3600 / kmh)
