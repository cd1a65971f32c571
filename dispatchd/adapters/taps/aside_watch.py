"""Keeps the alarms on what is set aside, and tries new calls again in case their fault was a passing one."""

import contextlib
from datetime import UTC, datetime, timedelta
from typing import Any

from dispatchd.adapters import Node
from dispatchd.adapters.taps.aside import Aside, AsideCall, name_of
from dispatchd.adapters.taps.committing import Committer
from dispatchd.base.files.text import masked

_TRIED_FOR = timedelta(minutes=5)  # Later, someone may have rung back, and it is for them to decide.
_MOST_TRIED_AT_ONCE = 25
_ADVICE = "see `dispatchd spool list`"


class AsideWatch:
    def __init__(self, node: Node, aside: Aside) -> None:
        self._node, self._aside = node, aside
        self._seen: dict[str, AsideCall | bytes | None] = {}
        self._taps: set[str] = set()

    async def keep_alarms(self) -> None:
        alarms, on_node = self._node.alarms, self._node.site.config.on_node
        before = self._seen
        self._seen = {name: self._seen.get(name) or self._aside.read(name) for name in self._aside.names()}
        calls, is_news = self._calls(), bool(self._seen.keys() - before.keys())
        self._taps |= {each.tap for each in calls}
        for tap in self._taps:
            if not (theirs := [each for each in calls if each.tap == tap]):
                alarms.set("tap_call_failed", on_node(tap), None)
                continue
            last, record = theirs[-1], theirs[-1].call.record
            text = (
                f"calls that could not be stored, and are set aside: {len(theirs)}; {_ADVICE}. The last was from "
                f"{masked(record.calling) or 'no number'} at {record.time:%Y-%m-%d %H:%M:%SZ} on {last.call.circuit}: "
                f"{last.cause}"
            )
            alarms.set("tap_call_failed", on_node(tap), text, caller=_caller(last), is_news=is_news)
        damaged = sum(isinstance(each, bytes) for each in self._seen.values())
        text = f"lines of the spool that are cut short or damaged, and may have been calls: {damaged}; {_ADVICE}"
        alarms.set("spool_damaged", on_node("spool"), text if damaged else None, is_news=is_news)

    async def try_again(self, committer: Committer) -> None:
        recent = [each for each in self._calls() if datetime.now(UTC) - each.set_aside_at < _TRIED_FOR]
        for name in [name_of(each.call) for each in recent[-_MOST_TRIED_AT_ONCE:]]:
            if isinstance(latest := self._aside.read(name), AsideCall):
                with contextlib.suppress(Exception):  # It stays where it is, with its alarm.
                    await committer.commit([latest.call])
                    self._aside.remove(name)

    def _calls(self) -> list[AsideCall]:
        calls = (each for each in self._seen.values() if isinstance(each, AsideCall))
        return sorted(calls, key=lambda each: each.set_aside_at)


def _caller(aside: AsideCall) -> dict[str, Any]:
    record = aside.call.record
    place = {"latitude": record.location.latitude, "longitude": record.location.longitude} if record.location else {}
    return {"number": record.calling, **place}
