"""A simulation of the dispatch rules: the product's own policy, on made-up calls and a real map's travel times.

python -m benchmarks.policies FILE.osm.pbf [--calls N] [--seed N]
"""

import argparse
import math
from pathlib import Path

import numpy as np

from benchmarks.simulation.city import City
from benchmarks.simulation.demand import make_calls
from benchmarks.simulation.room import Response, Room
from dispatchd.config.dispatch import Dispatch, Rules

LOADS = {"Light": 0.25, "Heavy": 0.5}
"""The share of the fleet's time that the calls would take if each needed one unit and no travel."""
POLICIES = {
    "SOS-Rota alone": Rules(),
    **{f"`{name}`": Rules(**{name: True}) for name in Rules.model_fields},
    "All but `reassess`": Rules(**{name: name != "reassess" for name in Rules.model_fields}),
    "All four": Rules(**dict.fromkeys(Rules.model_fields, True)),
}
SEVERITIES = ("high", "medium", "low")


def cell(minutes: list[float]) -> str:
    """By nearest rank, so that a call that nobody reached counts as the slowest."""
    figures = np.percentile(minutes, (50, 90), method="inverted_cdf")
    return " / ".join("never" if math.isinf(each) else f"{each:.1f}" for each in figures)


def row(responses: list[Response]) -> list[str]:
    cells = []
    for severity in SEVERITIES:
        theirs = [each for each in responses if each.severity == severity]
        cells += [cell([each.first for each in theirs]), cell([each.fit for each in theirs])]
    grave = [each.fit for each in responses if each.severity == "high"]
    return [*cells, f"{np.isinf(grave).mean():.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("--calls", type=int, default=40_000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    city = City.of_map(given.map, np.random.default_rng(given.seed))
    print(city.describe())
    headings = [f"{severity.title()}, {unit}" for severity in SEVERITIES for unit in ("first", "fit")]
    print("| Load | Rules | " + " | ".join(headings) + " | High, no fit unit |\n|---|---|" + "--:|" * 7)
    for load, share in LOADS.items():
        calls = make_calls(city, given.calls, share, np.random.default_rng(given.seed))
        for name, rules in POLICIES.items():
            responses = Room(city, Dispatch(mode="automatic", rules=rules)).run(calls)
            print("| " + " | ".join([load, name, *row(responses)]) + " |", flush=True)


if __name__ == "__main__":
    main()
