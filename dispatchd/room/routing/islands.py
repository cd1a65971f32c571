"""Which roads lead to which."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import rustworkx

from dispatchd.room.routing.road_map import Array
from dispatchd.room.routing.ways import Ways

Reach: TypeAlias = "rustworkx.PyDiGraph[None, None]"

_LEAST_ISLAND_M = 5000
_LEAST_CUT_OFF_M = 200
_ARCS_AT_ONCE = 10_000


def new_graph(nodes: int, tails: Array, heads: Array) -> Reach:
    graph: Reach = rustworkx.PyDiGraph()
    graph.add_nodes_from([None] * nodes)
    add_arcs(graph, tails, heads)
    return graph


def add_arcs(graph: Reach, tails: Array, heads: Array) -> None:
    for start in range(0, len(tails), _ARCS_AT_ONCE):
        some = slice(start, start + _ARCS_AT_ONCE)
        graph.add_edges_from_no_data(list(zip(tails[some].tolist(), heads[some].tolist(), strict=True)))


def strong_parts(graph: Reach) -> Array:
    return _numbered(graph, rustworkx.strongly_connected_components(graph))


def weak_parts(graph: Reach) -> Array:
    return _numbered(graph, map(list, rustworkx.weakly_connected_components(graph)))


def _numbered(graph: Reach, parts: Iterable[list[int]]) -> Array:
    numbers = np.empty(len(graph), np.int32)
    for number, nodes in enumerate(parts):
        numbers[nodes] = number
    return numbers


def large_islands(parts: Array, tails: Array, metres: Array) -> Array:
    """The strong part of each road, if that is the longest or a sizeable one, or else -1."""
    return _islands(parts, tails, metres, _LEAST_ISLAND_M, or_longest=True)


def _islands(parts: Array, tails: Array, metres: Array, least_m: float, *, or_longest: bool = False) -> Array:
    one, other = parts[tails[::2]], parts[tails[1::2]]
    lengths = np.bincount(one, metres * (one == other))
    sizeable = lengths >= (min(least_m, lengths.max()) if or_longest else least_m)
    return np.where((one == other) & sizeable[one], one, -1)


def cut_off_islands(
    ways: Ways, point_parts: Array, islands: Array, small: tuple[Array, Array, Array], first: Array
) -> Array:
    """As `large_islands`, for the small ones from which no road or path leads to a large one.

    `point_parts` has the weak part of each point of the ways, and `small` the arguments of `large_islands`.
    """
    found = np.where(islands < 0, _islands(*small, _LEAST_CUT_OFF_M), -1)
    if (found < 0).all():
        return found
    roads = int(point_parts.max()) + 1
    path_nodes = np.asarray(ways.path_nodes)
    path_of_node = roads + np.repeat(np.arange(len(ways.path_ids)), np.diff(ways.path_starts, append=len(path_nodes)))
    nodes, owners = np.append(ways.node_ids, path_nodes), np.append(point_parts, path_of_node)
    order = nodes.argsort(kind="stable")
    nodes, owners = nodes[order], owners[order]
    meets = np.flatnonzero((nodes[1:] == nodes[:-1]) & (owners[1:] != owners[:-1]))
    on_foot = weak_parts(new_graph(roads + len(ways.path_ids), owners[meets], owners[meets + 1]))[point_parts[first]]
    return np.where(np.isin(on_foot, on_foot[islands >= 0]), -1, found)


def reached(graph: Reach, cores: Iterable[int], *, backwards: bool) -> Array:
    """Whether each node can be reached from a core or, backwards, can reach one."""
    found = np.zeros(len(graph), bool)
    for core in cores:
        found[[core, *(rustworkx.ancestors if backwards else rustworkx.descendants)(graph, core)]] = True
    return found


def leading_away(graph: Reach, tails: Array, islands: Array, among: Array) -> tuple[Array, Array]:
    """Those of `among` that an island leads to with no way back, and for each a road of that island."""
    left, sources = np.flatnonzero(among & (islands < 0)), np.full(len(islands), -1)
    labels, roads = np.unique(islands, return_index=True)
    for road in roads[labels >= 0].tolist() if len(left) else ():
        is_reached = reached(graph, [int(tails[2 * road])], backwards=False)
        sources[left[is_reached[tails[2 * left]] & is_reached[tails[2 * left + 1]]]] = road
    return np.flatnonzero(sources >= 0), sources[sources >= 0]


def linking(tails: Array, is_minor: Array, networks: Array) -> Array:
    """The minor roads that are all there is between two networks. `networks` has each road's, or -1."""
    ends = tails.reshape(-1, 2)
    parts = weak_parts(new_graph(int(tails.max()) + 1, *ends[is_minor].T))
    touched, network = parts[ends[networks >= 0]].ravel(), networks[networks >= 0].repeat(2)
    one_of = np.full(len(parts), -1)
    one_of[touched] = network
    links: Array = is_minor & np.isin(parts[ends[:, 0]], touched[one_of[touched] != network])
    return links
