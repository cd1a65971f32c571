import math

import numpy as np

from benchmarks.simulation.city import City
from benchmarks.simulation.demand import make_calls
from benchmarks.simulation.room import Room
from dispatchd.config.dispatch import Dispatch, Rules


def test_in_a_long_thin_town_the_rules_reach_the_grave_calls_that_the_letter_leaves():
    along = np.arange(0.0, 90)
    city = City.of_times(abs(along[:, None] - along))
    calls = make_calls(city, 300, 0.1, np.random.default_rng(1))

    def unreached(**rules):
        responses = Room(city, Dispatch(mode="automatic", rules=Rules(**rules))).run(calls)
        assert all(0 <= each.first <= each.fit for each in responses)
        return sum(math.isinf(each.first) for each in responses if each.severity == "high")

    assert unreached() > unreached(**dict.fromkeys(Rules.model_fields, True)) == 0
