"""Shares the process's file descriptors out, so that no listener can take those of another, or of the calls."""

import contextlib
import math
import resource

from dispatchd.base.seating import Budget
from dispatchd.config import Config
from dispatchd.config.aml import Aml
from dispatchd.config.ftps import Ftps
from dispatchd.config.listeners import Api, Feed
from dispatchd.config.vasb import Vasb
from gateway.taps.tcp import MOST_IN_LOBBY

_ENOUGH = 65_536
_RESERVE = 128  # The database, mail, alarms, the broker, child processes and the listening sockets
_CLOSING = 96  # An evicted connection is closed a few turns of the loop later.
_FOR_A_TAP = 8
_FOR_AN_FTPS_SESSION = 4  # Its control and data connections, and a file each way
_LEAST = 2


def wanted_budgets(config: Config) -> dict[str, Budget]:
    """By the listener's name in endpoints.json."""
    return {
        "api": _budget_of(config.api),
        "vasb": _budget_of(config.vasb),
        "feed": _budget_of(config.feed),
        "ftps": _budget_of(config.bd112l.ftps),
        **({"aml": _budget_of(config.aml)} if config.aml.is_on else {}),
    } | {
        f"taps.{name}": Budget(tap.max_senders, tap.max_senders_per_address or tap.max_senders)
        for name, tap in config.taps.items()
        if tap.listens_at
    }


def descriptors_needed(config: Config) -> int:
    return _reserve(config) + _cost(wanted_budgets(config))


def fitted_budgets(config: Config, descriptors: int) -> dict[str, Budget]:
    """Where there are too few, the taps come first, up to half, and the others shrink alike."""
    wanted, free = wanted_budgets(config), descriptors - _reserve(config)
    taps = {name: budget for name, budget in wanted.items() if name.startswith("taps.")}
    others = {name: budget for name, budget in wanted.items() if name not in taps}
    taps = _shrunk(taps, max(free // 2, free - _cost(others)))
    return taps | _shrunk(others, free - _cost(taps))


def raise_descriptor_limit(config: Config) -> int:
    """As far as the system allows, and give the limit. Nothing in a daemon uses select(), which stops at 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(OSError, ValueError):
        wanted = max(soft, _ENOUGH, descriptors_needed(config))
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def _budget_of(section: Aml | Api | Vasb | Feed | Ftps) -> Budget:
    return Budget(section.max_connections, section.max_connections_per_address)


def _reserve(config: Config) -> int:
    taps = sum(_FOR_A_TAP + MOST_IN_LOBBY * bool(tap.listens_at) for tap in config.taps.values())
    return _RESERVE + _CLOSING + taps + math.ceil(config.spool.max_mb)  # The spool keeps a file open for each MB.


def _cost(budgets: dict[str, Budget]) -> int:
    return sum(budget.most * (_FOR_AN_FTPS_SESSION if name == "ftps" else 1) for name, budget in budgets.items())


def _shrunk(budgets: dict[str, Budget], descriptors: int) -> dict[str, Budget]:
    if (cost := _cost(budgets)) <= descriptors:
        return budgets
    spare = descriptors - _cost(dict.fromkeys(budgets, Budget(_LEAST, _LEAST)))
    shrunk = {}
    for name, (most, per_address) in budgets.items():
        fewer = min(most, _LEAST + max(0, spare) * most // cost)
        shrunk[name] = Budget(fewer, min(per_address, max(_LEAST, per_address * fewer // most)))
    return shrunk
