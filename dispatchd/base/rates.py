"""How often something may happen. No clock: the caller gives the time."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

_MOST_KEYS = 50_000


@dataclass(slots=True)
class Rate:
    per_s: float
    burst: int
    _paid_until: float = -math.inf

    def wait_s(self, now: float) -> float:
        return max(0, self._paid_until - (self.burst - 1) / self.per_s - now)

    def take(self, now: float, cost: int = 1) -> bool:
        if self.wait_s(now) > 1e-6:
            return False
        self._paid_until = max(self._paid_until, now) + cost / self.per_s
        return True


class Rates:
    """One for each key. Of very many, those that were seen longest ago are forgotten."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s, self._burst = per_s, burst
        self._rates: OrderedDict[Hashable, Rate] = OrderedDict()

    def take(self, key: Hashable, now: float, cost: int = 1) -> bool:
        self._rates[key] = rate = self._rates.pop(key, None) or Rate(self._per_s, self._burst)
        if len(self._rates) > _MOST_KEYS:
            self._rates.popitem(last=False)
        return rate.take(now, cost)
