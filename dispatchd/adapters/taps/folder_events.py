"""What a folder tap hands over besides calls. Its files are still there, so none of this need wait in the spool."""

from collections import OrderedDict, defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from dispatchd.adapters.taps.bookmarks import forget_bookmark, save_bookmark
from dispatchd.base.store.database import fetch_value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import ControlRoom
from gateway.records import Call
from gateway.taps.events import BadFile, Bookmark, FileGone, StaleCall

_IS_KNOWN = "SELECT true FROM calls WHERE key = %s"
_KEYS_REMEMBERED = 10_000


@dataclass
class StaleCalls:
    """The calls that a tap has passed over since the daemon started."""

    count: int = 0
    span: tuple[datetime, ...] = ()
    _keys: OrderedDict[str, None] = field(default_factory=OrderedDict)

    def add(self, call: Call) -> None:
        """A call comes again at each change, and counts once."""
        self.count += call.key not in self._keys
        self._keys[call.key] = None
        if len(self._keys) > _KEYS_REMEMBERED:
            self._keys.popitem(last=False)
        times = (*self.span, call.record.time)
        self.span = min(times), max(times)

    def __str__(self) -> str:
        first, last = (f"{moment:%Y-%m-%d %H:%M:%SZ}" for moment in self.span)
        return f"calls older than max_age_s, which opened no incident: {self.count}, from {first} to {last}"


class FolderEvents:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self.stale: defaultdict[str, StaleCalls] = defaultdict(StaleCalls)

    async def take(self, tap: str, event: StaleCall | Bookmark | FileGone | BadFile) -> Call | None:
        """The call, if it is an old one that has an incident to update."""
        async with self._room.view() as view:
            match event:
                case StaleCall(call) if await fetch_value(view.connection, _IS_KNOWN, [call.key]):
                    return call
                case StaleCall(call):
                    self.stale[tap].add(call)
                    await raise_alarm(view.connection, "tap_old_calls", tap, str(self.stale[tap]))
                case BadFile(name, cause):
                    await raise_alarm(view.connection, "tap_bad_file", tap, f"{name}: {cause}")
                case Bookmark():
                    await save_bookmark(view.connection, tap, event)
                case FileGone(file):
                    await forget_bookmark(view.connection, tap, file)
        return None
