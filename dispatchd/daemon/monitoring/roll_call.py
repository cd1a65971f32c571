"""The daemons on one database keep an eye on each other: that each is alive, and that all would decide alike."""

import asyncio
import contextlib
import hashlib
import json
import time
from typing import NamedTuple
from uuid import UUID

import psycopg

from dispatchd.adapters import Node
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.store.rows import as_json
from dispatchd.base.store.turns import brief_transaction
from dispatchd.config import Config
from dispatchd.room.alarms.board import clear_alarm, raise_alarm, set_alarm
from dispatchd.room.control import ControlRoom

EVERY_S = 2

_SILENCE_S = 12
_TAP_TROUBLES = ("down", "silent", "dropping", "unreadable", "frames_cut", "one_way")
_SHARED = {
    **dict.fromkeys(("dispatch", "fleet", "roads", "organisation", "retention", "time_zone"), True),
    "signalling": {"latitude", "longitude", "formats"},
    "vasb": {"volunteers", "link_distance_m", "link_within_s"},
    "ucri2": {"mapping", "accept_from", "reject_from"},
}
_ANSWER = "UPDATE daemons SET heard_at = now(), taps = %s WHERE run = %s RETURNING true"
_JOIN = "INSERT INTO daemons (run, name, settings, taps, started_at, heard_at) VALUES (%s, %s, %s, %s, now(), now())"
_LEAVE = "DELETE FROM daemons WHERE run = %s RETURNING true"
_ROLL = """
SELECT run, name, settings, date_part('epoch', now() - heard_at) AS silent_s,
       to_char(heard_at, 'YYYY-MM-DD HH24:MI:SS"Z"') AS heard_at,
       EXISTS (SELECT FROM daemons AS later WHERE name = daemons.name AND started_at > daemons.heard_at) AS is_replaced
FROM daemons ORDER BY name
"""


class _Daemon(NamedTuple):
    run: UUID
    name: str
    settings: dict[str, str]
    silent_s: float
    heard_at: str
    is_replaced: bool


def shared_settings(config: Config) -> dict[str, str]:
    """A digest of each setting on which a decision depends."""
    flat: dict[str, object] = {"signalling.access_numbers": sorted(config.signalling.access_numbers)}
    for section, value in config.model_dump(mode="json", include=_SHARED).items():  # type: ignore[arg-type]
        flat |= (
            {f"{section}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {section: value}
        )
    return {
        key: hashlib.sha256(json.dumps(each, sort_keys=True).encode()).hexdigest()[:16] for key, each in flat.items()
    }


class RollCall:
    def __init__(self, room: ControlRoom, node: Node) -> None:
        self._room, self._node, self._run = room, node, node.alarms.run
        self._answered_at = self._unbroken_since = time.monotonic()

    async def answer(self) -> None:
        config = self._room.config
        async with self._room.view() as view:
            connection, taps = view.connection, as_json(_taps_of(self._node))
            if not await fetch_value(connection, _ANSWER, [taps, self._run]):
                await clear_alarm(connection, "daemon_silent", config.node_name)
                await connection.execute(_JOIN, [self._run, config.node_name, as_json(shared_settings(config)), taps])
            if (now := time.monotonic()) - self._answered_at > 3 * EVERY_S:
                self._unbroken_since = now  # While we could not answer, perhaps nobody could.
            self._answered_at = now
            roll = await fetch_all(connection, _Daemon, _ROLL)
            for each in roll:
                vouched_s = min(each.silent_s, now - self._unbroken_since)
                if vouched_s > _SILENCE_S or (each.is_replaced and each.silent_s > 3 * EVERY_S):
                    await _strike_off(connection, each)
            present = [each for each in roll if not each.is_replaced and each.silent_s <= _SILENCE_S]
            await set_alarm(connection, "settings_differ", "daemons", _differences(present))

    async def leave(self) -> None:
        with contextlib.suppress(psycopg.Error, TimeoutError):
            async with asyncio.timeout(EVERY_S), self._room.view() as view:
                await view.connection.execute(_LEAVE, [self._run])


def _taps_of(node: Node) -> list[dict[str, object]]:
    """Each one's state is the worst that an alarm says of it."""
    reports: list[dict[str, object]] = []
    for name, status in node.taps.items():
        subject = node.site.config.on_node(name)
        troubles = (each for each in _TAP_TROUBLES if node.alarms.text_of(f"tap_{each}", subject))
        reports.append({"name": name, "state": next(troubles, "up"), "frames": status.frames})
    return reports


async def _strike_off(connection: Connection, daemon: _Daemon) -> None:
    async with brief_transaction(connection):
        if not await fetch_value(connection, _LEAVE, [daemon.run]):
            return
        if daemon.is_replaced:
            text = f"{daemon.name} ended without being stopped, after {daemon.heard_at}; its taps may have missed calls"
            await raise_alarm(connection, "daemon_restarted", daemon.name, text)
        else:
            text = f"{daemon.name} has not been heard since {daemon.heard_at}: it is dead, frozen or cut off"
            await raise_alarm(connection, "daemon_silent", daemon.name, text)


def _differences(daemons: list[_Daemon]) -> str | None:
    """A setting that an older daemon does not know is no difference."""
    keys = {key for each in daemons for key in each.settings}
    if differing := sorted(
        key for key in keys if len({each.settings[key] for each in daemons if key in each.settings}) > 1
    ):
        names = ", ".join(each.name for each in daemons)
        return f"the daemons {names} differ in {', '.join(differing)}, so a call's outcome depends on which takes it"
    return None
