"""Limits on how often something may be tried. The counts are in PostgreSQL, so they hold across daemons."""

import math
from dataclasses import dataclass
from datetime import timedelta

from dispatchd.base.errors import Throttled
from dispatchd.room.control import View

_COUNT = """
INSERT INTO throttles AS known (key, tries, ends_at) VALUES (%(key)s, 1, %(ends_at)s)
ON CONFLICT (key) DO UPDATE SET
    tries = CASE WHEN known.ends_at > %(now)s THEN known.tries + 1 ELSE 1 END,
    ends_at = CASE WHEN known.ends_at > %(now)s THEN known.ends_at ELSE excluded.ends_at END
RETURNING tries, ends_at
"""
_FORGIVE = "UPDATE throttles SET tries = tries - 1 WHERE key = %s AND tries > 0"
_FORGET_ENDED = "DELETE FROM throttles WHERE ends_at <= %s"


@dataclass(frozen=True)
class Throttle:
    name: str
    most: int
    window: timedelta

    async def count(self, view: View, who: str) -> None:
        """Count a try before it is made, so that tries at the same moment cannot slip past. Raises Throttled."""
        window = {"key": f"{self.name} {who}", "now": view.now, "ends_at": view.now + self.window}
        [(tries, ends_at)] = await (await view.connection.execute(_COUNT, window)).fetchall()
        if tries > self.most:
            raise Throttled(math.ceil((ends_at - view.now).total_seconds()))

    async def forgive(self, view: View, who: str) -> None:
        """Take back a try that turned out to be rightful."""
        await view.connection.execute(_FORGIVE, [f"{self.name} {who}"])


async def forget_ended_windows(view: View) -> None:
    await view.connection.execute(_FORGET_ENDED, [view.now])
