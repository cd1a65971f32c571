"""The copies of junctions and arcs that hold a route to turn restrictions, and keep it from cutting through tracks."""

import math
from typing import NamedTuple

import numpy as np

from dispatchd.room.routing.road_map import Array
from dispatchd.room.routing.turns import Streets, Turns


class Copies(NamedTuple):
    junctions: Array
    arcs: Array
    tails: Array
    """Two for each copied arc: its tail and its head."""
    penalties: Array
    replaced: Array


def make_copies(streets: Streets, turns: Turns, tails: Array, times: Array, is_minor: Array) -> Copies:
    """Once a route has left the streets for a track it is among copies, from which no arc leads back to a street."""
    count = int(tails.max()) + 1
    minor = np.flatnonzero(is_minor.repeat(2) & (times > 0))
    on_tracks = np.unique(tails[np.append(minor, minor ^ 1)])
    inward = np.full(count, -1, np.int32)
    inward[on_tracks] = count + np.arange(len(on_tracks))
    entering = minor[np.isin(tails[minor], tails[~is_minor.repeat(2)])]
    states = sorted(turns.states)
    numbers = {state: count + len(on_tracks) + place for place, state in enumerate(states)}

    def end_of(arc: int, state: tuple[int, ...]) -> int:
        return numbers[state] if state else streets.head(arc) if streets.is_through(arc) else inward[streets.head(arc)]

    firsts = [state[0] for state in states if len(state) == 1]
    links = [(arc, streets.tails[arc], numbers[arc,], 0) for arc in firsts]
    for state in states:
        for arc in streets.onward(state[-1]):
            following, cost = turns.step(state, arc)
            if cost < math.inf:
                links.append((arc, numbers[state], end_of(arc, following), round(cost)))
    table = np.concatenate(
        [
            np.array(links, np.int32).reshape(-1, 4),
            np.column_stack((entering, tails[entering], inward[tails[entering ^ 1]], 0 * entering)),
            np.column_stack((minor, inward[tails[minor]], inward[tails[minor ^ 1]], 0 * minor)),
        ],
        dtype=np.int32,
    )
    table = table[table[:, 0].argsort(kind="stable")]
    return Copies(
        junctions=np.append(on_tracks, [streets.head(state[-1]) for state in states]).astype(np.int32),
        arcs=table[:, 0].copy(),
        tails=table[:, 1:3].ravel(),
        penalties=table[:, 3].copy(),
        replaced=np.append(entering, firsts).astype(np.int32),
    )
