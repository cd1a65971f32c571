"""Whole searches of a small map, by rustworkx on what is left once its simple junctions are bypassed."""

from collections.abc import Mapping

import rustworkx

from dispatchd.room.routing.search import NEVER, Graph, Times

_ROUNDS = 8
_MOST_NEIGHBOURS = 3  # Joining three neighbours to each other takes no more arcs than it saves.


class CoreGraph:
    """A bypassed junction keeps its arcs, which lead to junctions bypassed in later rounds, or to the core."""

    def __init__(self, graph: Graph) -> None:
        self._leaving: list[dict[int, int]] = [{} for _ in range(graph.junctions)]
        self._entering: list[dict[int, int]] = [{} for _ in range(graph.junctions)]
        for arc, time in enumerate(graph.times):
            if time:
                self._join(graph.tails[arc], graph.tails[arc ^ 1], time)
        core = set(range(graph.junctions))
        for _ in range(_ROUNDS):
            touched: set[int] = set()
            for junction in sorted(core):
                neighbours = self._leaving[junction].keys() | self._entering[junction].keys()
                if junction not in touched and len(neighbours) <= _MOST_NEIGHBOURS:
                    self._bypass(junction)
                    core.remove(junction)
                    touched |= neighbours
        self._reversed: rustworkx.PyDiGraph[None, float] = rustworkx.PyDiGraph()
        self._source = self._reversed.add_node(None)
        self._nodes = {junction: self._reversed.add_node(None) for junction in core}
        for junction, node in self._nodes.items():
            for other, time in self._entering[junction].items():
                self._reversed.add_edge(node, self._nodes[other], float(time))

    def times_to(self, seeds: Mapping[int, int]) -> Times:
        """For one thread at a time."""
        nodes, leaving = self._nodes, self._leaving
        nearby: dict[int, int] = {}
        climbing = list(seeds.items())
        while climbing:
            junction, time = climbing.pop()
            if time < nearby.get(junction, NEVER):
                nearby[junction] = time
                if junction not in nodes:
                    climbing += [(other, time + step) for other, step in self._entering[junction].items()]
        edges = self._reversed.add_edges_from(
            [(self._source, nodes[junction], float(time)) for junction, time in nearby.items() if junction in nodes]
        )
        lengths = rustworkx.digraph_dijkstra_shortest_path_lengths(self._reversed, self._source, float)
        for edge in edges:
            self._reversed.remove_edge_from_index(edge)
        known: dict[int, float] = {}

        def time_of(junction: int) -> float:
            if junction in known:
                return known[junction]
            time: float = nearby.get(junction, NEVER)
            if junction not in nodes:
                for other, step in leaving[junction].items():
                    if (through := step + time_of(other)) < time:
                        time = through
            elif nodes[junction] in lengths:
                time = lengths[nodes[junction]]
            known[junction] = time
            return time

        return time_of

    def _join(self, tail: int, head: int, time: int) -> None:
        if tail != head and time < self._leaving[tail].get(head, NEVER):
            self._leaving[tail][head] = self._entering[head][tail] = time

    def _bypass(self, junction: int) -> None:
        for head in self._leaving[junction]:
            del self._entering[head][junction]
        for tail, before in self._entering[junction].items():
            del self._leaving[tail][junction]
            for head, after in self._leaving[junction].items():
                self._join(tail, head, before + after)
