"""Which faults come, in what order, and for how long."""

import itertools
from random import Random
from typing import NamedTuple

PARTITIONS = ("partition one daemon", "partition both daemons")
_STOPPING = ("freeze database", "rename table", "partition both daemons", "revoke grant", "freeze daemon")
"""Nothing that dispatchd can do gets every call past these. A frozen daemon keeps its consumers waiting."""
_LASTING = (*_STOPPING, "silence database", "freeze idle command", "freeze reading command", "partition one daemon")
_SUDDEN = ("kill daemon", "kill postmaster", "cut consumer", "terminate daemon", "kill backend")
KINDS = (*_LASTING, *_SUDDEN, "promote standby")

_SHORT_S = (0.5, 3)
_PAST_DEADLINES_S = 11  # By then a daemon has left a silent host, or evicted the lock's holder.
_PAST_PROMISE_S = 38
_AROUND_S = 2.5  # Setting a fault up, and recovering from it


class Fault(NamedTuple):
    kind: str
    lasts_s: float = 0

    @property
    def turn_s(self) -> float:
        return self.lasts_s + _AROUND_S


def plan_faults(count: int, long_count: int, random: Random, *, with_partitions: bool) -> list[Fault]:
    """Equal shares of each kind in a random order, and one promotion in the second half.

    Up to `long_count` of those that stop calls outlast the promise. Each kind's second outlasts the daemons' deadlines.
    """
    kinds = [kind for kind in (*_LASTING, *_SUDDEN) if with_partitions or kind not in PARTITIONS]
    plan = []
    for index, kind in enumerate(itertools.islice(itertools.cycle(kinds), count - 1)):
        is_second = index // len(kinds) == 1
        if kind in _SUDDEN:
            plan.append(Fault(kind))
        elif kind in _STOPPING and long_count and not is_second:
            plan.append(Fault(kind, _PAST_PROMISE_S))
            long_count -= 1
        else:
            plan.append(Fault(kind, _PAST_DEADLINES_S if is_second else random.uniform(*_SHORT_S)))
    random.shuffle(plan)
    plan.insert(random.randrange(count // 2, count), Fault("promote standby"))
    return plan
