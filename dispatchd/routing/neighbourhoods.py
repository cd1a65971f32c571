"""SOS-Rota's model of a city: neighbourhoods joined by two-way streets, driven at 1 km a minute."""

from collections.abc import Sequence

import rustworkx

from dispatchd.files.text import folded
from dispatchd.routing.places import OutsideNetwork, Place, Point, Route
from dispatchd.values import Value


class City(Value):
    centres: dict[str, Point | None]
    streets: list[tuple[str, str, int]]
    """Both ends, and the length in whole metres: no floating-point sum decides whether a limit is met."""


class NeighbourhoodNetwork:
    def __init__(self, city: City, reach_m: float) -> None:
        self._reach_m = reach_m
        self._centres = {name: centre for name, centre in city.centres.items() if centre}
        self._graph: rustworkx.PyGraph[str, int] = rustworkx.PyGraph(multigraph=False)
        self._nodes = {folded(name): self._graph.add_node(name) for name in city.centres}
        # Longest first: of two streets between the same pair, the one added last stays.
        for one, other, metres in sorted(city.streets, key=lambda street: -street[2]):
            self._graph.add_edge(self._nodes[folded(one)], self._nodes[folded(other)], metres)

    def neighbourhood_of(self, place: Place) -> str | None:
        if isinstance(place, str):
            node = self._nodes.get(folded(place))
            return None if node is None else self._graph[node]
        distances = ((place.metres_to(centre), name) for name, centre in self._centres.items())
        metres, name = min(distances, default=(0, None))
        return name if metres <= self._reach_m else None

    def routes_to(self, destination: Place, origins: Sequence[Place]) -> list[Route | None]:
        """One search, from the destination. None stands for an origin from which there is no way."""
        if (name := self.neighbourhood_of(destination)) is None:
            raise OutsideNetwork(f"{destination} is outside the road network")
        end = self._nodes[folded(name)]
        paths = {end: [end], **rustworkx.dijkstra_shortest_paths(self._graph, end, weight_fn=float)}
        routes: list[Route | None] = []
        for origin in origins:
            start = self.neighbourhood_of(origin)
            path = paths.get(self._nodes[folded(start)]) if start else None
            routes.append(self._route(origin, list(path)[::-1], destination) if path else None)
        return routes

    def _route(self, origin: Place, nodes: list[int], destination: Place) -> Route:
        via = [self._graph[node] for node in nodes]
        metres = sum(map(self._graph.get_edge_data, nodes, nodes[1:]))
        path = [self._centres[name] for name in via if name in self._centres]
        # A position is joined to its neighbourhood's centre by a straight line.
        if isinstance(origin, Point):
            metres += round(origin.metres_to(path[0]))
            path.insert(0, origin)
        if isinstance(destination, Point):
            metres += round(destination.metres_to(path[-1]))
            path.append(destination)
        return Route(km=metres / 1000, minutes=metres / 1000, via=tuple(via), path=tuple(path))
